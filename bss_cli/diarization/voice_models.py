"""Voice models, which say how alike two voices are. A new one is a subclass of `VoiceModel`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bss_cli.core.arrays import Array, normalised
from bss_cli.core.errors import BssError
from bss_cli.core.floors import TINY
from bss_cli.core.settings import Method
from bss_cli.nn.mel import in_pairs, log_relative, mel_power, short_spectra
from bss_cli.nn.voice import BANDS, VoiceNetwork
from bss_cli.nn.weights import WeightsFile, load_weights

ONE_VOICE = 0.6
"""A likeness that strangers seldom reach, and one person mostly does, also in another room."""

_LIKENESS_VARIANCE = 0.02  # that more speech does not remove, such as that from seat to seat
_DIMENSIONS = 30  # over which the noise of an embedding spreads


class VoiceModel(Method, frozen=True):
    """A voice model's settings, and the function from speech to an embedding."""

    family = "voice model"
    registry: ClassVar[dict[str, str]] = {"tdnn": "bss_cli.diarization.voice_models:Tdnn"}
    stranger_cosine: ClassVar[float] = 0.0
    """The mean cosine between the embeddings of two different people, of about 1.5 s each."""

    def embed(self, speech: Array) -> Array:
        """A vector for 0.1 to 2 s of one talker: float32 at 16 kHz, with a peak of at most about 1."""
        raise NotImplementedError


class Tdnn(VoiceModel, frozen=True):
    """The small time-delay network that ships."""

    name = "tdnn"
    stranger_cosine = 0.05

    weights: WeightsFile = None

    def embed(self, speech: Array) -> Array:
        network, weights = load_weights(VoiceNetwork, self.weights)
        features = in_pairs(log_relative(mel_power(short_spectra(speech), BANDS)))
        return network.pooled(weights, *network.frames(weights, features))


def embedded(model: VoiceModel, speech: Array) -> Array:
    """The model's embedding, checked and of unit length."""
    embedding = np.asarray(model.embed(speech.astype(np.float32)), np.float32)
    if embedding.ndim != 1 or not np.isfinite(embedding).all():
        raise BssError(f"The voice model {model.name} must return one vector of finite numbers.")
    return normalised(embedding)


@dataclass(frozen=True)
class Voices:
    """How to read the cosines of a voice model."""

    stranger_cosine: float
    half_seconds: float = 1.2
    """With so much speech, half of an embedding's variance is the voice and half is chance."""

    def likeness(self, sums: Array, evidence: Array) -> tuple[Array, Array]:
        """For each pair of pooled embeddings: their cosine as endless speech would give it, and its variance.

        It is 0 for usual strangers, and 1 for one voice.
        """
        means = sums / (evidence[:, None] + TINY)
        products = means @ means.T - self.stranger_cosine
        sizes = np.sqrt(np.maximum(products.diagonal(), 0.01))
        reliability = np.sqrt(evidence / (evidence + self.half_seconds)) + 1e-3
        both = np.outer(reliability, reliability)
        likeness = np.clip(products / np.outer(sizes, sizes) / both, 0, 1)
        return likeness, _LIKENESS_VARIANCE + (both**-2 - 1) / _DIMENSIONS

"""The trained post-filter."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Array, Spectrogram, squared_magnitude
from bss_cli.core.floors import TINY
from bss_cli.core.outputs import Outputs
from bss_cli.core.settings import about
from bss_cli.nn.post_filter import MaskNetwork, Use, filtered
from bss_cli.nn.post_filter_features import BINS, Features, by_frame, describe, transform
from bss_cli.nn.weights import WeightsFile, load_weights
from bss_cli.postprocess import Postprocessor

_CHUNK, _MARGIN = 128, 8
"""The network reads so many frames at once, about as in training, and so many more on either side."""
_UNSEEN = 0.01
"""The weight of the power above 8 kHz against the octave below. A sound that lies only up there stays."""


class PostFilter(Postprocessor, frozen=True):
    """Masks from a small trained network, which remove what a linear filter leaves behind."""

    name = "post-filter"
    trained = True

    remove: Annotated[
        Use,
        about(
            "crosstalk moves sound between the outputs and keeps their sum. noise also takes the noise out "
            "of them. reverberation, which is meant to follow WPE, takes out noise and late reverberation."
        ),
    ] = "crosstalk"
    weights: WeightsFile = None

    @property
    def cleans(self) -> bool:
        return self.remove != "crosstalk"

    def process(self, outputs: Outputs) -> Outputs:
        if self.remove == "crosstalk" and len(outputs.images) == 1:
            return outputs
        mixture, microphones = outputs.mixture, outputs.microphones
        frames = transform(mixture.rate)
        images = np.empty_like(outputs.images)
        # The network runs for each microphone that is listened to. The others borrow the first one's masks.
        listened = list(dict.fromkeys(outputs.heard_at))
        for microphone in [*listened, *(each for each in microphones if each not in listened)]:
            column = microphones.index(microphone)
            spectra = frames.analyse(outputs.images[:, column])
            sources, heard = by_frame(spectra), by_frame(frames.analyse(mixture.signals[[microphone]]))
            if microphone in listened:
                features = describe(sources, heard)
                masks = self._controls(features), features
                if microphone == listened[0]:
                    first_masks = masks
            rest = heard - sources.sum(axis=0)
            refined = filtered(
                *(masks if microphone in listened else first_masks), sources, rest, self.remove
            )
            spectra = with_refined(spectra, refined, sources, self.remove)
            images[:, column] = frames.synthesise(spectra, mixture.samples)
        if self.remove == "noise" or (self.remove == "reverberation" and outputs.noise is not None):
            return replace(
                outputs, images=images, noise=mixture.signals[list(microphones)] - images.sum(axis=0)
            )
        return replace(outputs, images=images)

    def _controls(self, features: Features) -> Array:
        network, weights = load_weights(MaskNetwork, self.weights)
        parts = []
        for start in range(0, features.momentary.shape[1], _CHUNK):
            lead = min(start, _MARGIN)
            chunk = Features(features.momentary[:, start - lead : start + _CHUNK + _MARGIN], features.lasting)
            parts.append(network.controls(weights, chunk)[:, :, lead : lead + _CHUNK])
        return np.concatenate(parts, axis=2)


def with_refined(spectra: Spectrogram, refined: Array, sources: Array, use: Use) -> Spectrogram:
    """`spectra` with the `refined` bins. Higher ones lose what the octave below them lost in that frame.

    Crosstalk goes to the outputs by their power in that octave, so the sum stays.
    """
    if len(high := spectra[BINS:]):
        after, before = (squared_magnitude(each[..., BINS // 2 :]).sum(axis=2) for each in (refined, sources))
        unseen = _UNSEEN * squared_magnitude(high).sum(axis=0) + TINY
        lost = high * (1 - np.sqrt((np.minimum(after, before) + unseen) / (before + unseen)))
        high -= lost
        if use == "crosstalk":
            high += lost.sum(axis=1, keepdims=True) * ((after + TINY) / (after + TINY).sum(axis=0))
    spectra[:BINS] = refined.transpose(2, 0, 1)[: len(spectra)]
    return spectra

"""Training ChimeraACVAE to model speech and to fill masked bands, by (13) to (15) of Li et al. 2022."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Array, squared_magnitude
from bss_cli.core.settings import about
from bss_cli.nn.chimera import LOG_SPREAD, MASK_BANDS, Chimera
from bss_cli.nn.layers import Tensor, Weights
from bss_cli.training.trainer import (
    Batch,
    DryClip,
    FftSize,
    LearningRate,
    Lesson,
    Recipe,
    Steps,
    import_torch,
    spectrogram,
)

FRAMES = 32
CLASS_WEIGHT = 0.02
"""The weight of a clip's classification terms, beside the likelihood of one time-frequency point."""


class ChimeraRecipe(Recipe, frozen=True):
    """A source model from clean recordings. Files whose names agree up to the first - or _ are one talker."""

    name = "fastmvae2"

    steps: Steps = 4000
    batch: Batch = 16
    learning_rate: LearningRate = 3e-3
    fft_size: FftSize = 2048
    width: Annotated[int, about("Channels of the outer hidden layers.", ge=2, le=4096)] = 256
    latent: Annotated[int, about("Size of a frame's code.", gt=0, le=1024)] = 32

    def lesson(self, clips: Sequence[DryClip], scratch: Path) -> Lesson:
        names, talkers = np.unique([re.split("[-_]", clip.name)[0] for clip in clips], return_inverse=True)
        network = Chimera(clips[0].rate, self.fft_size // 2 + 1, len(names), self.width, self.latent)
        spectrograms = [self._spectrogram(clip.signal) for clip in clips]
        return Lesson(network, partial(self._loss, network, spectrograms, talkers))

    def _spectrogram(self, signal: Array) -> Array:
        """Power with a mean of 1, (frames, bins), at a quarter hop: an excerpt takes every other frame."""
        spectra = spectrogram(signal, self.fft_size, self.fft_size // 4)
        power = np.ascontiguousarray(squared_magnitude(spectra.T))
        return power / power.mean()

    def _loss(
        self,
        network: Chimera,
        spectrograms: list[Array],
        talkers: Array,
        weights: Weights,
        rng: np.random.Generator,
    ) -> Tensor:
        """The negative of (13), per time-frequency point.

        Its four reconstruction terms have whole or masked input, and the true or the inferred talker. Each
        excerpt draws one of the four, which has the same expectation as their mean at a quarter of the cost.
        """
        torch = import_torch()
        cross_entropy = torch.nn.functional.cross_entropy
        chosen = rng.integers(len(spectrograms), size=self.batch)
        clean = np.stack([_excerpt(spectrograms[index], rng) for index in chosen])
        # Separation shows the network estimates in which another talker is still heard.
        leak = 10 ** rng.uniform(-5, -0.7, (self.batch, 1, 1)).astype(np.float32)
        masked = np.stack([_mask(network.bins, rng) for _ in chosen])
        features, scale = network.features(clean + leak * np.roll(clean, 1, axis=0), masked)
        target = torch.from_numpy(network.levels(clean / scale))
        truth = torch.from_numpy(talkers[chosen])

        mean, log_variance, logits = network.encode(weights, torch.from_numpy(features))
        code = mean + (log_variance / 2).exp() * torch.from_numpy(rng.standard_normal(mean.shape, np.float32))
        inferred = (logits + torch.from_numpy(rng.gumbel(size=logits.shape)).float()).softmax(-1)
        told = torch.from_numpy(rng.random((self.batch, 1)) < 0.5)
        levels = network.decode(weights, code, torch.where(told, torch.eye(network.talkers)[truth], inferred))

        excess = LOG_SPREAD * (target - levels)
        # Past e^5 the divergence goes on as its tangent, or one unforeseen hiss would drown the batch.
        bounded = excess.clamp(max=5)
        itakura_saito = (bounded.exp() * (1 + excess - bounded) - excess - 1).mean()
        divergence = (mean**2 + log_variance.exp() - log_variance - 1).sum(-1).mean() / 2 / network.bins
        # The auxiliary classifier must also know the talker in what the decoder makes.
        few = -(-self.batch // 6)
        _, _, heard = network.encode(weights, torch.nn.functional.pad(levels[:few], (0, MASK_BANDS)))
        confusion = cross_entropy(logits, truth) + cross_entropy(heard, truth[:few])
        return itakura_saito + divergence + CLASS_WEIGHT * confusion


def _excerpt(power: Array, rng: np.random.Generator) -> Array:
    """A stretch of a clip with another pitch, colour and decay, so that a small corpus goes further."""
    frames, bins = power.shape
    times = (rng.integers(frames) + 2 * np.arange(FRAMES)) % frames
    warped = np.minimum(np.rint(np.arange(bins) * np.exp(rng.uniform(-0.12, 0.12))), bins - 1).astype(int)
    colour = np.exp(np.interp(np.linspace(0, 7, bins), np.arange(8), rng.normal(0, 0.6, 8)))
    lags = np.subtract.outer(np.arange(FRAMES), np.arange(FRAMES))
    decay = np.tril((0.3 * rng.random() ** 4) ** np.abs(lags) + 1e-12)
    return decay.astype(np.float32) @ power[times].take(warped, axis=1) * colour.astype(np.float32)


def _mask(bins: int, rng: np.random.Generator) -> Array:
    """Half of the time nothing; otherwise mostly all above some frequency, as HBP masks, or one band."""
    place, kind = np.linspace(0, 1, bins), rng.random()
    if kind < 0.5:
        return np.zeros(bins, bool)
    if kind < 0.85:
        return place >= rng.uniform(0.1, 0.5)
    return np.abs(place - rng.random() ** 2) < rng.uniform(0.03, 0.2)

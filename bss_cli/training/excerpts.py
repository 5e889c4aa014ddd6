"""Excerpts of clean speech, on which the source models of FastMVAE2 train."""

import re
from collections.abc import Sequence

import numpy as np

from bss_cli.core.arrays import Array, squared_magnitude
from bss_cli.training.trainer import DryClip, spectrogram

FRAMES = 32


class Excerpts:
    """Clips whose names agree up to the first - or _ are one talker."""

    def __init__(self, clips: Sequence[DryClip], fft_size: int) -> None:
        names = [re.split("[-_]", clip.name)[0] for clip in clips]
        self.talkers, self._talker_of = np.unique(names, return_inverse=True)
        self._spectrograms = [_power(clip.signal, fft_size) for clip in clips]

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Power, (count, frames, bins), and each excerpt's talker."""
        chosen = rng.integers(len(self._spectrograms), size=count)
        power = np.stack([_excerpt(self._spectrograms[index], rng) for index in chosen])
        return power, self._talker_of[chosen]


def _power(signal: Array, fft_size: int) -> Array:
    """Power with a mean of 1, (frames, bins), at a quarter hop: an excerpt takes every other frame."""
    power = np.ascontiguousarray(squared_magnitude(spectrogram(signal, fft_size, fft_size // 4).T))
    return power / power.mean()


def _excerpt(power: Array, rng: np.random.Generator) -> Array:
    """A stretch of a clip with another pitch, colour and decay, so that a small corpus goes further."""
    frames, bins = power.shape
    times = (rng.integers(frames) + 2 * np.arange(FRAMES)) % frames
    warped = np.minimum(np.rint(np.arange(bins) * np.exp(rng.uniform(-0.12, 0.12))), bins - 1).astype(int)
    colour = np.exp(np.interp(np.linspace(0, 7, bins), np.arange(8), rng.normal(0, 0.6, 8)))
    lags = np.subtract.outer(np.arange(FRAMES), np.arange(FRAMES))
    decay = np.tril((0.3 * rng.random() ** 4) ** np.abs(lags) + 1e-12)
    return decay.astype(np.float32) @ power[times].take(warped, axis=1) * colour.astype(np.float32)

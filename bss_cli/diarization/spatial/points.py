"""The time-frequency points that tell where a sound comes from, and their spatial features.

Where a bin's power has just risen, the direct sound of one source outweighs the reverberation, the noise and
the other sources. This holds also when all talk at once, since their onsets seldom coincide.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bss_cli.core.arrays import Array, Spectrogram, squared_magnitude
from bss_cli.core.floors import TINY

_PAST_FRAMES = 3  # 48 ms, against whose peak a rise is measured
_ONSET_RISE = 2.0  # a ratio of powers, at which new sound outweighs all that was there
_SOUNDING_RISE = 0.8  # the same for sound that holds its level, as reverberation does not
_ABOVE_FLOOR = 4.0  # a ratio of powers, which noise alone seldom reaches
_FLOOR_FRAMES = 4  # averaged for the noise floor, so that it does not follow chance dips
_FLOOR_QUANTILE = 0.1  # even busy talk leaves a bin empty this often
_SILENCE = 1e-8  # of the mean power: such frames are muted or padded, and say nothing about the noise
_MOST_ONSETS = 200  # in each bin of a stretch, which bounds the time of the clustering

LEAST_FRAMES = 16  # with fewer, a bin has no onset to spare


@dataclass(frozen=True)
class Points:
    """The same number from each bin. A bin that has too few is filled with points of weight 0."""

    features: Array
    """(bins, points, features): see `spatial_features`."""
    weights: Array
    """(bins, points), from 0 to 1: how clearly the point stands out from its past and from the noise."""
    frames: Array
    """(bins, points): the frame of each."""
    power: Array
    """(bins, points)."""
    floor: Array
    """(bins, 1): the power of the noise in quiet moments."""
    length: int
    """The stretch's frames."""


@dataclass(frozen=True)
class Envelopes:
    """Whitened spectra with their power (bins, frames), its recent maximum, and its noise floor (bins, 1)."""

    spectra: Spectrogram
    raw: Spectrogram
    """Of the channels themselves, from 0 Hz."""
    power: Array
    past: Array
    floor: Array

    @classmethod
    def of(cls, spectra: Spectrogram, raw: Spectrogram) -> Self:
        power = squared_magnitude(spectra).sum(axis=1) + np.float32(TINY)
        past = np.zeros_like(power)
        past[:, 0] = power[:, 0]
        for lag in range(1, _PAST_FRAMES + 1):
            np.maximum(past[:, lag:], power[:, :-lag], out=past[:, lag:])
        return cls(spectra, raw, power, past, _noise_floor(power))

    @cached_property
    def onsets(self) -> Points:
        """The steepest rises, with one point for each."""
        weights = self._weights(_ONSET_RISE)
        peaks = np.ones(weights.shape, bool)
        for lag in (1, 2):
            peaks[:, lag:] &= weights[:, lag:] > weights[:, :-lag]
            peaks[:, :-lag] &= weights[:, :-lag] >= weights[:, lag:]
        return self._strongest(weights * peaks, min(_MOST_ONSETS, weights.shape[1] // 12))

    def sounding(self) -> Points:
        """The points that rise or hold their level, as reverberation alone does not."""
        weights = self._weights(_SOUNDING_RISE)
        return self._strongest(weights, weights.shape[1] // 4)

    def sounding_weights(self) -> Array:
        return self._weights(_SOUNDING_RISE)

    def _weights(self, rise: float) -> Array:
        return np.maximum(1 - np.maximum(rise * self.past, _ABOVE_FLOOR * self.floor) / self.power, 0)

    def _strongest(self, weights: Array, count: int) -> Points:
        frames = np.argpartition(-weights, count, axis=1)[:, :count]
        bins = np.arange(len(weights))[:, None]
        return Points(
            features=spatial_features(self.spectra[bins, :, frames]),
            weights=weights[bins, frames],
            frames=frames,
            power=self.power[bins, frames],
            floor=self.floor,
            length=weights.shape[1],
        )


def spatial_features(observations: Array) -> Array:
    """Unit vectors (..., channels squared) for the directions of `observations` (..., channels).

    Each holds the real numbers of y y^H less its isotropic part, for y of unit length. The dot product of two
    is 1 for the same direction, and 0 on average in isotropic noise. Zero gives zero.
    """
    channels = observations.shape[-1]
    power = squared_magnitude(observations)
    total = power.sum(axis=-1, keepdims=True) + np.float32(TINY)
    if channels == 1:
        return power / total
    first, second = np.triu_indices(channels, 1)
    cross = observations[..., first] * (observations.conj() * np.float32(np.sqrt(2)))[..., second]
    features = np.concatenate([power - power.mean(axis=-1, keepdims=True), cross.real, cross.imag], axis=-1)
    features *= np.float32(np.sqrt(channels / (channels - 1))) / total
    return features


def _noise_floor(power: Array) -> Array:
    whole = power.shape[1] // _FLOOR_FRAMES * _FLOOR_FRAMES
    smooth = power[:, :whole].reshape(len(power), -1, _FLOOR_FRAMES).mean(axis=2)
    level = smooth.mean(axis=0)
    return np.quantile(smooth[:, level >= _SILENCE * level.mean()], _FLOOR_QUANTILE, axis=1, keepdims=True)

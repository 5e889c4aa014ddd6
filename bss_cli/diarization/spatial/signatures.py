"""What identifies a source: the mean spatial feature of its onsets in each bin."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.floors import TINY
from bss_cli.diarization.spatial.points import Points

SHRINKAGE = 0.5
"""The weight of the background in each mean, so that a bin with few points claims little."""
# With these floors, a band that holds next to no points, or only diffuse ones, is similar to nothing.
_LEAST_PAIRS = 10.0
_LEAST_SQUARE = 0.2


@dataclass(frozen=True)
class Signature:
    """Weighted sums over a source's onsets. Those of several stretches add up."""

    features: Array
    """(bins, features)."""
    weights: Array
    """(bins,)."""
    squared_weights: Array
    """(bins,)."""
    measures: Array
    """The sums behind `coherence`, `onset_snr_db` and `breadth`."""

    @classmethod
    def during(cls, points: Points, frames: Array) -> Self:
        """Of the `points` in some frames, given a weight for each frame. It has no `measures`."""
        weights = points.weights * frames[points.frames]
        features = (weights[:, None] @ points.features)[:, 0]
        return cls(features, weights.sum(axis=1), np.vecdot(weights, weights), np.zeros(3))

    def __add__(self, other: Self) -> "Signature":
        return Signature(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))

    @property
    def mass(self) -> float:
        """Its onsets per bin."""
        return float(self.weights.mean())

    @property
    def coherence(self) -> float:
        """How well its other onsets predict each one's direction: 0 for diffuse sound, and at most 1."""
        return self._mean(0)

    @property
    def onset_snr_db(self) -> float:
        """Of its onsets above the noise floor, in dB."""
        return self._mean(1)

    @property
    def breadth(self) -> float:
        """The share of the bins that its onsets take at one time."""
        return self._mean(2)

    @property
    def centre(self) -> Array:
        return self.features / (self.weights[:, None] + SHRINKAGE)

    def similarities(self, other: Self) -> Array:
        """For each bin, the cosine between the two from the lowest bin up to that one.

        No point is multiplied by itself, so it is near 1 for one source however its points scatter.
        """
        product = _running_mean(np.vecdot(self.features, other.features), self.weights * other.weights)
        return product / np.sqrt(self._running_square * other._running_square)

    def similarity(self, other: Self) -> float:
        """Over all bins."""
        return float(self.similarities(other)[-1])

    @property
    def concentration(self) -> float:
        """The mean product of two of its onsets' features."""
        return float(self._running_square[-1])

    @cached_property
    def _running_square(self) -> Array:
        products = np.vecdot(self.features, self.features) - self.squared_weights
        return np.maximum(_running_mean(products, self.weights**2 - self.squared_weights), _LEAST_SQUARE)

    def _mean(self, index: int) -> float:
        return float(self.measures[index] / (self.weights.sum() + TINY))


def _running_mean(sums: Array, weights: Array) -> Array:
    return np.cumsum(sums) / np.maximum(np.cumsum(weights), _LEAST_PAIRS)

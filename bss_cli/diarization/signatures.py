"""What identifies a source: the mean spatial feature of its onsets in each bin."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.floors import TINY

SHRINKAGE = 0.5
"""The weight of the background in each mean, so that a bin with few points claims little."""


@dataclass(frozen=True)
class Signature:
    """Weighted sums over a source's onsets. Those of several stretches add up."""

    features: Array
    """(bins, features)."""
    weights: Array
    """(bins,)."""
    measures: Array
    """The sums behind `coherence`, `height` and `breadth`."""

    def __add__(self, other: Self) -> "Signature":
        return Signature(
            self.features + other.features, self.weights + other.weights, self.measures + other.measures
        )

    @property
    def mass(self) -> float:
        """Its onsets per bin."""
        return float(self.weights.mean())

    @property
    def coherence(self) -> float:
        """How well its other onsets predict each one's direction: 0 for diffuse sound, and at most 1."""
        return self._mean(0)

    @property
    def height(self) -> float:
        """Of its onsets above the noise floor, in dB."""
        return self._mean(1)

    @property
    def breadth(self) -> float:
        """The share of the bins that its onsets take at one time."""
        return self._mean(2)

    @property
    def centre(self) -> Array:
        return self.features / (self.weights[:, None] + SHRINKAGE)

    def similarity(self, other: Self) -> float:
        """The cosine between the two, freed of the scatter of their points: near 1 for one source."""
        product = np.vdot(self.features, other.features) / (self.weights @ other.weights + TINY)
        return float(product / np.sqrt(max(self.coherence, TINY) * max(other.coherence, TINY)))

    def _mean(self, index: int) -> float:
        return float(self.measures[index] / (self.weights.sum() + TINY))

"""Ties between distant bins, which are pooled in narrow bands to keep the cost linear."""

import numpy as np

from bss_cli.core.arrays import Array, Permutation, Power
from bss_cli.core.floors import TINY
from bss_cli.dsp.activity import pooled, row_products, standardised

HARMONICS = (1.5, 2, 3, 4)

_WIDTH = 0.0125
"""Of a band, as a share of its frequency."""
_MISTUNING = 0.015
_LEAKAGE_HZ = 20
"""Bins as near as this repeat a bin's own error, so they have no say in it."""
_QUIETEST = 0.05


class Bands:
    """Each method rates every (bin, source, output), given the other bins' `order`."""

    def __init__(self, frequencies: Array) -> None:
        cells = np.log(frequencies + 100) // _WIDTH
        _, self.starts, self.of_bin, self.sizes = np.unique(
            cells, return_index=True, return_inverse=True, return_counts=True
        )
        centres = (np.bincount(self.of_bin, frequencies) / self.sizes).astype(np.float32)
        intervals = np.abs(np.log((centres[:, None] + 1) / (centres + 1)))
        harmonic = sum(np.exp(-np.abs(intervals - np.log(ratio)) / _MISTUNING) for ratio in HARMONICS)
        self.harmonic = self._weights(harmonic / (centres + 50), centres)
        octaves = np.log2(centres + 100)
        self.nearby = self._weights(np.exp(-np.abs(octaves[:, None] - octaves)) / (centres + 200), centres)

    def activity_scores(self, activity: Array, order: Permutation) -> Array:
        """The correlation of standardised `activity` with each source's in the octaves around."""
        return row_products(
            standardised(self._templates(self.nearby, activity, order)), activity, self.of_bin
        )

    def harmonic_scores(self, magnitude: Power, order: Permutation) -> Array:
        """The Laplacian log-likelihood of unit-power `magnitude`, given each source's at its harmonics."""
        envelopes = self._templates(self.harmonic, magnitude, order) + np.float32(_QUIETEST)
        weights = envelopes.mean(axis=2, keepdims=True) / (envelopes * envelopes.shape[2])
        return -np.log(row_products(weights, magnitude, self.of_bin) + np.float32(1e-9))

    def _templates(self, weights: Array, values: Array, order: Permutation) -> Array:
        return np.tensordot(weights, pooled(values, order, self.starts), 1)

    def _weights(self, ties: Array, centres: Array) -> Array:
        ties = ties * (np.abs(centres[:, None] - centres) > _LEAKAGE_HZ)
        # Subnormal weights would slow every product down.
        ties = ties / (ties @ self.sizes + TINY)[:, None]
        return np.where(ties > 1e-9, ties, 0).astype(np.float32)

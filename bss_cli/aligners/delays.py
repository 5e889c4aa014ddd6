"""The direction feature with no geometry and no scan: each source's delay between pairs of microphones."""

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Permutation, permuted
from bss_cli.core.floors import TINY_DOUBLE
from bss_cli.dsp.delays import lag_profile, microphone_pairs, phasors

_MOST_PAIRS = 8
_LEAST_MISFIT = 1e-3


class Delays:
    def __init__(self, steering: Matrices, frequencies: Array) -> None:
        pairs = microphone_pairs(steering.shape[2])
        first, second = np.transpose(pairs[:: -(-len(pairs) // _MOST_PAIRS)])
        cross = steering[..., second] * steering[..., first].conj()
        self.phases = (cross / (np.abs(cross) + TINY_DOUBLE)).astype(np.complex64)
        self.frequencies = frequencies

    def scores(self, order: Permutation, trust: Array) -> Array:
        """Fits delays to the sources as they are in `order`, and rates each (bin, source, output) by them.

        `trust` is each output's say in the fit. The logarithm lets a close fit speak louder than a loose one.
        """
        votes = permuted(self.phases * trust[..., None].astype(np.float32), order)
        # What a bin's outputs share would draw all to one delay, yet before alignment only it has peaks.
        lags, sums = lag_profile(votes - 0.5 * votes.mean(axis=1, keepdims=True), self.frequencies)
        undone = phasors(self.frequencies[:, None, None] * lags[sums.real.argmax(axis=-1)])
        misfit = (1 - (undone @ self.phases.mT).real / self.phases.shape[2]) / 2
        return -np.log(np.maximum(misfit, 0) + np.float32(_LEAST_MISFIT))

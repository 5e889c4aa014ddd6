"""Wang, Ding and Yin 2010, and the method of Murata et al. whose scheme it takes."""

from typing import Annotated

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bss_cli.aligners import Aligner, Alignment
from bss_cli.core.arrays import Array, Permutation, Power, unchanged
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import TINY
from bss_cli.core.settings import about
from bss_cli.dsp.activity import power_ratio, standardised
from bss_cli.dsp.assignment import best_permutation


class PowerRatio(Aligner, frozen=True):
    """Joins bins one by one, the most distinct first, to the centroid of their power ratios."""

    name = "power-ratio"
    paper = "Wang, Ding and Yin 2010"

    def align(self, estimate: Estimate) -> Alignment:
        ratio = power_ratio(estimate.power)
        # Two sources' ratios always have a correlation of -1, so their envelopes rank the bins instead.
        ranked_by = np.sqrt(estimate.power) if ratio.shape[1] == 2 else ratio
        return Alignment(grow_centroid(ratio, similarity(ranked_by)))


class Murata(Aligner, frozen=True):
    """Joins bins one by one, the most distinct first, to the sum of their envelopes."""

    name = "murata"
    paper = "Murata, Ikeda and Ziehe 2001"

    smoothing: Annotated[
        int, about("Frames on either side over which each envelope is averaged.", ge=0, le=1000)
    ] = 0

    def align(self, estimate: Estimate) -> Alignment:
        envelopes = moving_average(np.sqrt(estimate.power), self.smoothing)
        return Alignment(grow_centroid(envelopes, similarity(envelopes)))


def moving_average(sequences: Power, reach: int) -> Power:
    """The mean over `reach` frames on either side, with zeros beyond the ends."""
    padded = np.pad(sequences, ((0, 0), (0, 0), (reach, reach)))
    return sliding_window_view(padded, 2 * reach + 1, axis=2).mean(axis=3)


def similarity(sequences: Power) -> Array:
    """How alike the sources of each bin are, Wang's (11)."""
    correlation = standardised(sequences) @ standardised(sequences).mT
    return correlation.sum(axis=(1, 2)) - np.linalg.trace(correlation)


def grow_centroid(sequences: Power, ranking: Array) -> Permutation:
    """Steps 3 to 5: by rising `ranking`, each bin takes the permutation (13) nearest the centroid (14)."""
    order = unchanged(*sequences.shape[:2])
    unit = standardised(sequences)
    centred = sequences - sequences.mean(axis=2, keepdims=True)
    centroid = np.zeros(sequences.shape[1:])
    for index in np.argsort(ranking, kind="stable"):
        lengths = np.sqrt(np.vecdot(centroid, centroid))[:, None] + TINY
        order[index] = best_permutation(centroid @ unit[index].T / lengths)
        centroid += centred[index, order[index]]
    return order

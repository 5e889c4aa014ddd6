"""Sawada, Araki and Makino 2007: power ratios clustered over all bins, then refined among related ones."""

from typing import Annotated

import numpy as np

from bss_cli.aligners import Aligner, Alignment, Passes
from bss_cli.core.arrays import Array, Permutation, permuted
from bss_cli.core.estimate import Estimate
from bss_cli.core.settings import about
from bss_cli.dsp.activity import clustered, power_ratio, standardised
from bss_cli.dsp.assignment import best_permutation

NEIGHBOURS = 3


class Sawada(Aligner, frozen=True):
    """Clusters the bins' power ratios, then refines each bin by its neighbours and harmonics."""

    name = "sawada"
    paper = "Sawada, Araki and Makino 2007"

    passes: Passes = 50
    refine: Annotated[
        bool, about("Refine after clustering. Without it, this is the baseline of Wang, Ding and Yin.")
    ] = True

    def align(self, estimate: Estimate) -> Alignment:
        activity = standardised(power_ratio(estimate.power))
        order, changes = clustered(activity, self.passes)
        if not self.refine:
            return Alignment(order, changes)
        related = related_bins(estimate.frequencies)
        activity, stale = permuted(activity, order), np.ones(len(order), bool)
        for _ in range(self.passes):
            moved = _refine(activity, order, related, stale)
            changes += (int(moved.sum()),)
            if not moved.any():
                break
            stale[:] = ((related >= 0) & moved[related]).any(axis=1)
        return Alignment(order, changes)


def related_bins(frequencies: Array) -> Array:
    """Each bin's neighbours, and the bins around half and twice its frequency. -1 stands for none."""
    own = np.arange(len(frequencies))[:, None]
    first = round(frequencies[0] / (frequencies[1] - frequencies[0]))
    near = np.arange(-1, 2)
    steps = np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
    related = np.sort(np.hstack([own + steps, (own + first) // 2 - first + near, 2 * own + first + near]))
    repeated = np.diff(related, prepend=-1) == 0
    return np.where((related < 0) | (related >= len(own)) | (related == own) | repeated, -1, related)


def _refine(activity: Array, order: Permutation, related: Array, stale: Array) -> Array:
    """One pass over the `stale` bins, in place. Bins that move together are never neighbours."""
    moved = np.zeros(len(order), bool)
    for phase in range(NEIGHBOURS + 1):
        bins = np.flatnonzero(stale & (np.arange(len(order)) % (NEIGHBOURS + 1) == phase))
        others = sum(activity[column] * (column >= 0)[:, None, None] for column in related[bins].T)
        move = best_permutation(others @ activity[bins].mT)
        order[bins], activity[bins] = permuted(order[bins], move), permuted(activity[bins], move)
        moved[bins] = (move != np.arange(move.shape[1])).any(axis=1)
    return moved

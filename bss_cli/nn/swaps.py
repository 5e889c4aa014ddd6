"""The search for the order with the strongest links, by swapping two sources in a set of segments.

Two sources' `bonds`, (segments, segments) and symmetric, are what two segments lose if only one swaps.
"""

from itertools import combinations

import numpy as np

from bss_cli.core.arrays import Array, Permutation, unchanged
from bss_cli.core.floors import TINY
from bss_cli.dsp import kernels

_LARGEST_GROUP = 24


def strongest_order(links: Array) -> Permutation:
    """An order of each segment whose `links` (segments, outputs, segments, outputs) no swap can add to."""
    segments, sources = links.shape[:2]
    table = np.ascontiguousarray(links, float).reshape(segments * sources, -1)
    order, least = unchanged(segments, sources), 1e-6 * np.abs(links).sum() / sources**2
    couples = list(combinations(range(sources), 2))
    for find in (_weakest_run, _weakest_run_or_group):
        stale = set(couples)
        while stale:
            couple = min(stale)
            one, other = (np.arange(segments) * sources + order[:, each] for each in couple)
            loss, swapped = find(_bonds(table, one, other))
            if loss < -least:
                order[swapped[:, None], couple] = order[swapped[:, None], couple[::-1]]
                stale.update(each for each in couples if set(each) & set(couple))
            else:
                stale.remove(couple)
    return order


def _bonds(table: Array, one: Array, other: Array) -> Array:
    if kernels.library:
        bonds = np.empty((len(one), len(one)))
        kernels.call("pair_bonds", table, len(table), one, other, len(one), bonds)
        return bonds
    lead = table[one] - table[other]
    return lead[:, one] - lead[:, other]


def _weakest_run(bonds: Array) -> tuple[float, Array]:
    """The consecutive segments whose swap loses least. Running sums give the loss of every run at once."""
    if kernels.library:
        span, loss = np.empty(2, np.int64), np.empty(1)
        kernels.call("weakest_run", bonds, len(bonds), span, loss)
        return loss[0], np.arange(*span)
    sums = np.zeros(np.add(bonds.shape, 1))
    sums[1:, 1:] = bonds.cumsum(axis=0).cumsum(axis=1)
    corner, whole = sums.diagonal(), sums[-1]
    losses = np.triu(2 * sums + (whole - corner) - (whole + corner)[:, None])
    start, stop = np.unravel_index(losses.argmin(), losses.shape)
    return losses[start, stop], np.arange(start, stop)


def _weakest_run_or_group(bonds: Array) -> tuple[float, Array]:
    members, losses = groups(bonds)
    last, seed = np.unravel_index(losses.argmin(), losses.shape)
    return min(
        _weakest_run(bonds), (losses[last, seed], members[: last + 1, seed]), key=lambda found: found[0]
    )


def groups(bonds: Array) -> tuple[Array, Array]:
    """Scattered sets, such as a note and its harmonics: each segment gathers those most attached to it.

    Returns the members in the order in which they join, (size, segments), and the loss as each joins.
    """
    seeds = np.arange(len(bonds))
    size = min(_LARGEST_GROUP, len(bonds) - 1)
    total, scale = bonds.sum(axis=1), 1 / (np.abs(bonds).sum(axis=1) + TINY)
    members, losses = np.empty((size, len(bonds)), int), np.empty((size, len(bonds)))
    if kernels.library:
        given = (np.ascontiguousarray(each, float) for each in (bonds, total, scale))
        kernels.call("gather_groups", *given, len(bonds), size, members, losses)
        return members, losses
    attachment, joining = np.zeros_like(bonds), seeds
    for place in range(size):
        members[place], losses[place] = joining, total[joining] - 2 * attachment[seeds, joining]
        attachment += bonds[joining]
        attachment[seeds, joining] = -np.inf
        joining = (attachment * scale).argmax(axis=1)
    return members, losses.cumsum(axis=0)

"""The activity cue: the bins of one source are loud at the same times."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bss_cli.core.arrays import Array, Permutation, Power, floored, permuted, unchanged
from bss_cli.core.floors import NEGLIGIBLE
from bss_cli.dsp.assignment import best_permutation


def power_ratio(power: Power) -> Power:
    """Share of each time-frequency point that each source holds: Wang's (9), from Sawada et al. 2007."""
    return power / floored(power.sum(axis=1, keepdims=True), NEGLIGIBLE)


def standardised(sequences: Array) -> Array:
    """Zero mean and unit length over time, so that a dot product is the correlation coefficient."""
    centred = sequences - sequences.mean(axis=-1, keepdims=True)
    length = np.sqrt(np.vecdot(centred, centred))[..., None]
    # A constant sequence correlates with nothing, though rounding leaves it a tiny length.
    least = 1e-5 * np.abs(sequences[..., :1]) + NEGLIGIBLE
    centred *= np.where(length > least, 1 / np.maximum(length, least), 0)
    return centred


def contrasted(sequences: Array) -> Array:
    """What tells each bin's sources apart. They have unit length on average, so that clear ones lead."""
    centred = sequences - sequences.mean(axis=2, keepdims=True)
    centred -= centred.mean(axis=1, keepdims=True)
    centred /= np.sqrt(np.vecdot(centred, centred).mean(axis=1))[:, None, None] + np.float32(NEGLIGIBLE)
    return centred


def settle(
    scores: Callable[[Permutation], Array],
    shape: tuple[int, ...],
    passes: int,
    choose: Callable[[Array], Permutation] = best_permutation,
) -> tuple[Permutation, tuple[int, ...]]:
    """Reassigns all bins until none changes. Returns the order, and how many bins each pass changed.

    `scores` rates, given the order so far, each (bin, source, output as first numbered).
    """
    order, changes = unchanged(*shape[:2]), []
    for _ in range(passes):
        move = choose(np.take_along_axis(scores(order), order[:, None], axis=2))
        changes.append(int((move != np.arange(shape[1])).any(axis=1).sum()))
        order = permuted(order, move)
        if not changes[-1]:
            break
    return order, tuple(changes)


def clustered(activity: Array, passes: int) -> tuple[Permutation, tuple[int, ...]]:
    """`settle`s each bin of standardised `activity` on the order nearest the centroids of all bins."""

    def against_centroids(order: Permutation) -> Array:
        return match(standardised(summed_in_order(activity, order)), activity)

    return settle(against_centroids, activity.shape, passes)


def match(templates: Array, sequences: Array) -> Array:
    """Dot products, (bins, template, sequence), of `templates` (n, t) and `sequences` (bins, n, t)."""
    return (
        (sequences.reshape(-1, sequences.shape[-1]) @ templates.T)
        .reshape(len(sequences), -1, len(templates))
        .mT
    )


def summed_in_order(sequences: Array, order: Permutation, weights: Array | float = 1.0) -> Array:
    """The sum over bins of `sequences` (bins, n, length) put in `order`, without moving them."""
    selection = (order.T[:, :, None] == np.arange(order.shape[1])) * np.reshape(weights, (-1, 1))
    return selection.reshape(order.shape[1], -1).astype(sequences.real.dtype) @ sequences.reshape(
        order.size, -1
    )


def pooled(values: Array, order: Permutation, starts: Array) -> Array:
    """The sums of `values`, put in `order`, over the runs of bins that begin at `starts`."""
    # np.add.reduceat is many times slower along the first axis.
    ordered = permuted(values, order)
    return np.stack([ordered[start:stop].sum(axis=0) for start, stop in pairwise([*starts, len(values)])])

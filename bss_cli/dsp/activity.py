"""The activity feature: the bins of one source are loud at the same times."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bss_cli.core.arrays import Array, Permutation, Power, floored, permuted, unchanged
from bss_cli.core.floors import NEGLIGIBLE
from bss_cli.dsp import kernels
from bss_cli.dsp.assignment import best_permutation

_RUNS = 16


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
    if _compiled(sequences):
        return _transformed("contrast_rows", sequences, False)
    centred = sequences - sequences.mean(axis=2, keepdims=True)
    centred -= centred.mean(axis=1, keepdims=True)
    centred /= np.sqrt(np.vecdot(centred, centred).mean(axis=1))[:, None, None] + np.float32(NEGLIGIBLE)
    return centred


def contrasted_ratio(power: Power) -> Array:
    """The `contrasted` power ratios."""
    if _compiled(power):
        return _transformed("contrast_rows", power, True)
    return contrasted(power_ratio(power))


def emphasised_shares(power: Power, emphasis: float) -> Array:
    """Each source's standardised share of the power. A frame weighs its power raised to `emphasis`."""
    if _compiled(power) and emphasis in (0, 0.25, 0.5):
        return _transformed("emphasise_shares", power, int(4 * emphasis))
    total = floored(power.sum(axis=1, keepdims=True), NEGLIGIBLE)
    return standardised((power - total / power.shape[1]) * total ** (emphasis - 1))


def settle(
    scores: Callable[[Permutation], Array],
    shape: tuple[int, ...],
    passes: int,
    choose: Callable[[Array], Permutation] = best_permutation,
    *,
    start: Permutation | None = None,
) -> tuple[Permutation, tuple[int, ...]]:
    """Reassigns all bins until none changes. Returns the permutation, and how many each pass changed.

    `scores` rates, given the permutation so far, each (bin, source, output as first numbered).
    """
    order, changes = unchanged(*shape[:2]) if start is None else start, []
    for _ in range(passes):
        move = choose(np.take_along_axis(scores(order), order[:, None], axis=2))
        changes.append(int((move != np.arange(shape[1])).any(axis=1).sum()))
        order = permuted(order, move)
        if not changes[-1]:
            break
    return order, tuple(changes)


def clustered(activity: Array, passes: int) -> tuple[Permutation, tuple[int, ...]]:
    """`settle`s each bin of standardised `activity` on the permutation nearest the centroids of all bins."""

    def against_centroids(order: Permutation) -> Array:
        starts = np.arange(0, len(order), -(-len(order) // _RUNS))
        return match(standardised(pooled(activity, order, starts).sum(axis=0)), activity)

    return settle(against_centroids, activity.shape, passes)


def match(templates: Array, sequences: Array) -> Array:
    """Dot products, (bins, template, sequence), of `templates` (n, t) and `sequences` (bins, n, t)."""
    if _compiled(templates, sequences):
        return row_products(templates[None], sequences, np.zeros(len(sequences), int))
    return (
        (sequences.reshape(-1, sequences.shape[-1]) @ templates.T)
        .reshape(len(sequences), -1, len(templates))
        .mT
    )


def row_products(left: Array, right: Array, index: Array | None = None) -> Array:
    """left[index] @ right.mT: in each bin, the dot product of each row of `left` with each of `right`."""
    if not _compiled(left, right):
        return (left if index is None else left[index]) @ right.mT
    bins, rights, frames = right.shape
    chosen = np.arange(len(left))[np.arange(bins) if index is None else index].reshape(bins)
    products = np.empty((bins, left.shape[1], rights), np.float32)
    rows = kernels.reals(left, (*left.shape[:2], frames)), chosen, left.shape[1], kernels.reals(right), rights
    kernels.call("row_products", *rows, bins, frames, products)
    return products


def summed_in_order(sequences: Array, order: Permutation, weights: Array | float = 1.0) -> Array:
    """The sum over bins of `sequences` (bins, n, length) put in `order`, without moving them."""
    selection = (order.T[:, :, None] == np.arange(order.shape[1])) * np.reshape(weights, (-1, 1))
    return selection.reshape(order.shape[1], -1).astype(sequences.real.dtype) @ sequences.reshape(
        order.size, -1
    )


def pooled(values: Array, order: Permutation, starts: Array) -> Array:
    """The sums of `values`, put in `order`, over the runs of bins that begin at `starts`."""
    if _compiled(values):
        sums = np.zeros((len(starts), *values.shape[1:]), np.float32)
        rows = np.arange(values.shape[1])[order].reshape(values.shape[:2]).copy()
        edges = np.append(np.arange(len(values))[starts], len(values))
        kernels.call("pool_rows", kernels.reals(values), rows, *values.shape[1:], edges, len(starts), sums)
        return sums
    # np.add.reduceat is many times slower along the first axis.
    ordered = permuted(values, order)
    return np.stack([ordered[start:stop].sum(axis=0) for start, stop in pairwise([*starts, len(values)])])


def _compiled(*arrays: Array) -> bool:
    """Whether the kernels take these: they are in single precision, and the last is (bins, n, frames)."""
    single = all(each.dtype == np.float32 and each.size for each in arrays)
    return bool(kernels.library) and single and arrays[-1].ndim == 3


def _transformed(kernel: str, sequences: Array, setting: int) -> Array:
    result = np.empty(sequences.shape, np.float32)
    kernels.call(kernel, kernels.reals(sequences), *sequences.shape, setting, NEGLIGIBLE, result)
    return result

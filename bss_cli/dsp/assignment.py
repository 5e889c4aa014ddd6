"""Linear assignment: the best of N! orders in N^3 steps."""

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.floors import TINY_DOUBLE
from bss_cli.dsp import kernels


def best_permutation(scores: Array) -> Array:
    """For each row of `scores` (..., n, n) a column, all different, so that their sum is highest.

    A tie keeps the order as it is.
    """
    size = scores.shape[-1]
    flat = np.array(scores, float, order="C").reshape(-1, size * size)
    largest = np.abs(flat).max(axis=1, keepdims=True)
    if not np.isfinite(largest).all():
        raise ValueError("scores must be finite")
    flat[:, :: size + 1] += 1e-12 * largest + TINY_DOUBLE
    order = np.empty((len(flat), size), np.int64)
    if kernels.library:
        kernels.call("best_permutation", flat, order, len(flat), size)
    else:
        from scipy.optimize import linear_sum_assignment

        for row, matrix in zip(order, flat.reshape(-1, size, size), strict=True):
            row[:] = linear_sum_assignment(matrix, maximize=True)[1]
    return order.reshape(scores.shape[:-1])


def total_score(scores: Array, order: Array) -> Array:
    """The sum of the `scores` (..., n, n) that `order` (..., n) picks."""
    return np.take_along_axis(scores, order[..., None], axis=-1).sum(axis=(-2, -1))


def swap_gains(scores: Array) -> Array:
    """What swapping places i and j would add to the trace of `scores`, as (..., i, j)."""
    own = np.diagonal(scores, axis1=-2, axis2=-1)
    return scores + scores.mT - own[..., None] - own[..., None, :]

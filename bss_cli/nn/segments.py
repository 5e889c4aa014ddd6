"""A rough permutation from activity alone, and the runs of bins that it probably has right."""

import numpy as np

from bss_cli.core.arrays import Array, Permutation, Power, floored, permuted
from bss_cli.dsp.activity import clustered, emphasised_shares, pooled, row_products
from bss_cli.dsp.assignment import best_permutation, swap_gains

SEGMENTS = 128

_CENTROID_PASSES = 6
_BAND_WIDTHS = (32, 32, 8, 8)
_NEXT_BAND_WEIGHT = 0.7
_EVEN_SHARE = 0.2
"""The share of the cuts that is spread without regard to energy, so that quiet bands get some."""


def activities(power: Power) -> tuple[Array, Array]:
    """The plain shares, which tie distant bins best, and weighted ones, which tie neighbours best."""
    return emphasised_shares(power, 0), emphasised_shares(power, 0.25)


def rough_order(plain: Array, weighted: Array) -> Permutation:
    """Clusters the `plain` shares of all bins, then fits the `weighted` ones to ever narrower bands."""
    order, _ = clustered(plain, _CENTROID_PASSES)
    own = row_products(weighted, weighted)
    for width in _BAND_WIDTHS:
        # A bin must not vouch for itself.
        scores = _band_scores(weighted, order, width) - permuted(own, order)
        order = permuted(order, best_permutation(np.take_along_axis(scores, order[:, None], axis=2)))
    return order


def _band_scores(activity: Array, order: Permutation, width: int) -> Array:
    """How near each (bin, source, output) is to its band of `width` bins, and to the bands beside it."""
    sums = pooled(activity, order, np.arange(0, len(order), width))
    templates = sums.copy()
    templates[1:] += _NEXT_BAND_WEIGHT * sums[:-1]
    templates[:-1] += _NEXT_BAND_WEIGHT * sums[1:]
    return row_products(templates, activity, np.arange(len(order)) // width)


def segmented(activity: Array, energy: Array, count: int, phase: float = 0.5) -> Array:
    """The first bins of about `count` segments, which are short where bins are loud or loosely tied.

    Another `phase`, between 0 and 1, moves the cuts.
    """
    bins, sources, _ = activity.shape
    if bins <= count:
        return np.arange(bins)
    # Across each boundary, the two bins below are compared with the two above.
    links = row_products(activity[:-1], activity[1:])
    second, third = (row_products(activity[:-span], activity[span:]) for span in (2, 3))
    links[1:] += second
    links[:-1] += second
    links[1:-1] += third
    gains = swap_gains(links)
    tie = -gains[:, ~np.eye(sources, dtype=bool)].max(axis=1) / 4
    loudness = floored(np.maximum(energy[1:], energy[:-1]).astype(float)) ** 0.75
    need = ((1 - _EVEN_SHARE) * loudness / loudness.mean() + _EVEN_SHARE) * np.exp(-2 * tie)
    # No boundary can take more than one cut, so what the neediest cannot use goes to the others.
    density = need / need.sum()
    for _ in range(12):
        density = np.minimum(density * (count - 1) / density.sum(), 1)
    return np.flatnonzero(np.diff(np.floor(np.append(0, np.cumsum(density)) + phase), prepend=-1))

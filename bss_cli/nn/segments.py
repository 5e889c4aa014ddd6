"""A rough order from activity alone, and the runs of bins that it probably has right among themselves."""

import numpy as np

from bss_cli.core.arrays import Array, Permutation, Power, floored, permuted
from bss_cli.core.floors import NEGLIGIBLE
from bss_cli.dsp.activity import clustered, standardised
from bss_cli.dsp.assignment import best_permutation, swap_gains

SEGMENTS = 128

_CENTROID_PASSES = 6
_BAND_WIDTHS = (32, 32, 8, 8)
_NEXT_BAND_WEIGHT = 0.7
_EVEN_SHARE = 0.2
"""The share of the cuts that is spread without regard to energy, so that quiet bands get some."""


def emphasised_shares(power: Power, emphasis: float) -> Array:
    """Each source's standardised share of the power. A frame weighs its power raised to `emphasis`."""
    total = floored(power.sum(axis=1, keepdims=True), NEGLIGIBLE)
    return standardised((power - total / power.shape[1]) * total ** (emphasis - 1))


def activities(power: Power) -> tuple[Array, Array]:
    """The plain shares, which tie distant bins best, and weighted ones, which tie neighbours best."""
    return emphasised_shares(power, 0), emphasised_shares(power, 0.25)


def rough_order(plain: Array, weighted: Array) -> Permutation:
    """Clusters the `plain` shares of all bins, then fits the `weighted` ones to ever narrower bands."""
    order, _ = clustered(plain, _CENTROID_PASSES)
    for width in _BAND_WIDTHS:
        order = permuted(order, band_order(permuted(weighted, order), width))
    return order


def band_order(activity: Array, width: int) -> Permutation:
    """Each bin's order nearest the other bins of its band of `width`, and of the bands beside it."""
    bins, sources, frames = activity.shape
    bands = np.pad(activity, ((0, -bins % width), (0, 0), (0, 0))).reshape(-1, width, sources, frames)
    sums = bands.sum(axis=1)
    templates = sums.copy()
    templates[1:] += _NEXT_BAND_WEIGHT * sums[:-1]
    templates[:-1] += _NEXT_BAND_WEIGHT * sums[1:]
    scores = (bands.reshape(len(bands), -1, frames) @ templates.mT).reshape(-1, sources, sources)[:bins]
    return best_permutation(scores.mT - np.vecdot(activity[:, None], activity[:, :, None]))


def segmented(activity: Array, energy: Array, count: int, phase: float = 0.5) -> Array:
    """The first bins of about `count` segments, which are short where bins are loud or loosely tied.

    Another `phase`, between 0 and 1, moves the cuts.
    """
    bins, sources, _ = activity.shape
    if bins <= count:
        return np.arange(bins)
    pairs = activity[1:] + activity[:-1]
    below, above = np.concatenate([activity[:1], pairs[:-1]]), np.concatenate([pairs[1:], activity[-1:]])
    gains = swap_gains(np.vecdot(below[:, :, None], above[:, None]))
    tie = -gains[:, ~np.eye(sources, dtype=bool)].max(axis=1) / 4
    loudness = floored(np.maximum(energy[1:], energy[:-1]).astype(float)) ** 0.75
    need = ((1 - _EVEN_SHARE) * loudness / loudness.mean() + _EVEN_SHARE) * np.exp(-2 * tie)
    # No boundary can take more than one cut, so what the neediest cannot use goes to the others.
    density = need / need.sum()
    for _ in range(12):
        density = np.minimum(density * (count - 1) / density.sum(), 1)
    return np.flatnonzero(np.diff(np.floor(np.append(0, np.cumsum(density)) + phase), prepend=-1))

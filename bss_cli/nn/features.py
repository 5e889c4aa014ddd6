"""What `learned` reads: how alike the outputs of every two segments are, by each of several cues.

Nothing here has a size that depends on the frames, the microphones or the sample rate.
"""

from typing import NamedTuple

import numpy as np

from bss_cli.core.arrays import Array, Permutation, Power, floored, normalised, permuted
from bss_cli.core.estimate import Estimate
from bss_cli.dsp.activity import pooled, standardised
from bss_cli.nn.layers import Tensor
from bss_cli.nn.segments import emphasised_shares
from bss_cli.nn.spatial_features import centred, places

CUES = 16
OUTPUT_TRAITS = 7
SEGMENT_TRAITS = 2 * OUTPUT_TRAITS + 3 * CUES + 10
PAIR_TRAITS = 2 * CUES + 17

_HARMONIC_RATIOS = np.array([2, 3, 4, 5, 1.5, 4 / 3], np.float32)
_NEIGHBOURS = 5
_BEST_MATCHES = 5
_STRIDE = 7


class Graph(NamedTuple):
    """The segments of a spectrogram, and the pairs of them that are compared."""

    ends: Array
    """(2, pairs): the lower and the higher segment."""
    likeness: Tensor
    """(outputs of the lower segment, outputs of the higher, pairs, CUES)."""
    pairs: Tensor
    """(pairs, PAIR_TRAITS)."""
    segments: Tensor
    """(segments, SEGMENT_TRAITS)."""
    outputs: Tensor
    """(outputs, segments, OUTPUT_TRAITS)."""


def describe(estimate: Estimate, activities: tuple[Array, Array], order: Permutation, starts: Array) -> Graph:
    """The graph of `estimate` put in `order` and cut at `starts`. `activities` are its shares, not in order.

    The constants only bring each trait to a range of about -1 to 1.
    """
    bins, sources, frames = estimate.power.shape
    widths, step = np.diff(starts, append=bins), estimate.frequencies[1] - estimate.frequencies[0]
    edges = (estimate.frequencies[np.stack([starts, starts + widths - 1])] / step + 0.01).astype(np.float32)
    centres = edges.mean(axis=0) * step + 20

    plain, weighted, power = (pooled(each, order, starts) for each in (*activities, estimate.power))
    energy = floored(power.mean(axis=2))
    total = energy.mean(axis=1, keepdims=True)
    loudness = np.log(energy / total + 1e-3) / 2
    envelopes, evenness = _envelopes(power / total[..., None])
    spatial = places(estimate, order, starts, permuted(estimate.power.sum(axis=2), order))

    views = [normalised(weighted), normalised(plain), *envelopes, *spatial.views]
    views += [centred(loudness)[..., None], 6 * centred(evenness)[..., None]]
    ends, likeness = _compared(views, edges)
    likeness[len(views) : -1] = [_closeness(points, ends) for points in spatial.points]
    likeness[-1][..., ends[1] == ends[0] + 1] = _coherence(estimate, order, starts[1:]).transpose(1, 2, 0)
    clarity, agreement = _clarity(likeness)
    pairs = np.concatenate(
        [clarity, agreement, 2 * likeness[2:5].mean(axis=(1, 2)), _layout(edges, ends, step)]
    )

    overlap = (envelopes[0] @ envelopes[0].mT - np.eye(sources)).max(axis=2)
    unity = [np.linalg.norm(each, axis=2) / widths[:, None] for each in (plain, weighted)]
    outputs = np.stack([loudness, 4 * evenness - 2, 2 * overlap, *unity, *spatial.outputs], axis=2)
    traits = [
        np.log(centres / 500) / 2,
        np.exp(-centres / 100),
        np.log(widths) / 2,
        np.log(total[:, 0] / total.mean() + 1e-4) / 3,
        *spatial.segments,
        4 / sources - 1.5,
        np.log(min(frames, 300) / 100),
        np.log(np.clip(step, 1.5, 40) / 5),
        *_mean_over_partners(pairs[: 2 * CUES - 1], ends),
        *agreement.mean(axis=1),
    ]
    segments = np.column_stack([*np.broadcast_arrays(*traits), outputs.mean(axis=1), outputs.std(axis=1)])
    parts = np.moveaxis(likeness, 0, -1), pairs.T, segments, outputs.swapaxes(0, 1)
    return Graph(ends, *(np.ascontiguousarray(part, np.float32) for part in parts))


def _envelopes(power: Power) -> tuple[list[Array], Array]:
    """Four views of each output's course in time, and how even that course is, from 0 to 1."""
    magnitude = np.sqrt(power / floored(power.mean(axis=2, keepdims=True)))
    level = np.log(magnitude + 0.15)
    onsets = np.maximum(level - np.roll(level, 2, axis=2), 0)
    return [*map(standardised, (magnitude, level, onsets)), emphasised_shares(power, 0.5)], magnitude.mean(
        axis=2
    )


def _coherence(estimate: Estimate, order: Permutation, bins: Array) -> Array:
    """Between the outputs of `bins` and of the bins just below: the window leaks each source into both."""
    below, above = (normalised(estimate.spectra[each[:, None], order[each]]) for each in (bins - 1, bins))
    return 2 * np.abs(np.vecdot(below[:, :, None], above[:, None]))


def _compared(views: list[Array], edges: Array) -> tuple[Array, Array]:
    """The pairs that are worth comparing, and each view's inner products (CUES, outputs, outputs, pairs)."""
    segments, sources, _ = views[0].shape
    rows = [np.ascontiguousarray(view, np.float32).reshape(segments * sources, -1) for view in views]
    first = (rows[0] @ rows[0].T).reshape(segments, sources, segments, sources)
    ends = _partners(np.einsum("fjgk,fjgk->fg", first, first), edges)
    lower, higher = ends[:, None] * sources + np.arange(sources)[:, None]
    entries = lower[:, None] * segments * sources + higher
    likeness = np.zeros((CUES, *entries.shape), np.float32)
    likeness[: len(rows)] = [(each @ each.T).take(entries) for each in rows]
    return ends, likeness


def _closeness(points: Array, ends: Array) -> Array:
    """The negative logarithm of the distances, (outputs, outputs, pairs)."""
    low, high = points[ends].astype(np.float32)
    squares = np.vecdot(low, low)[:, :, None] + np.vecdot(high, high)[:, None] - 2 * low @ high.mT
    return -np.log(squares + 3e-4).transpose(1, 2, 0) / 5 - 0.5


def _partners(strength: Array, edges: Array) -> Array:
    """Each segment's neighbours, harmonics and strongest distant matches, and an even sample of the rest."""
    index = np.arange(len(strength))
    chosen = np.abs(index - index[:, None]) <= _NEIGHBOURS
    chosen[index[:, None], np.argsort(strength * ~chosen, kind="stable")[:, -_BEST_MATCHES:]] = True
    chosen |= (_harmonic_misses(edges[..., None], edges[:, None], _HARMONIC_RATIOS[:3]) == 0).any(axis=0)
    chosen |= (index + index[:, None]) % _STRIDE == 0
    return np.array(np.nonzero(np.triu(chosen | chosen.T, 1)))


def _harmonic_misses(low: Array, high: Array, ratios: Array) -> Array:
    """By how many bins the segment with the edges `low` misses being each of `ratios` below `high`."""
    return np.array(
        [np.maximum(np.maximum(low[0] - high[1] / by, high[0] / by - low[1]) - 0.5, 0) for by in ratios]
    )


def _clarity(likeness: Array) -> tuple[Array, Array]:
    """How strongly each cue prefers some order, and how far each but the first prefers the first one's."""
    contrast = centred(likeness)
    contrast -= contrast.mean(axis=2, keepdims=True)
    scale = 1 / (likeness.shape[1] - 1)
    clarity = np.sqrt(np.einsum("cijp,cijp->cp", contrast, contrast) * scale)
    shared = np.einsum("cijp,ijp->cp", contrast[1:], contrast[0]) * scale
    return clarity, shared / (clarity[1:] * clarity[0] + 0.02)


def _layout(edges: Array, ends: Array, step: float) -> Array:
    """How the two segments of each pair lie, (traits, pairs)."""
    low, high = edges[:, ends[0]], edges[:, ends[1]]
    gap, octaves = high[0] - low[1] - 1, np.log2(high.sum(axis=0) / low.sum(axis=0))
    return np.array(
        [
            np.minimum(octaves, 6) / 2 - 1,
            np.exp(-4 * octaves),
            np.log(gap + 1) / 2 - 2,
            1 / (ends[1] - ends[0]),
            *(np.exp(-gap / bins) for bins in (0.5, 2, 8, 30 / step, 200 / step)),
            *np.exp(-_harmonic_misses(low, high, _HARMONIC_RATIOS) / 1.5),
        ]
    )


def _mean_over_partners(traits: Array, ends: Array) -> Array:
    """From (traits, pairs) to (traits, segments)."""
    return np.array([np.bincount(ends.ravel(), np.tile(each, 2)) for each in traits]) / np.bincount(
        ends.ravel()
    )

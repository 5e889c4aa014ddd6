"""What `learned` reads: how alike the outputs of every two segments are, by each of several features.

Nothing here has a size that depends on the frames, the microphones or the sample rate.
The weights expect the features in the order in which each table below lists them.
"""

from typing import Any, NamedTuple

import numpy as np

from bss_cli.core.arrays import Array, Permutation, Power, floored, normalised, permuted
from bss_cli.core.estimate import Estimate
from bss_cli.dsp.activity import emphasised_shares, pooled, standardised
from bss_cli.nn.layers import Tensor
from bss_cli.nn.spatial_features import centred, spatial_features

LIKENESSES = 16
"""Ways to compare two outputs: 13 views by inner product, 2 points by distance, and the coherence."""
OUTPUT_FEATURES = 7
SEGMENT_FEATURES = 2 * OUTPUT_FEATURES + 3 * LIKENESSES + 10
PAIR_FEATURES = 2 * LIKENESSES + 17

_HARMONIC_RATIOS = np.array([2, 3, 4, 5, 1.5, 4 / 3], np.float32)
_NEIGHBOURS = 5
_BEST_MATCHES = 5
_STRIDE = 7


class Graph(NamedTuple):
    """The segments of a spectrogram, and the pairs of them that are compared."""

    ends: Array
    """(2, pairs): the lower and the higher segment."""
    likeness: Tensor
    """(outputs of the lower segment, outputs of the higher, pairs, LIKENESSES)."""
    pairs: Tensor
    """(pairs, PAIR_FEATURES)."""
    segments: Tensor
    """(segments, SEGMENT_FEATURES)."""
    outputs: Tensor
    """(outputs, segments, OUTPUT_FEATURES)."""


def describe(estimate: Estimate, activities: tuple[Array, Array], order: Permutation, starts: Array) -> Graph:
    """The graph of `estimate` put in `order` and cut at `starts`. `activities` are its shares, not in order.

    The constants only bring each feature to a range of about -1 to 1.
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
    spatial = spatial_features(estimate, order, starts, permuted(estimate.power.sum(axis=2), order))

    views = {
        "weighted activity": normalised(weighted),
        "activity": normalised(plain),
        **envelopes,
        **spatial.views,
        "loudness": centred(loudness)[..., None],
        "evenness": 6 * centred(evenness)[..., None],
    }
    ends = _partners(views["weighted activity"], edges)
    likenesses = {
        **_inner_products(views, ends),
        **{name: _closeness(points, ends) for name, points in spatial.points.items()},
        "coherence": _coherence(estimate, order, starts, ends),
    }
    likeness = np.array(list(likenesses.values()), np.float32)
    clarity, agreement = _clarity(likeness)

    of_pairs = {
        "clarity": clarity,
        "agreement": agreement,
        "common envelope": [
            2 * likenesses[name].mean(axis=(0, 1)) for name in ("magnitude", "level", "onsets")
        ],
        **_layout(edges, ends, step),
    }
    of_outputs = {
        "loudness": loudness,
        "evenness": 4 * evenness - 2,
        "overlap": 2 * (envelopes["magnitude"] @ envelopes["magnitude"].mT - np.eye(sources)).max(axis=2),
        "unity of activity": np.linalg.norm(plain, axis=2) / widths[:, None],
        "unity of weighted activity": np.linalg.norm(weighted, axis=2) / widths[:, None],
        **spatial.outputs,
    }
    outputs = np.stack(list(of_outputs.values()), axis=2)
    of_segments = {
        "frequency": np.log(centres / 500) / 2,
        "bass": np.exp(-centres / 100),
        "width": np.log(widths) / 2,
        "energy": np.log(total[:, 0] / total.mean() + 1e-4) / 3,
        **spatial.segments,
        "sources": 4 / sources - 1.5,
        "frames": np.log(min(frames, 300) / 100),
        "resolution": np.log(np.clip(step, 1.5, 40) / 5),
        "own clarity and agreement": _mean_over_partners(np.concatenate([clarity, agreement]), ends),
        "overall agreement": agreement.mean(axis=1, keepdims=True),
        "outputs' mean": outputs.mean(axis=1).T,
        "outputs' deviation": outputs.std(axis=1).T,
    }
    pairs, segments = _columns(of_pairs, ends.shape[1]), _columns(of_segments, len(starts))
    parts = np.moveaxis(likeness, 0, -1), pairs, segments, outputs.swapaxes(0, 1)
    return Graph(ends, *(np.ascontiguousarray(part, np.float32) for part in parts))


def _columns(features: dict[str, Any], items: int) -> Array:
    """(items, features), from entries that are each one number, one row over the items, or several rows."""
    rows = map(np.atleast_2d, features.values())
    return np.concatenate([np.broadcast_to(each, (len(each), items)) for each in rows]).T


def _envelopes(power: Power) -> tuple[dict[str, Array], Array]:
    """Four views of each output's course in time, and how even that course is, from 0 to 1."""
    magnitude = np.sqrt(power / floored(power.mean(axis=2, keepdims=True)))
    level = np.log(magnitude + 0.15)
    onsets = np.maximum(level - np.roll(level, 2, axis=2), 0)
    views = {
        "magnitude": standardised(magnitude),
        "level": standardised(level),
        "onsets": standardised(onsets),
        "share": emphasised_shares(power, 0.5),
    }
    return views, magnitude.mean(axis=2)


def _coherence(estimate: Estimate, order: Permutation, starts: Array, ends: Array) -> Array:
    """Between the two bins at which neighbouring segments meet: the window leaks each source into both."""
    meeting = starts[1:] - 1, starts[1:]
    below, above = (normalised(estimate.spectra[bins[:, None], order[bins]]) for bins in meeting)
    coherence = np.zeros((ends.shape[1], order.shape[1], order.shape[1]), np.float32)
    coherence[ends[1] == ends[0] + 1] = 2 * np.abs(np.vecdot(below[:, :, None], above[:, None]))
    return coherence.transpose(1, 2, 0)


def _inner_products(views: dict[str, Array], ends: Array) -> dict[str, Array]:
    """For each view, (outputs, outputs, pairs)."""
    segments, sources, _ = views["activity"].shape
    lower, higher = ends[:, None] * sources + np.arange(sources)[:, None]
    entries = lower[:, None] * segments * sources + higher
    return {name: _gram(view).take(entries) for name, view in views.items()}


def _gram(view: Array) -> Array:
    """The inner product of every two outputs, (segments, outputs, segments, outputs)."""
    rows = np.ascontiguousarray(view, np.float32).reshape(-1, view.shape[2])
    return (rows @ rows.T).reshape(view.shape[:2] * 2)


def _closeness(points: Array, ends: Array) -> Array:
    """The negative logarithm of the distances, (outputs, outputs, pairs)."""
    low, high = points[ends].astype(np.float32)
    squares = np.vecdot(low, low)[:, :, None] + np.vecdot(high, high)[:, None] - 2 * low @ high.mT
    return -np.log(squares + 3e-4).transpose(1, 2, 0) / 5 - 0.5


def _partners(view: Array, edges: Array) -> Array:
    """Each segment's neighbours, harmonics and strongest distant matches, and an even sample of the rest."""
    gram, index = _gram(view), np.arange(len(view))
    strength = np.einsum("fjgk,fjgk->fg", gram, gram)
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
    """How strongly each likeness prefers some permutation, and how far the others agree with the first."""
    contrast = centred(likeness)
    contrast -= contrast.mean(axis=2, keepdims=True)
    scale = 1 / (likeness.shape[1] - 1)
    clarity = np.sqrt(np.einsum("cijp,cijp->cp", contrast, contrast) * scale)
    shared = np.einsum("cijp,ijp->cp", contrast[1:], contrast[0]) * scale
    return clarity, shared / (clarity[1:] * clarity[0] + 0.02)


def _layout(edges: Array, ends: Array, step: float) -> dict[str, Any]:
    """How the two segments of each pair lie."""
    low, high = edges[:, ends[0]], edges[:, ends[1]]
    gap, octaves = high[0] - low[1] - 1, np.log2(high.sum(axis=0) / low.sum(axis=0))
    return {
        "octaves": np.minimum(octaves, 6) / 2 - 1,
        "nearness in octaves": np.exp(-4 * octaves),
        "gap": np.log(gap + 1) / 2 - 2,
        "nearness in segments": 1 / (ends[1] - ends[0]),
        "nearness in bins": [np.exp(-gap / bins) for bins in (0.5, 2, 8, 30 / step, 200 / step)],
        "harmonics": np.exp(-_harmonic_misses(low, high, _HARMONIC_RATIOS) / 1.5),
    }


def _mean_over_partners(features: Array, ends: Array) -> Array:
    """From (features, pairs) to (features, segments)."""
    return np.array([np.bincount(ends.ravel(), np.tile(each, 2)) for each in features]) / np.bincount(
        ends.ravel()
    )

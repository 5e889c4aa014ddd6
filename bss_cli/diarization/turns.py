"""From each talker's share of the spectrum in each frame to turns."""

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.floors import TINY

_SMOOTHING = 0.3
_START, _HOLD = 0.4, 0.1
"""A turn needs the first of these shares of the talker's usual presence once, and the second throughout."""
_LEAK = 0.1
"""The share of one talker's presence that may be mistaken for another's."""
_LONGEST_PAUSE = 0.6
_MARGIN = 0.05


def spoken_spans(presence: Array, frame_rate: float) -> list[list[tuple[float, float]]]:
    """Each talker's starts and stops, in seconds from the first frame. `presence` is (talkers, frames)."""
    reach = round(_SMOOTHING * frame_rate / 2)
    window = np.hanning(2 * reach + 3)[1:-1]
    smooth = np.array([np.convolve(row, window)[reach : reach + len(row)] for row in presence])
    spans = []
    for number, row in enumerate(smooth):
        own = np.maximum(row - _LEAK * np.delete(smooth, number, axis=0).max(axis=0, initial=0), 0)
        own = own if own.any() else row
        # Weighted by itself, the mean is that of the talker's turns, however few they are.
        usual = own @ own / (own.sum() + TINY)
        runs = _runs(own > _HOLD * usual)
        runs = [(first, last) for first, last in runs if own[first:last].max() >= _START * usual]
        spans.append(
            _bridged([(first / frame_rate - _MARGIN, last / frame_rate + _MARGIN) for first, last in runs])
        )
    return spans


def _runs(active: Array) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(active, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _bridged(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    joined = spans[:1]
    for start, stop in spans[1:]:
        if start - joined[-1][1] < _LONGEST_PAUSE:
            joined[-1] = joined[-1][0], stop
        else:
            joined.append((start, stop))
    return joined

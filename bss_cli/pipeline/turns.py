"""What the pipeline reads from a diarization, and how it numbers outputs by one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.diarization import Diarization, Turn
from bss_cli.core.recording import Recording

_TICKS = 20  # in a second
_BEFORE_SECONDS = 0.1
_AFTER_SECONDS = 0.25
"""A talker is heard this long after a turn, as reverberation."""
_LEAST_SOLO_SECONDS = 0.5
_MOSTLY_SOLO, _PARTLY_SOLO = 0.55, 0.3
"""Shares of the time in which anybody speaks."""
_ENOUGH_SOLO_SECONDS = 2


def within(diarization: Diarization, recording: Recording) -> Diarization:
    """From the input's clock to that of `recording`, without what lies outside it."""
    shift, seconds = recording.first_sample / recording.rate, recording.samples / recording.rate
    turns = (
        Turn(max(start - shift, 0.0), min(stop - shift, seconds), speaker)
        for start, stop, speaker in diarization.turns
    )
    return replace(diarization, turns=tuple(turn for turn in turns if turn.start < turn.stop))


def renumbered(diarization: Diarization, order: Sequence[int], *, keep_names: bool) -> Diarization:
    """Speaker `n` becomes what was speaker `order[n]`. With `keep_names`, a name goes with its speaker."""
    names = tuple(diarization.speakers[old] for old in order) if keep_names else diarization.speakers
    turns = tuple(turn._replace(speaker=order.index(turn.speaker)) for turn in diarization.turns)
    return replace(diarization, speakers=names, turns=turns)


def audible(diarization: Diarization, start: int, stop: int, rate: float) -> Array:
    """`Diarization.activity` with a margin around each turn."""
    turns = tuple(
        Turn(first - _BEFORE_SECONDS, last + _AFTER_SECONDS, speaker)
        for first, last, speaker in diarization.turns
    )
    return replace(diarization, turns=turns).activity(start, stop, rate)


def solos(diarization: Diarization, rate: int, samples: int, seconds: float) -> list[list[tuple[int, int]]]:
    """For each speaker, the spans of samples in which no other is heard. None is longer than `seconds`."""
    ticks = samples * _TICKS // rate
    heard = audible(diarization, 0, ticks, _TICKS)
    alone = diarization.activity(0, ticks, _TICKS) & (heard.sum(axis=0) == 1)
    longest = round(seconds * _TICKS)
    return [
        [
            (start * rate // _TICKS, min(start + longest, last) * rate // _TICKS)
            for first, last in np.flatnonzero(np.diff(row, prepend=False, append=False))
            .reshape(-1, 2)
            .tolist()
            for start in range(first, last, longest)
            if last - start >= _LEAST_SOLO_SECONDS * _TICKS
        ]
        for row in alone
    ]


def take_turns(diarization: Diarization) -> bool:
    """Whether the turns tell the speakers apart: one speaks alone most of the time, or most do at times."""
    ticks = round(max((turn.stop for turn in diarization.turns), default=0) * _TICKS)
    speaking = diarization.activity(0, ticks, _TICKS).sum(axis=0)
    share = (speaking == 1).sum() / max((speaking > 0).sum(), 1)
    alone = [sum(stop - start for start, stop in spans) for spans in solos(diarization, _TICKS, ticks, 60)]
    known = sum(each >= _ENOUGH_SOLO_SECONDS * _TICKS for each in alone)
    return bool(share >= _MOSTLY_SOLO or (share >= _PARTLY_SOLO and known > len(alone) / 2))

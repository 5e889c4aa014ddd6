"""Who speaks when."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.recording import Recording

Samples: TypeAlias = Mapping[str, Sequence[Recording]]
"""Recordings of each known person, by name."""

DOUBTFUL_COUNT = 0.5
"""Under this confidence a count gets a warning. docs/quality.md says how many wrong ones that catches."""


def is_numbered(name: str) -> bool:
    """Whether it is a name that bss gives to speakers whom it knows only by their order."""
    return re.fullmatch(r"source_\d+", name) is not None


class Turn(NamedTuple):
    """Times are in seconds, and `speaker` is an index into `Diarization.speakers`."""

    start: float
    stop: float
    speaker: int


@dataclass(frozen=True)
class Diarization:
    """Speaker `n` is output `n` of the separation."""

    speakers: tuple[str, ...]
    turns: tuple[Turn, ...]
    """In order of their starts. Those of one speaker do not overlap."""
    confidence: float | None = None
    """From 0 to 1, in the number of speakers. None if that was given."""
    other_sounds: float = 0.0
    """The share of the recording's energy in occasional sounds that are no speaker's, if that is known."""
    walkers: bool = False
    """Whether the speakers were told apart only by directions that move, which leaves the turns rough."""
    spoken: bool = False
    """Whether a detector heard speech from every speaker, so that none is an instrument."""

    @property
    def doubtful(self) -> bool:
        return self.confidence is not None and self.confidence < DOUBTFUL_COUNT

    def activity(self, start: int, stop: int, rate: float) -> Array:
        """Boolean, (speakers, samples from `start` up to `stop`)."""
        active = np.zeros((len(self.speakers), stop - start), bool)
        for turn in self.turns:
            first, last = (max(round(seconds * rate) - start, 0) for seconds in (turn.start, turn.stop))
            active[turn.speaker, first:last] = True
        return active

    def shifted(self, seconds: float, until: float = np.inf) -> Self:
        """Every turn so much later, without what then lies before 0 or after `until`."""
        turns = (Turn(max(a + seconds, 0.0), min(b + seconds, until), who) for a, b, who in self.turns)
        return replace(self, turns=tuple(turn for turn in turns if turn.start < turn.stop))

    def reordered(self, order: Sequence[int], *, keep_names: bool = False) -> Self:
        """Speaker `n` becomes what was speaker `order[n]`, and those who are not in `order` are left out.

        A name goes with its speaker, but a number does so only with `keep_names`.
        """
        names = tuple(
            f"source_{new + 1}" if is_numbered(self.speakers[old]) and not keep_names else self.speakers[old]
            for new, old in enumerate(order)
        )
        turns = tuple(Turn(a, b, order.index(who)) for a, b, who in self.turns if who in order)
        return replace(self, speakers=names, turns=turns)

    def merged(self, into: Sequence[int]) -> Self:
        """Speaker `n` becomes speaker `into[n]`. Turns that then overlap are joined."""
        turns = joined(Turn(start, stop, into[speaker]) for start, stop, speaker in self.turns)
        return replace(self, speakers=self.speakers[: max(into) + 1], turns=turns)


def joined(turns: Iterable[Turn]) -> tuple[Turn, ...]:
    """`turns` in order of their starts, with those of one speaker that overlap made one."""
    kept: list[Turn] = []
    for start, stop, speaker in sorted(turns, key=lambda turn: (turn.speaker, turn.start)):
        if kept and kept[-1].speaker == speaker and start <= kept[-1].stop:
            start, stop = kept[-1].start, max(stop, kept.pop().stop)
        kept.append(Turn(start, stop, speaker))
    return tuple(sorted(kept))

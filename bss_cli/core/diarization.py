"""Who speaks when."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bss_cli.core.arrays import Array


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

    def activity(self, start: int, stop: int, rate: float) -> Array:
        """Boolean, (speakers, samples from `start` up to `stop`)."""
        active = np.zeros((len(self.speakers), stop - start), bool)
        for turn in self.turns:
            first, last = (max(round(seconds * rate) - start, 0) for seconds in (turn.start, turn.stop))
            active[turn.speaker, first:last] = True
        return active

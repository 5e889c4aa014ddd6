"""What is told about a whole separation, by the commands, the API and the benchmark alike."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bss_cli.config.schema import Config
from bss_cli.core.arrays import Array, Signals
from bss_cli.core.diarization import Diarization, Turn
from bss_cli.core.errors import InputError
from bss_cli.core.recording import Recording
from bss_cli.core.rows import Row
from bss_cli.pipeline.diagnostics import Diagnostics
from bss_cli.pipeline.prepared import Prepared
from bss_cli.pipeline.separation import Separation


class Record:
    """Gathered from the parts as they pass through `watched`. It keeps none of their audio."""

    config: Config
    """With every choice made. This and the next three are known once the first part has passed."""
    reference: int
    heard_at: tuple[int, ...]
    chain: str

    def __init__(self, rate: int, samples: int, prepared: Prepared | None = None) -> None:
        """`prepared` is None for sources that came without their mixture."""
        self.rate, self.samples, self.prepared = rate, samples, prepared
        self.diagnostics = Diagnostics(rate)
        self.seconds = self.alignment_seconds = 0.0
        self._notes = [*prepared.recording.notes, *prepared.notes] if prepared else []

    @classmethod
    def of(cls, prepared: Prepared) -> "Record":
        return cls(prepared.recording.rate, prepared.recording.samples, prepared)

    def watched(self, parts: Iterable[Separation]) -> Iterator[Separation]:
        for index, part in enumerate(parts):
            if not all(np.isfinite(audio).all() for audio in part.audio):
                raise InputError("The separation broke down. Try another algorithm (-a) or --seed.")
            if index == 0:
                self.config, self.chain = part.config, part.chain
                self.reference, self.heard_at = part.reference, part.heard_at
            self.diagnostics.add(part)
            self._notes += part.notes
            self.seconds += part.seconds
            self.alignment_seconds += sum(alignment.seconds for alignment in part.alignments)
            yield part

    @property
    def recording(self) -> Recording | None:
        return self.prepared.recording if self.prepared else None

    @property
    def first_sample(self) -> int:
        """Where the outputs begin in the input."""
        return self.recording.first_sample if self.recording else 0

    @property
    def diarization(self) -> Diarization | None:
        """On the input's clock."""
        if not (self.prepared and (own := self.prepared.diarization)):
            return None
        shift = self.first_sample / self.rate
        turns = tuple(Turn(start + shift, stop + shift, speaker) for start, stop, speaker in own.turns)
        return Diarization(own.speakers, turns, own.confidence)

    @property
    def speakers(self) -> tuple[str, ...]:
        if self.prepared and self.prepared.diarization:
            return self.prepared.diarization.speakers
        return tuple(f"source_{number + 1}" for number in range(len(self.heard_at)))

    @property
    def warnings(self) -> list[str]:
        of_input = self.recording.warnings if self.recording else []
        return list(dict.fromkeys([*of_input, *self.diagnostics.warnings]))

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(self._notes))

    def columns(self, source: int | None) -> Row:
        """The last columns of the report's row for one output, counted from 0."""
        columns: Row = {"chain": self.chain}
        if diarization := self.prepared and self.prepared.diarization:
            columns |= {"speaker": None if source is None else diarization.speakers[source]}
            columns |= {"count": len(diarization.speakers), "count_confidence": diarization.confidence}
        if source is not None and set(self.heard_at) != {self.reference}:
            columns["microphone"] = self.heard_at[source] + 1
        return columns


@dataclass(frozen=True)
class Joined:
    """The audio of all the parts, end to end. See `Separation`."""

    sources: Signals
    images: Signals | None
    noise: Signals | None
    filters: Array | None
    """None if there were several pieces, since each has its own."""

    @classmethod
    def of(cls, parts: Iterable[Separation]) -> "Joined":
        sources, images, noise, filters = zip(
            *((part.sources, part.images, part.noise, part.filters) for part in parts), strict=True
        )
        return cls(
            np.concatenate(sources, axis=-1),
            None if images[0] is None else np.concatenate(images, axis=-1),
            None if noise[0] is None else np.concatenate(noise, axis=-1),
            filters[0] if len(filters) == 1 else None,
        )

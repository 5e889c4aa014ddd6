"""Separates a long recording piece by piece, and keeps each talker in one output throughout."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from bss_cli.core.arrays import Array, Signals
from bss_cli.dsp.assignment import best_permutation
from bss_cli.pipeline.anchor import (
    Reader,
    latest_with_everyone,
    most_varied,
    nearest_solos,
    rising,
    spliced,
    spliced_turns,
    survey,
)
from bss_cli.pipeline.numbering import numbered
from bss_cli.pipeline.pieces import Cutting, Span
from bss_cli.pipeline.prepared import Prepared
from bss_cli.pipeline.run import run
from bss_cli.pipeline.separation import Separation
from bss_cli.pipeline.turns import solos

Progress = Callable[[float, float], None]


def anchored_pieces(
    prepared: Prepared, cutting: Cutting, references: Reader | None, progress: Progress | None
) -> Iterator[Separation]:
    """Each piece, with its sources numbered as in the pieces before. Neighbours still overlap."""
    recording, follow = prepared.recording, cutting.config.pieces.follow
    spans, directions = survey(recording, cutting.excerpt_samples)
    longest = [max(each, key=_length) for each in _solos(prepared, cutting) if each]
    anchor = spans[:1] if follow else most_varied(spans, directions, max(cutting.excerpts - len(longest), 4))
    anchor += longest
    pieces, tracker = _Pieces(prepared, cutting, references, progress), _Tracker()
    for index, (start, stop) in enumerate(cutting.pieces):
        separation = pieces.separate(index, anchor)
        if index == 0:
            separation = numbered(separation, prepared)
        of_anchor = separation.sources[:, : sum(map(_length, anchor))]
        piece = separation.excerpt(start - stop)
        overlap = stop - cutting.pieces[index + 1][0] if stop < recording.samples else 0
        piece = piece.renumbered(tracker.match(of_anchor, piece.sources, overlap))
        if follow:
            newer = latest_with_everyone(tracker.anchor, piece.sources, cutting.excerpt_samples)
            if newer is not None:
                anchor = [(start + newer, start + newer + cutting.excerpt_samples)]
                tracker.anchor = piece.sources[:, newer : newer + cutting.excerpt_samples].astype(float)
        yield piece


def guided_pieces(
    prepared: Prepared, cutting: Cutting, references: Reader | None, progress: Progress | None
) -> Iterator[Separation]:
    """The same for an algorithm that numbers its sources itself, so that nothing has to be tracked."""
    pieces, alone = _Pieces(prepared, cutting, references, progress), _solos(prepared, cutting)
    for index, (start, stop) in enumerate(cutting.pieces):
        anchor = []
        if prepared.diarization:
            speaking = prepared.diarization.activity(start, stop, prepared.recording.rate).max(axis=1)
            anchor = nearest_solos(alone, speaking, (start, stop), cutting.excerpt_samples, cutting.excerpts)
        piece = numbered(pieces.separate(index, anchor), prepared).excerpt(start - stop)
        if index or not cutting.config.output.html:
            # A piece stays in memory while the next is separated, and only a report's pictures read these.
            piece = replace(piece, origin=None, estimate=replace(piece.estimate, mixture=None, steering=None))
        yield piece


def crossfaded(pieces: Iterator[Separation], spans: list[Span]) -> Iterator[Separation]:
    """Overlapping pieces as parts that lie end to end. Outputs that add up to the mixture still do."""
    tail = None
    for index, piece in enumerate(pieces):
        if tail is not None:
            fade = rising(tail.sources.shape[1])
            for old, new in zip(tail.audio, piece.audio, strict=True):
                new[..., : len(fade)] = old + fade * (new[..., : len(fade)] - old)
        length = (spans[index + 1][0] if index + 1 < len(spans) else spans[index][1]) - spans[index][0]
        tail = replace(piece.excerpt(length), origin=None)
        yield piece.excerpt(0, length)


def piece_progress(progress: Progress | None, piece: int, pieces: int) -> Progress | None:
    """Reports the iterations of one piece as a share of the whole recording."""
    if progress is None:
        return None
    return lambda done, total: progress(piece + done / max(total, 1), pieces)


def _length(span: Span) -> int:
    return span[1] - span[0]


def _solos(prepared: Prepared, cutting: Cutting) -> list[list[Span]]:
    recording = prepared.recording
    if prepared.diarization is None:
        return []
    return solos(
        prepared.diarization, recording.rate, recording.samples, cutting.excerpt_samples / recording.rate
    )


@dataclass
class _Pieces:
    prepared: Prepared
    cutting: Cutting
    references: Reader | None
    progress: Progress | None

    def separate(self, index: int, anchor: list[Span]) -> Separation:
        """The anchor and then the piece, as one mixture."""
        prepared, config, piece = self.prepared, self.cutting.config, self.cutting.pieces[index]
        rate, diarization = prepared.recording.rate, prepared.diarization
        separation = run(
            prepared.mixture(
                spliced(prepared.recording.read, anchor, piece, rate),
                diarization and spliced_turns(diarization, anchor, piece, rate),
            ),
            config,
            references=spliced(self.references, anchor, piece, rate) if self.references else None,
            progress=piece_progress(self.progress, index, len(self.cutting.pieces)),
            trace=config.output.html and index == 0,
        )
        self.cutting = replace(self.cutting, config=separation.config)  # the first piece chooses for all
        return separation


class _Tracker:
    """Knows each output by two signals that the next piece separates again: the anchor, and the overlap."""

    def __init__(self) -> None:
        self.pieces = 0
        self.anchor: Signals = np.zeros(0)
        """The mean, over the pieces so far, of what each output held of the anchor."""
        self.overlap: Signals = np.zeros(0)
        """The end of the last piece, with which the next begins."""

    def match(self, of_anchor: Signals, sources: Signals, next_overlap: int) -> Array:
        """The numbering of a new piece's sources that correlates best with both signals."""
        self.pieces += 1
        if self.pieces == 1:
            order, self.anchor = np.arange(len(sources)), of_anchor.astype(float)
        else:
            of_overlap = sources[:, : self.overlap.shape[1]]
            order = best_permutation(self.anchor @ of_anchor.T + self.overlap @ of_overlap.T)
            self.anchor += (of_anchor[order] - self.anchor) / self.pieces
        self.overlap = sources[order, sources.shape[1] - next_overlap :].astype(float)
        return order

"""Separates a long recording piece by piece, and keeps each talker in one output throughout."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from bss_cli.core.arrays import Array, Signals
from bss_cli.dsp.assignment import best_permutation
from bss_cli.pipeline.anchor import Reader, latest_with_everyone, most_varied, rising, spliced, survey
from bss_cli.pipeline.pieces import Cutting, Span
from bss_cli.pipeline.prepared import Prepared
from bss_cli.pipeline.run import run
from bss_cli.pipeline.separation import Separation

Progress = Callable[[float, float], None]


def anchored_pieces(
    prepared: Prepared, cutting: Cutting, references: Reader | None, progress: Progress | None
) -> Iterator[Separation]:
    """Each piece, with its sources numbered as in the pieces before. Neighbours still overlap."""
    recording, config = prepared.recording, cutting.config
    spans, directions = survey(recording, cutting.excerpt_samples)
    anchor = spans[:1] if config.pieces.follow else most_varied(spans, directions, cutting.excerpts)
    tracker = _Tracker()
    for index, (start, stop) in enumerate(cutting.pieces):
        splice = partial(spliced, anchor=anchor, piece=(start, stop), rate=recording.rate)
        separation = run(
            prepared.mixture(splice(recording.read)),
            config,
            references=splice(references) if references else None,
            progress=piece_progress(progress, index, len(cutting.pieces)),
            trace=config.output.html and index == 0,
        )
        config = separation.config  # what the first piece chose holds for all
        of_anchor = separation.sources[:, : len(anchor) * cutting.excerpt_samples]
        piece = separation.excerpt(start - stop)
        overlap = stop - cutting.pieces[index + 1][0] if stop < recording.samples else 0
        piece = piece.renumbered(tracker.match(of_anchor, piece.sources, overlap))
        if config.pieces.follow:
            newer = latest_with_everyone(tracker.anchor, piece.sources, cutting.excerpt_samples)
            if newer is not None:
                anchor = [(start + newer, start + newer + cutting.excerpt_samples)]
                tracker.anchor = piece.sources[:, newer : newer + cutting.excerpt_samples].astype(float)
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

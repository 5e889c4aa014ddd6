"""Scores the outputs of a separation, each at the microphone where it is heard."""

from collections.abc import Sequence
from functools import partial

from bss_cli.core.arrays import Signals
from bss_cli.core.errors import InputError
from bss_cli.metrics.score import Score, Scores, Stretch, score_long
from bss_cli.pipeline.anchor import Reader
from bss_cli.pipeline.record import Record


def score_outputs(
    record: Record, outputs: Reader, references: Reader, samples: int, names: Sequence[str]
) -> Scores:
    """Both readers are on the outputs' clock, and have `samples`.

    `outputs` gives (sources, samples), and `references` gives (sources, input channels or 1, samples).
    """
    recording = record.recording

    def read(microphone: int, sources: list[int], start: int, stop: int) -> Stretch:
        mixture = None
        if recording:
            mixture = recording.read(start, stop)[recording.input_channels.index(microphone)]
        return outputs(start, stop)[sources], _at(references(start, stop), microphone), mixture

    rows, warnings, missed = [Score()] * len(record.heard_at), [], set(range(len(names)))
    for microphone in dict.fromkeys(record.heard_at):
        sources = [source for source, own in enumerate(record.heard_at) if own == microphone]
        stretch = partial(read, microphone, sources)
        scores = score_long(stretch, samples, settings=record.config.evaluate, names=names)
        for source, row in zip(sources, scores.rows, strict=True):
            rows[source] = row
        warnings += scores.warnings
        missed &= set(scores.missed)
    return Scores(_best_for_each_reference(rows), list(dict.fromkeys(warnings)), tuple(sorted(missed)))


def _best_for_each_reference(rows: list[Score]) -> list[Score]:
    """Each microphone's outputs were paired on their own, so two may have taken one reference."""
    ranked = sorted((row for row in rows if row.sdr is not None), key=lambda row: row.sdr or 0.0)
    best = {row.reference: row for row in ranked}
    surplus = Score(message="unmatched: no reference is left")
    return [row if row.reference is None or best[row.reference] is row else surplus for row in rows]


def _at(references: Signals, microphone: int) -> Signals:
    if 1 < references.shape[1] <= microphone:
        raise InputError(f"The references have no channel {microphone + 1}, the reference microphone.")
    return references[:, microphone if references.shape[1] > 1 else 0]

"""Scores of estimates that are heard at different microphones, as with close microphones."""

from collections.abc import Callable, Sequence

from bss_cli.metrics.score import Score, Scores


def score_by_microphone(heard_at: Sequence[int], score: Callable[[int, list[int]], Scores]) -> Scores:
    """Joins `score(microphone, estimates)` for the estimates of each microphone in `heard_at`."""
    rows, warnings = [Score()] * len(heard_at), []
    missed: list[int] = []
    for microphone in dict.fromkeys(heard_at):
        estimates = [estimate for estimate, own in enumerate(heard_at) if own == microphone]
        scores = score(microphone, estimates)
        for estimate, row in zip(estimates, scores.rows, strict=True):
            rows[estimate] = row
        warnings += scores.warnings
        missed += scores.missed
    left = set(missed) - {row.reference for row in rows}
    return Scores(_best_for_each_reference(rows), list(dict.fromkeys(warnings)), tuple(sorted(left)))


def _best_for_each_reference(rows: list[Score]) -> list[Score]:
    """Each microphone's estimates were paired on their own, so two may have taken one reference."""
    ranked = sorted((row for row in rows if row.sdr is not None), key=lambda row: row.sdr or 0.0)
    best = {row.reference: row for row in ranked}
    surplus = Score(message="unmatched: no reference is left")
    return [row if row.reference is None or best[row.reference] is row else surplus for row in rows]

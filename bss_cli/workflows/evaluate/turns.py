"""Who speaks when, against the truth: a row with the diarization error rate for each recording."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from bss_cli.core.rows import Row
from bss_cli.io.rttm import ACTIVITY, Line, diarization_of, matching_id, read_recordings
from bss_cli.io.tables import COLUMNS
from bss_cli.metrics.der import DiarizationErrors, diarization_errors
from bss_cli.workflows.evaluate.origin import origin_of

ERRORS = ("der", "missed", "false_alarm", "confusion")


@dataclass(frozen=True)
class _Turns:
    """One recording's lines in one file."""

    path: Path
    name: str
    lines: list[Line]


def score_turns(
    estimates: Sequence[Path], references: Sequence[Path], collar: float
) -> tuple[list[Row], list[str]]:
    """A row for each recording of `estimates` that has a truth, and warnings. Both are RTTM files.

    Without `references`, a result's truth is the RTTM file beside its input.
    """
    found = [turns for path in estimates for turns in _recordings(path)]
    truths = {turns.name: turns for path in references for turns in _recordings(path)}
    rows, warnings, used = [], [], set()
    for turns in found:
        truth = _truth_for(turns, truths) if references else _truth_beside_input(turns)
        if truth is None and len(found) == len(truths) == 1:
            [truth] = truths.values()
            warnings.append(f"'{turns.name}' and '{truth.name}' are taken to be the same recording.")
        if truth:
            rows.append(_row(turns, truth, collar))
            used.add(truth.name)
        elif references:
            warnings.append(f"{turns.path}: no true RTTM describes '{turns.name}', so it has no DER.")
    if rows and len(found) > 1 and (left := [name for name in truths if name not in used]):
        warnings.append(
            f"The DER leaves out {len(left)} recordings that have no estimate, such as '{left[0]}'."
        )
    return rows, warnings


def with_turns(sources: Sequence[Row], turns: Sequence[Row]) -> list[Row]:
    """One table: a result's DER goes in the rows of its sources, and any other has a row of its own."""
    folders = {Path(row["output"]).parent for row in sources}
    beside = {
        Path(row["output"]).parent: row
        for row in turns
        if Path(row["output"]).name == ACTIVITY and Path(row["output"]).parent in folders
    }
    rows = []
    for row in sources:
        errors = beside.get(Path(row["output"]).parent, {})
        rows.append(row | {name: value for name, value in errors.items() if name not in COLUMNS})
    return rows + [row for row in turns if row not in beside.values()]


def total(rows: Sequence[Row]) -> Row:
    """The errors of all recordings over all their speech, which is how a corpus's DER is given."""
    seconds = (sum(row[name] * row["speech"] for row in rows) for name in ERRORS[1:])
    return _shares(DiarizationErrors(sum(row["speech"] for row in rows), *seconds))


def _recordings(path: Path) -> list[_Turns]:
    """A file without lines says that nobody speaks, in the recording that it or its folder is named after."""
    origin = origin_of(path.parent) if path.name == ACTIVITY else None
    name = origin.input.stem if origin else path.resolve().parent.name if path.name == ACTIVITY else path.stem
    return [_Turns(path, *each) for each in (read_recordings(path) or {name: []}).items()]


def _truth_for(turns: _Turns, truths: dict[str, _Turns]) -> _Turns | None:
    name = matching_id(truths, turns.name)
    return None if name is None else truths[name]


def _truth_beside_input(turns: _Turns) -> _Turns | None:
    origin = origin_of(turns.path.parent)
    if origin is None or not origin.input.name or not (path := origin.input.with_suffix(".rttm")).is_file():
        return None
    truths = _recordings(path)
    return truths[0] if len(truths) == 1 else _truth_for(turns, {each.name: each for each in truths})


def _row(turns: _Turns, truth: _Turns, collar: float) -> Row:
    origin = origin_of(turns.path.parent) if turns.path.name == ACTIVITY else None
    start, stop = (origin.start, origin.end or math.inf) if origin else (0.0, math.inf)
    found, true = diarization_of(turns.lines), diarization_of(truth.lines)
    errors = diarization_errors(true, found, collar=collar, start=start, stop=stop)
    names = {"input": turns.name, "output": str(turns.path), "reference": str(truth.path), "status": "ok"}
    return names | {"count": len(found.speakers), "true_count": len(true.speakers)} | _shares(errors)


def _shares(errors: DiarizationErrors) -> Row:
    shares = {name: errors.share(seconds) for name, seconds in asdict(errors).items() if name in ERRORS}
    return {"der": errors.der} | shares | {"speech": errors.speech}

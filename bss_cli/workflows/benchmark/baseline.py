"""Earlier scores, and the clips that have fallen below them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from bss_cli.core.errors import ConfigError
from bss_cli.core.rows import Row, mean, number
from bss_cli.io.spreadsheets import column_key, decimal_point, read_sheet
from bss_cli.workflows.benchmark.runs import Run
from bss_cli.workflows.benchmark.tables import VARY, grid_columns

_NEEDED = ("dataset", "clip", "config", "sdri")
# The tables hold three decimals, so a run can differ from its own record by this much.
_ROUNDING = 0.0005 + 1e-9
# A surplus talker costs no SDR, so these are gated too: the sign of a change for the worse, and its limit.
_DIARIZATION = {"count_right": -1, "der": 1}
_DIARIZATION_TOLERANCE = 0.05
_MAX_SCORE = 400  # past it, a spreadsheet has taken the decimal point for a thousands separator


class Key(NamedTuple):
    dataset: str
    clip: str
    config: str

    @classmethod
    def of(cls, row: Row) -> Self:
        def text(column: str) -> str:
            return str(row.get(column) or "").removeprefix("'")  # which guards against formulas in a CSV

        varied = [
            f"{column_key(name[len(VARY) :])}={_canonical(text(name))}"
            for name in sorted(row, key=column_key)
            if name.startswith(VARY) and text(name)
        ]
        return cls(text("dataset"), text("clip"), " ".join([text("config"), *varied]))

    def __str__(self) -> str:
        return f"{self.dataset}/{self.clip}, {self.config}"


@dataclass(frozen=True)
class Baseline:
    """Each clip's SDR improvement under each config: the mean over sources and seeds."""

    path: Path
    scores: dict[Key, float]
    diarization: dict[str, dict[Key, float]]
    """The means of count_right and der, for the clips that have them."""
    warnings: list[str]

    @classmethod
    def read(cls, path: Path) -> Self:
        sheet = read_sheet(path, lambda keys: all(column in keys for column in _NEEDED))
        if not sheet.rows:
            raise ConfigError(
                f"--baseline {path}: it has no rows with {', '.join(_NEEDED)}. "
                "Give the results.csv or clips.csv of an earlier benchmark."
            )
        keys = list(map(column_key, sheet.titles))
        if twice := [column for column in _NEEDED if keys.count(column) > 1]:
            raise ConfigError(f"--baseline {path}: the column '{twice[0]}' is given twice. Keep one.")
        rows = []
        for line, cells in sheet.rows.items():
            row = dict.fromkeys(keys, "") | dict(zip(keys, cells, strict=False))
            if fault := _fault(row):
                raise ConfigError(f"--baseline {path}, line {line}: {fault}. Correct or remove the row.")
            rows.append(
                row | {column: decimal_point(row.get(column, "")) for column in ("sdri", *_DIARIZATION)}
            )
        return cls(path, _scores(rows), {name: _scores(rows, name) for name in _DIARIZATION}, sheet.warnings)

    def coverage(self, runs: Sequence[Run]) -> list[str]:
        """Warnings of what will not be compared. A gate that compares nothing is refused."""
        planned = _keys(runs)
        if not planned & self.scores.keys():
            raise ConfigError(
                f"--baseline {self.path}: it scores none of this grid's clips under the same data set and "
                "config. Give a baseline of this grid."
            )
        warnings = list(self.warnings)
        if new := sorted(planned - self.scores.keys()):
            warnings.append(
                f"The baseline has no score for {len(new)} of {len(planned)} cases, such as {new[0]}."
            )
        if left := sorted(self.scores.keys() - planned - set(self.missing(runs))):
            warnings.append(f"The grid leaves out {len(left)} of the baseline's cases, such as {left[0]}.")
        return warnings

    def fallen(self, results: Sequence[Row], tolerance: float) -> list[str]:
        """A line for each clip that fell. One that failed, or has lost its score, fell too."""
        now = _scores(results)
        failed = {Key.of(row) for row in results if row["status"] == "failed"}
        unscored = set(map(Key.of, results)) - now.keys()
        lines = []
        for key, before in self.scores.items():
            if key in failed or key in unscored:
                fate = "failed" if key in failed else "has no score"
                lines.append(f"{key}: it {fate}, where the SDRi was {before:.2f} dB.")
            elif key in now and before - now[key] > tolerance + _ROUNDING:
                lines.append(
                    f"{key}: SDRi fell by {before - now[key]:.2f} dB, from {before:.2f} to {now[key]:.2f}."
                )
        for column, sign in _DIARIZATION.items():
            for key, value in _scores(results, column).items():
                before = self.diarization[column].get(key, value)
                if sign * (value - before) > _DIARIZATION_TOLERANCE:
                    lines.append(f"{key}: {column} went from {before:.2f} to {value:.2f}.")
        return lines

    def missing(self, runs: Sequence[Run]) -> list[Key]:
        """The baseline's cases whose clip is absent from a data set and config that the grid has."""
        planned = _keys(runs)
        cells = {(key.dataset, key.config) for key in planned}
        return [key for key in self.scores if key not in planned and (key.dataset, key.config) in cells]


def _fault(row: Row) -> str | None:
    """Why the row cannot take part in the gate. A run that bss could not score has no SDR either."""
    if empty := [column for column in _NEEDED[:-1] if not row[column]]:
        return f"its {empty[0]} is empty"
    if not row["sdri"] and row.get("sdr") != "" and row.get("status") != "failed":
        return "its sdri is empty"
    for column in filter(row.get, ("sdri", *_DIARIZATION)):
        if (score := number(decimal_point(row[column]))) is None or abs(score) > _MAX_SCORE:
            return f"its {column}, '{row[column]}', is not a score"
    return None


def _canonical(label: str) -> str:
    """A varied value, however a spreadsheet has spelt it: 1E-06, 0,50 or TRUE."""
    value = number(decimal_point(label))
    return label.lower() if value is None else f"{value:.12g}"


def _keys(runs: Sequence[Run]) -> set[Key]:
    return {Key.of(grid_columns(run)) for run in runs}


def _scores(rows: Iterable[Row], column: str = "sdri") -> dict[Key, float]:
    groups: dict[Key, list[Row]] = {}
    for row in rows:
        groups.setdefault(Key.of(row), []).append(row)
    return {key: score for key, group in groups.items() if (score := mean(group, column)) is not None}

"""Earlier scores, and the clips that have fallen below them."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from bss_cli.core.errors import ConfigError
from bss_cli.core.rows import Row, mean
from bss_cli.io.tables import read_csv
from bss_cli.workflows.benchmark.runs import Run
from bss_cli.workflows.benchmark.tables import VARY, grid_columns

_NEEDED = ("dataset", "clip", "config", "sdri")
# The tables hold three decimals, so a run can differ from its own record by this much.
_ROUNDING = 0.0005 + 1e-9


class Key(NamedTuple):
    dataset: str
    clip: str
    config: str

    @classmethod
    def of(cls, row: Row) -> Self:
        def text(column: str) -> str:
            return str(row.get(column) or "").removeprefix("'")  # which guards against formulas in a CSV

        varied = [
            f"{name[len(VARY) :]}={text(name)}"
            for name in sorted(row)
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

    @classmethod
    def read(cls, path: Path) -> Self:
        advice = "Give the results.csv or clips.csv of an earlier benchmark."
        try:
            rows = read_csv(path)
        except OSError as error:
            raise ConfigError(f"--baseline {path}: {error.strerror}. {advice}") from None
        except csv.Error:
            rows = []
        if not rows or not all(column in rows[0] for column in _NEEDED):
            raise ConfigError(f"--baseline {path}: it has no rows with {', '.join(_NEEDED)}. {advice}")
        return cls(path, _scores(rows))

    def coverage(self, runs: Sequence[Run]) -> list[str]:
        """Warnings of what will not be compared. A gate that compares nothing is refused."""
        planned = _keys(runs)
        if not planned & self.scores.keys():
            raise ConfigError(
                f"--baseline {self.path}: it scores none of this grid's clips under the same data set and "
                "config. Give a baseline of this grid."
            )
        warnings = []
        if new := sorted(planned - self.scores.keys()):
            warnings.append(
                f"The baseline has no score for {len(new)} of {len(planned)} cases, such as {new[0]}."
            )
        if left := sorted(self.scores.keys() - planned - set(self._vanished(planned))):
            warnings.append(f"The grid leaves out {len(left)} of the baseline's cases, such as {left[0]}.")
        return warnings

    def falls(self, runs: Sequence[Run], results: Sequence[Row], tolerance: float) -> list[str]:
        """A line for each clip that fell. One that failed, or has gone from its data set, fell too."""
        now = _scores(results)
        failed = {Key.of(row) for row in results if row["status"] == "failed"}
        lines = [f"{key}: the clip is gone from the data set." for key in self._vanished(_keys(runs))]
        for key, before in self.scores.items():
            if key in failed:
                lines.append(f"{key}: it failed, where the SDRi was {before:.2f} dB.")
            elif key in now and before - now[key] > tolerance + _ROUNDING:
                lines.append(
                    f"{key}: SDRi fell by {before - now[key]:.2f} dB, from {before:.2f} to {now[key]:.2f}."
                )
        return lines

    def _vanished(self, planned: set[Key]) -> list[Key]:
        cells = {(key.dataset, key.config) for key in planned}
        return [key for key in self.scores if key not in planned and (key.dataset, key.config) in cells]


def _keys(runs: Sequence[Run]) -> set[Key]:
    return {Key.of(grid_columns(run)) for run in runs}


def _scores(rows: Iterable[Row]) -> dict[Key, float]:
    groups: dict[Key, list[Row]] = {}
    for row in rows:
        groups.setdefault(Key.of(row), []).append(row)
    return {key: score for key, group in groups.items() if (score := mean(group, "sdri")) is not None}

"""What the reproductions share: running a paper's grid, and printing its figures as Markdown."""

import argparse
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, stdev
from typing import Self

from bss_cli.core.rows import Row
from bss_cli.io.tables import read_csv
from bss_cli.workflows.benchmark import plots, tables


@dataclass(frozen=True)
class Runs:
    """A row for each run, with means over its sources."""

    rows: list[Row]

    def where(self, **wanted: object) -> Self:
        """A keyword is the last word of a column: `block` for `vary.aligner.block`."""

        def matches(row: Row) -> bool:
            cells = {column.rpartition(".")[2]: value for column, value in row.items()}
            return all(cells[word] == str(value) for word, value in wanted.items())

        return type(self)(list(filter(matches, self.rows)))

    def names(self, column: str) -> list[str]:
        return list(dict.fromkeys(row[column] for row in self.rows if row[column]))

    def mean(self, column: str) -> float:
        return mean(tables.values(self.rows, column))

    def gains(self, others: Self, column: str) -> list[float]:
        """Over `others`, for each clip and seed. Several runs of one are averaged first."""
        ours, theirs = (
            {tuple(key.values()): mean(tables.values(rows, column)) for key, rows in cases}
            for cases in (tables.grouped(runs.rows, ("dataset", "clip", "seed")) for runs in (self, others))
        )
        return [value - theirs[key] for key, value in ours.items()]

    def gain(self, others: Self, column: str) -> str:
        """The mean of `gains`, and its standard error."""
        gains = self.gains(others, column)
        return f"{mean(gains):+.1f}" + (f" ± {stdev(gains) / len(gains) ** 0.5:.1f}" if gains[1:] else "")

    def draw(self, column: str, label: str, path: Path) -> None:
        plots.draw(self.rows, column, label, path)


def run_grid(preset: str) -> tuple[Runs, Path]:
    """The runs, and their folder. The script's arguments go to `bss benchmark`."""
    parser = argparse.ArgumentParser(
        description=sys.modules["__main__"].__doc__, epilog="Other options go to `bss benchmark`."
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("benchmark", preset))
    known, others = parser.parse_known_args()
    command = [sys.executable, "-m", "bss_cli", "benchmark", preset, "-o", str(known.output), *others]
    if code := subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
        sys.exit(code)
    return Runs(tables.by_run(read_csv(known.output / "results.csv"))), known.output


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(
            "| " + " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row) + " |"
        )

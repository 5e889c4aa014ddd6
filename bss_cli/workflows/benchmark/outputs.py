"""The files of a benchmark's folder."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from bss_cli.core.rows import Row
from bss_cli.io.locks import locked
from bss_cli.io.tables import COLUMNS, write_csv
from bss_cli.workflows.benchmark import tables
from bss_cli.workflows.benchmark.runs import Run
from bss_cli.workflows.benchmark.store import Store

_PLOTS = {"sdri": "SDR improvement (dB)", "siri": "SIR improvement (dB)", "seconds": "Seconds to separate"}
FILES = ("results.csv", "clips.csv", "summary.csv", *(f"{column}.png" for column in _PLOTS))


def gathered(runs: Sequence[Run], store: Store) -> list[Row]:
    """The rows of every run that has ended, in the grid's order."""
    return [
        row | tables.grid_columns(run) | {"seed": run.config.seed}
        for run in runs
        for row in store.rows(run) or ()
    ]


def write_outputs(runs: Sequence[Run], store: Store, output: Path, *, plots: bool) -> list[Row]:
    """Rebuilds all from the store, so that it is right whichever shard ends last. Returns the summary."""
    with locked(store.folder):
        results = gathered(runs, store)
        means = tables.by_run(results)
        clips, summary = tables.by_clip(means), tables.summary(means)
        write_csv(output / "results.csv", results, [*COLUMNS, *tables.header(results, "seed")])
        write_csv(output / "clips.csv", clips, tables.header(clips))
        write_csv(output / "summary.csv", summary, tables.header(summary))
        for column, label in _PLOTS.items():
            path = output / f"{column}.png"
            path.unlink(missing_ok=True)  # an earlier plot must not stand beside newer tables
            if plots and tables.values(means, column):
                from bss_cli.workflows.benchmark.plots import draw

                with warnings.catch_warnings(action="ignore", category=UserWarning):  # of missing glyphs
                    draw(means, column, label, path)
    return summary

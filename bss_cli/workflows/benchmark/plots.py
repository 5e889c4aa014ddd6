"""A benchmark's plots: a panel for each data set, and in it a line for each config."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bss_cli.core.rows import Row
from bss_cli.workflows.benchmark.tables import grouped, title, values

_MOST_PANELS = 24
_MOST_LINES = 100
_ACROSS = 4


def draw(runs: Sequence[Row], column: str, label: str, path: Path) -> None:
    """Each run's `column` as a dot, with the quartiles as a box and the mean as a diamond."""
    runs = [run | {"title": title(run)} for run in runs]
    datasets = grouped(runs, ["dataset"])[:_MOST_PANELS]
    titles = list(dict.fromkeys(run["title"] for run in runs))[:_MOST_LINES]
    down = -(-len(datasets) // _ACROSS)
    across = -(-len(datasets) // down)
    size = (
        2 + 0.07 * min(max(map(len, titles)), 80) + 2.6 * max(across, 1.5),
        down * (0.9 + 0.24 * len(titles)),
    )
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        figure = Figure(figsize=size, layout="constrained")
        panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
        for axes, (key, rows) in zip(panels, datasets, strict=False):
            found = {each["title"]: values(group, column) for each, group in grouped(rows, ["title"])}
            _draw_lines(axes, [found.get(name, []) for name in titles])
            axes.set(title=key["dataset"], xlabel=label)
        for axes in panels[len(datasets) :]:
            axes.remove()
        panels[0].set_yticks(range(len(titles)), [name[:80] for name in titles])
        panels[0].set_ylim(len(titles) - 0.5, -0.5)
        figure.savefig(path, dpi=100)


def _draw_lines(axes: Axes, lines: list[list[float]]) -> None:
    for place, line in enumerate(lines):
        if line:
            low, high = np.percentile(line, [25, 75])
            axes.barh(place, high - low, 0.6, low, color="#c6dbef")
            axes.plot(line, [place] * len(line), ".", color="#2171b5", markersize=4, alpha=0.6)
            axes.plot(np.mean(line), place, "D", color="#cb181d", markersize=4)
    axes.use_sticky_edges = False
    axes.grid(axis="x", alpha=0.3)
    axes.set_axisbelow(True)

"""A room's floor plan, with the array enlarged beside it."""

from pathlib import Path

from matplotlib.figure import Figure

from bss_cli.simulation.geometry import Layout
from bss_cli.simulation.scene import Room


def draw_room(room: Room, layout: Layout, rt60: float, path: Path) -> None:
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    plan, detail = figure.subplots(1, 2, width_ratios=(2, 1))
    plan.scatter(*layout.sources.T[:2], marker="*", s=140, color="tab:red", label="sources")
    plan.scatter(*layout.microphones.T[:2], s=12, color="tab:blue", label="microphones")
    detail.scatter(*layout.microphones.T[:2], color="tab:blue")
    for axes, points in ((plan, layout.sources), (detail, layout.microphones)):
        for number, point in enumerate(points, 1):
            axes.annotate(str(number), point[:2], xytext=(5, 6), textcoords="offset points")
        axes.set(xlabel="x (m)", ylabel="y (m)")
    size = " x ".join(f"{side:g}" for side in room.size)
    plan.set(
        xlim=(0, room.size[0]), ylim=(0, room.size[1]), aspect="equal", title=f"{size} m, RT60 {rt60:.2f} s"
    )
    plan.legend()
    detail.set(title="The array", box_aspect=1, xmargin=0.3, ymargin=0.3)
    detail.set_aspect("equal", adjustable="datalim")
    figure.savefig(path, dpi=100)

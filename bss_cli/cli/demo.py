"""`bss demo`"""

import shlex
from pathlib import Path

from bss_cli.cli import console, options
from bss_cli.cli.running import run_jobs

EXAMPLE = "bss demo --html"


def command(output: options.OutputFolder = Path("bss-demo"), html: options.Html = False) -> None:
    """Simulate two synthetic voices in a room, separate them and score the result. Needs no files."""
    from bss_cli.io.configs import presets
    from bss_cli.workflows.jobs import plan_jobs
    from bss_cli.workflows.rooms.sampling import draw_scenes, read_recipe
    from bss_cli.workflows.rooms.writing import write_scene
    from bss_cli.workflows.separate import separate_job

    (scene,) = draw_scenes(read_recipe(presets("scenes")["two-talkers"]))
    console.note("Simulating two talkers in a room. Their speech is synthetic.")
    mixture = write_scene(scene, output / "room").mixture
    separated = output / "separated"
    jobs, _ = plan_jobs([str(mixture)], separated, None, options.changes(None, html=html))
    run_jobs(separate_job, jobs, separated, description="Separating")
    console.note(f"Listen to the mixture, {mixture}, and then to the voices in {jobs[0].place.folder}.")
    again = ["bss", "separate", str(mixture), "--aligner", "none", "-o", str(output / "unaligned")]
    console.note(f"To hear what alignment adds: {shlex.join(again)}")

"""`bss train`"""

import math
from collections import deque
from pathlib import Path
from typing import Annotated

import typer

from bss_cli.cli import console, options

EXAMPLE = "bss train deep a.wav b.wav -o model.safetensors"

_REPORTS = 20


def command(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL",
            help="cvae, deep, deep-subband, fastmvae2, learned, post-filter, spatial-post-filter, speech or "
            "voice.",
        ),
    ],
    audio: Annotated[
        list[str],
        typer.Argument(metavar="AUDIO...", help="Files, folders or globs. Each file holds one source."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="WEIGHTS", help="The file to write.")],
    config: Annotated[
        str | None,
        typer.Option("--config", "-c", metavar="PRESET|FILE", help="Settings, such as the preset hasuike."),
    ] = None,
    steps: Annotated[int | None, typer.Option(metavar="N", help="Updates of the weights.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seeds every random choice.")] = None,
    assigned: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change any setting, as in width=256. Repeatable."),
    ] = None,
    minutes: Annotated[
        float, typer.Option(metavar="N", min=0, show_default=False, help="Pause after so many minutes.")
    ] = math.inf,
    quiet: options.Quiet = False,
) -> None:
    """Train a network on clean recordings. The same command resumes a run that was paused or cut off."""
    from bss_cli.io.audio import find_audio
    from bss_cli.parallel.resources import keep_freed_memory
    from bss_cli.training.corpus import read_clips
    from bss_cli.training.trainer import check_output, checkpoint_path, import_torch, read_recipe, train

    recipe = read_recipe(model, config, options.changes(assigned, steps=steps, seed=seed))
    check_output(output)
    import_torch()
    keep_freed_memory()
    clips = read_clips(find_audio(audio), console.warn)
    losses: deque[float] = deque(maxlen=max(recipe.steps // _REPORTS, 1))
    step = 0
    with console.progress("Training", 1, quiet=quiet) as bar:
        for step, loss in train(recipe, clips, output, seconds=60 * minutes):
            if not quiet and not losses and step > 1:
                console.note(f"Resuming after step {step - 1}.")
            losses.append(loss)
            bar.within(step, recipe.steps)
            if not quiet and step % max(recipe.steps // _REPORTS, 1) == 0:
                console.note(f"step {step}/{recipe.steps}: loss {sum(losses) / len(losses):.4g}")
    if checkpoint_path(output).exists():
        console.warn(f"Paused after step {step} of {recipe.steps}. Run the same command to go on.")
    elif not quiet:
        console.result(str(output))

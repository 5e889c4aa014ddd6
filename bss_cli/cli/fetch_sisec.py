"""`bss fetch-sisec`"""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from bss_cli.cli import console, options

EXAMPLE = "bss fetch-sisec -o ~/bss-data"

# fmt: off
DataFolder = Annotated[Path | None, Option("--output", "-o", metavar="FOLDER",
    help="The data folder: by default $BSS_DATA, or else bss-data.")]
Source = Annotated[str | None, Option("--from", metavar="URL|ZIP",
    help="A mirror's address, or a copy of dev1.zip, in place of SiSEC's server.")]
# fmt: on


def command(output: DataFolder = None, source: Source = None, quiet: options.Quiet = False) -> None:
    """Download SiSEC's development set dev1 into the data folder, for `bss benchmark sisec`."""
    from bss_cli.workflows.fetch import ADDRESS, fetch_dev1, mixtures_in

    known = os.environ.get("BSS_DATA")
    root = (output or Path(known or "bss-data")).expanduser()
    folder = root / "clips/dev1"
    if not mixtures_in(folder):
        with console.progress("Downloading", 1, quiet=quiet) as bar:
            fetch_dev1(source or ADDRESS, folder, bar.within)
    if not quiet:
        console.note(f"{folder} holds {len(mixtures_in(folder))} clips. They are under SiSEC's terms of use.")
        if not known or Path(known).expanduser().resolve() != root.resolve():
            console.note(f"Set BSS_DATA to {root.resolve()}, so that `bss benchmark sisec` finds them.")

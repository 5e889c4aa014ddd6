"""Tachioka, Figures 6, 7 and 9: what MUSIC alignment adds to MNMF and ILRMA, on four pieces."""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import soundfile
from _experiment import Runs, arguments, as_options, print_table, run_grid

from bss_cli.training.soundfont import check_soundfont, rendered_band
from bss_cli.workflows.benchmark.tables import values

ALGORITHMS = ("mnmf", "ilrma")
SCHEDULES = ("count", "d1", "d2")
CHECKS = ("count", "safe", "oracle")
RATE, SECONDS = 16_000, 18


def rendered_piece(soundfont: str, folder: Path) -> dict[str, object]:
    """The data set of the fourth piece. Its parts are written once, so that its runs do not go stale."""
    files = [folder.resolve() / f"{part}.wav" for part in (1, 2, 3)]
    if not all(file.exists() for file in files):
        check_soundfont(soundfont)
        folder.mkdir(parents=True, exist_ok=True)
        parts = rendered_band(soundfont, len(files), SECONDS * RATE, RATE, np.random.default_rng(0))
        for file, part in zip(files, parts, strict=True):
            soundfile.write(file, 0.05 * part / part.std(), RATE, "FLOAT")
    return {
        "scene": "tachioka",
        "set": {f"sources.{index}.audio": str(file) for index, file in enumerate(files)},
    }


def print_pieces(runs: Runs) -> None:
    def spread(own: Runs) -> str:
        seeds = values(own.rows, "sdri")
        return f"{min(seeds):.1f} to {max(seeds):.1f}"

    pieces = {piece: runs.where(dataset=piece) for piece in runs.names("dataset")} | {"all": runs}
    rows = []
    for name, (piece, own) in product(ALGORITHMS, pieces.items()):
        plain, oracle = own.where(config=name), own.where(config=f"{name}-oracle")
        gains = [own.where(config=f"{name}-{each}").gain(plain, "sdri") for each in CHECKS]
        rows.append([name, piece, plain.mean("sdri"), spread(plain), spread(oracle), *gains])
    header = ["Algorithm", "Piece", "Unaligned", "Its range", "The oracle's"]
    print_table("SDR improvement in dB", [*header, *(f"{each} adds" for each in CHECKS)], rows)


def print_metrics(runs: Runs, loading: str) -> None:
    own = runs.where(loading=loading)
    cases = [(name, schedule) for name in ALGORITHMS for schedule in SCHEDULES]
    metrics = {name: own.where(aligner=name) for name in own.names("vary.aligner")} | {"all six": own}
    rows = [
        [
            metric,
            *(each.where(config="-".join(case)).gain(runs.where(config=case[0]), "sdri") for case in cases),
        ]
        for metric, each in metrics.items()
    ]
    print_table(f"What alignment adds in dB, {loading}", ["Metric", *map(", ".join, cases)], rows)
    print()
    for name, other in [*(case for case in cases if case[1] != "count"), ("mnmf", "power")]:
        gain = own.where(config=f"{name}-{other}").gain(own.where(config=f"{name}-count"), "sdri")
        print(f"{name}-{other} adds {gain} dB to {name}-count.")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument(
        "--soundfont", default="/usr/share/sounds/sf2/FluidR3_GM.sf2", help="renders the fourth piece"
    )
    own, options = arguments("tachioka", parser)
    piece = as_options({"datasets.rendered": rendered_piece(own.soundfont, own.output / "rendered")})
    runs = run_grid("tachioka", own.output, [*piece, *options])
    print_pieces(runs)
    for loading in runs.names("vary.aligner.loading"):
        print_metrics(runs, loading)


if __name__ == "__main__":
    main()

"""Mallis, Sgouros and Mitianoudis 2016, Tables 2 to 4 and Figure 1."""

from itertools import product
from pathlib import Path

import numpy as np
from _experiment import Runs, print_table, run_grid

from bss_cli.core.mixture import Mixture
from bss_cli.io.audio import read_audio
from bss_cli.io.configs import load_config
from bss_cli.pipeline.run import run, run_shared
from bss_cli.pipeline.separation import Separation

JUMPS = {
    "all N! orders": {"name": "lrj", "passes": 9, "exhaustive": True},
    "by assignment": {"name": "lrj", "passes": 9},
    "reduced": {"name": "reduced-lrj", "passes": 9},
}


def print_separators(runs: Runs) -> None:
    rows = []
    for dataset, aligner, iterations in product(runs.names("dataset"), ("lrj", "oracle"), (3, 15)):
        own = runs.where(dataset=dataset, config="ica", aligner=aligner, iterations=iterations)
        robust = own.where(algorithm="robustica")
        gains = [own.where(algorithm=name).gain(robust, "sir") for name in ("fastica", "smoothed")]
        rows.append([dataset, aligner, iterations, robust.mean("sir"), *gains])
    header = ["Case", "Aligner", "Iterations", "RobustICA", "FastICA, published", "FastICA, smoothed"]
    print_table("RobustICA's SIR in dB, and FastICA's above it", header, rows)


def print_jumps(runs: Runs) -> None:
    rows = []
    for dataset in runs.names("dataset"):
        full, reduced = (
            runs.where(dataset=dataset, config="jump", aligner=x) for x in ("lrj", "reduced-lrj")
        )
        rows.append([dataset, full.mean("sir"), reduced.mean("sir"), reduced.gain(full, "sir")])
    print_table("SIR in dB after 8 passes", ["Case", "LRJ", "Reduced LRJ", "Difference"], rows)


def costs(mixture: Path) -> list[float]:
    """Milliseconds for each separator and each jump, then the bins that each jump's last pass still moved."""
    audio = read_audio(mixture)
    fastica = load_config("mallis", {"algorithm": "fastica", "algorithm.iterations": 15, "aligner": "none"})
    configs = [load_config("mallis", {"aligner": aligner}) for aligner in ("none", *JUMPS.values())]
    robust, *aligned = run_shared(Mixture.of(audio.signals, audio.rate), configs)
    separations: list[Separation] = [robust, run(Mixture.of(audio.signals, audio.rate), fastica)]
    records = [separation.alignments[-1] for separation in aligned]
    return [1000 * each.seconds for each in (*separations, *records)] + [
        each.changes[-1] for each in records[1:]
    ]


def print_costs(runs: Runs, folder: Path) -> None:
    rows = []
    for dataset in runs.names("dataset"):
        each = [costs(mixture) for mixture in sorted((folder / "scenes" / dataset).glob("*_mix.wav"))]
        rows.append([dataset, *np.median(each, axis=0).round().astype(int)])
    header = ["Case", "RobustICA, 3", "FastICA, 15", *(f"LRJ, {name}" for name in JUMPS)]
    print_table(
        "Median milliseconds, and bins still moving", [*header, "Moving, LRJ", "Moving, reduced"], rows
    )


def main() -> None:
    runs, folder = run_grid("mallis")
    print_separators(runs)
    print_jumps(runs)
    print_costs(runs, folder)
    runs.draw("sir", "SIR (dB)", folder / "mallis.png")


if __name__ == "__main__":
    main()

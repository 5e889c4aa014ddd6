"""Hasuike, Kitamura and Watanabe 2022, Figs. 7 and 8: solvers trained on two clips, on shuffled blocks."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from _experiment import print_table

from bss_cli.aligners import Aligner
from bss_cli.core.arrays import Spectrogram, permuted, squared_magnitude
from bss_cli.core.estimate import Estimate
from bss_cli.dsp.stft import Transform
from bss_cli.metrics.score import score
from bss_cli.training.corpus import read_clips
from bss_cli.training.deep import block_shuffle

PAIRS = {
    "speech": ("dev2_male4_inst_src_2", "dev3_female4_inst_src_2"),
    "music": ("dev1_wdrums_src_3", "dev1_wdrums_src_2"),
}
NARROW = "--set width=128 --set batch=32 --set learning_rate=1e-3 --steps 2000"
RECIPES = {
    "whole-frame": f"deep -c hasuike {NARROW}".split(),
    "deep": ["deep"],
    "deep-subband": ["deep-subband"],
}
UNTRAINED = ("murata", "power-ratio", "sawada", "hbp")
TRANSFORM = Transform(2048, 1024)
BLOCK, TEST_PATTERNS = 16, 10
TEST_SEED = 1
"""Training draws its 300 patterns with seed 0."""


def trained(recipe: list[str], files: list[Path], weights: Path) -> Aligner:
    if not weights.exists():
        command = [sys.executable, "-m", "bss_cli", "train", *recipe, *map(str, files), "-o", str(weights)]
        if code := subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
            sys.exit(code)
    return Aligner.named(recipe[0])(weights=str(weights))


def improvements(files: list[Path], aligners: dict[str, Aligner]) -> tuple[float, dict[str, list[float]]]:
    """The mean SDR of the shuffled sources, and what each aligner adds to it on each pattern."""
    clips = read_clips(files, print)
    sources, rate = np.array([clip.signal for clip in clips]), clips[0].rate

    def sdr(spectra: Spectrogram) -> float:
        rows = score(TRANSFORM.synthesise(spectra, sources.shape[1]), sources).rows
        return float(np.mean([row.sdr for row in rows]))

    clean, rng = TRANSFORM.analyse(sources), np.random.default_rng(TEST_SEED)
    before, gains = [], {name: [] for name in aligners}
    for _ in range(TEST_PATTERNS):
        spectra = permuted(clean, block_shuffle(len(clean), len(sources), BLOCK, rng))
        estimate = Estimate(spectra, squared_magnitude(spectra), TRANSFORM.frequencies(rate), rate)
        before.append(sdr(spectra))
        for name, aligner in aligners.items():
            gains[name].append(sdr(permuted(spectra, aligner.align(estimate).order)) - before[-1])
    return float(np.mean(before)), gains


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("benchmark/hasuike"), help="keeps the weights"
    )
    output = parser.parse_args().output
    if not os.environ.get("BSS_DATA"):
        sys.exit("Set BSS_DATA to the folder that holds fewshot/.")
    folder = Path(os.environ["BSS_DATA"], "fewshot")
    files = {domain: [folder / f"{name}.flac" for name in names] for domain, names in PAIRS.items()}

    aligners = {
        f"{name}, trained on the {domain}": trained(recipe, pair, output / f"{name}-{domain}.safetensors")
        for name, recipe in RECIPES.items()
        for domain, pair in files.items()
    }
    aligners |= {
        f"{name}, as it ships": Aligner.named(name)() for name in ("deep", "deep-subband", "learned")
    }
    aligners |= {f"{name}": Aligner.named(name)() for name in UNTRAINED}
    results = [improvements(pair, aligners) for pair in files.values()]
    rows: list[list[object]] = [
        [name, *(f"{np.mean(gains[name]):.1f} ({min(gains[name]):.1f})" for _, gains in results)]
        for name in aligners
    ]
    rows.append(["SDR before alignment", *(before for before, _ in results)])
    print_table(
        "SDR improvement in dB: the mean, and the worst pattern", ["Aligner", "Speech", "Music"], rows
    )


if __name__ == "__main__":
    main()

"""Hasuike, Kitamura and Watanabe 2022, Figs. 7 and 8: solvers trained on two clips, on shuffled blocks.

solvers    a narrow whole-frame network with our warm-up, the default `deep`, and aligners as they ship
causes     that network on speech, with each of our changes varied in turn
widths     widths up to the paper's 4,096, and two lengths of training, with and without the warm-up
published  the preset hasuike: 268 million weights and 37,500 steps
"""

import argparse
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from _experiment import as_options, data_folder, print_table, trained

from bss_cli.aligners import Aligner
from bss_cli.aligners.deep import Deep
from bss_cli.core.arrays import Spectrogram, permuted, squared_magnitude
from bss_cli.core.estimate import Estimate
from bss_cli.dsp.stft import Transform
from bss_cli.metrics.score import score
from bss_cli.training.corpus import read_clips
from bss_cli.training.deep import AIDS, block_shuffle

PAIRS = {
    "speech": ("dev2_male4_inst_src_2", "dev3_female4_inst_src_2"),
    "music": ("dev1_wdrums_src_3", "dev1_wdrums_src_2"),
}
TRANSFORM = Transform(2048, 1024)
BLOCK, TEST_PATTERNS = 16, 10
TEST_SEED = 1
"""Training draws its patterns with seed 0."""

NARROW = {"width": 128, "centred": True, "batch": 32, "learning_rate": 1e-3, "steps": 1500, "warm_up": 0.8}
"""Changes to the preset hasuike."""
CAUSES: dict[str, dict[str, Any]] = {
    "narrow": {},
    "no-warm-up": {"warm_up": 0},
    **{f"only-{aid}": {"aids": [aid]} for aid in AIDS},
    "equal-bins": {"aids": [*AIDS, "equal-bins"]},
    "not-centred": {"centred": False},
}
WIDTHS, LENGTHS = (128, 512, 2048, 4096), (1500, 6000)

Solvers = Iterator[tuple[str, Aligner]]


def clip_files(domain: str) -> list[Path]:
    return [data_folder("fewshot") / f"{name}.flac" for name in PAIRS[domain]]


def solver(folder: Path, name: str, domain: str, changes: dict[str, Any] | None) -> tuple[str, Aligner]:
    """The preset hasuike with `changes`, or without any the default recipe, trained on one pair."""
    recipe = [] if changes is None else ["-c", "hasuike", *as_options(changes)]
    weights = trained(folder / f"{name}-{domain}.safetensors", "deep", *clip_files(domain), *recipe)
    return f"{name}, trained on the {domain}", Deep(weights=weights)


def solvers(folder: Path) -> Solvers:
    for (name, changes), domain in product({"narrow": NARROW, "deep": None}.items(), PAIRS):
        yield solver(folder, name, domain, changes)
    for name in ("deep", "deep-subband", "sawada"):
        yield f"{name}, as it ships", Aligner.named(name)()


def causes(folder: Path) -> Solvers:
    for name, changes in CAUSES.items():
        yield solver(folder, name, "speech", NARROW | changes)


def widths(folder: Path) -> Solvers:
    for steps, width, warm_up, domain in product(LENGTHS, WIDTHS, (0, NARROW["warm_up"]), PAIRS):
        # Adam moves every weight by about its step size, so a wider layer needs a smaller one.
        rate = NARROW["learning_rate"] * (NARROW["width"] / width) ** 0.5
        changes = NARROW | {"width": width, "steps": steps, "warm_up": warm_up, "learning_rate": rate}
        yield solver(folder, f"width-{width}-steps-{steps}-warm-up-{warm_up}", domain, changes)


def published(folder: Path) -> Solvers:
    for domain in PAIRS:
        yield solver(folder, "published", domain, {})


class Patterns:
    """One pair of sources under the test's shuffles."""

    def __init__(self, domain: str) -> None:
        clips, rng = read_clips(clip_files(domain), print), np.random.default_rng(TEST_SEED)
        self.sources, rate = np.array([clip.signal for clip in clips]), clips[0].rate
        spectra = TRANSFORM.analyse(self.sources)
        clean = Estimate(spectra, squared_magnitude(spectra), TRANSFORM.frequencies(rate), rate)
        self.shuffled = [
            clean.permuted(block_shuffle(len(spectra), len(clips), BLOCK, rng)) for _ in range(TEST_PATTERNS)
        ]
        self.before = [self._sdr(each.spectra) for each in self.shuffled]

    def improvement(self, aligner: Aligner) -> str:
        after = [self._sdr(permuted(each.spectra, aligner.align(each).permutation)) for each in self.shuffled]
        gains = np.subtract(after, self.before)
        return f"{np.median(gains):.1f} ({gains.min():.1f})"

    def _sdr(self, spectra: Spectrogram) -> float:
        rows = score(TRANSFORM.synthesise(spectra, self.sources.shape[1]), self.sources).rows
        return float(np.mean([row.sdr for row in rows]))


def main() -> None:
    parts = {part.__name__: part for part in (solvers, causes, widths, published)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("benchmark/hasuike"), help="keeps the weights"
    )
    chosen = parser.parse_args()
    if not set(chosen.parts) <= set(parts):
        parser.error(f"choose parts from {', '.join(parts)}")
    tests = [Patterns(domain) for domain in PAIRS]
    for part in chosen.parts or parts:
        rows = (
            [name, *(test.improvement(aligner) for test in tests)]
            for name, aligner in parts[part](chosen.output)
        )
        print_table(f"{part}: median SDR improvement in dB, and the worst", ["Aligner", *PAIRS], rows)


if __name__ == "__main__":
    main()

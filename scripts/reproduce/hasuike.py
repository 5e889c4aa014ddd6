"""Hasuike, Kitamura and Watanabe 2022, Figs. 7 and 8: solvers trained on two clips, on shuffled blocks.

solvers    a narrow whole-frame network with our changes, the default `deep`, and aligners as they ship
causes     that network on speech, with each of our changes undone in turn
curve      that network on speech, over widths and lengths of training
published  the paper's input, patterns and loss on speech, at widths up to its 4,096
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
TRAINING_SEED, TEST_SEED = 0, 2
"""The settings below were chosen with test seed 1."""

BATCH = 128
"""The paper's batch of 8 would spend most of the time in Adam."""
STEPS = 300_000 // BATCH
"""As many examples as in the preset hasuike."""
PUBLISHED = {"batch": BATCH, "steps": STEPS, "seed": TRAINING_SEED}
"""Changes to that preset."""
WIDTH = 256
CAUSES: dict[str, dict[str, Any]] = {
    "300-patterns": {"aids": ["fixed-outputs"]},
    "invariant-loss": {"aids": ["fresh-patterns"]},
    "not-centred": {"centred": False},
    "second-half-as-published": {"warm_up": 0.5},
    "equal-bins": {"aids": [*AIDS, "equal-bins"]},
}

Solvers = Iterator[tuple[str, Aligner]]


def clip_files(domain: str) -> list[Path]:
    return [data_folder("fewshot") / f"{name}.flac" for name in PAIRS[domain]]


def solver(
    folder: Path, name: str, changes: dict[str, Any] | None, domain: str = "speech"
) -> tuple[str, Aligner]:
    """The preset hasuike with `changes`, or without any the default recipe, trained on one pair."""
    recipe = [] if changes is None else ["-c", "hasuike", *as_options(changes)]
    weights = trained(folder / f"{name}-{domain}.safetensors", "deep", *clip_files(domain), *recipe)
    return f"{name}, trained on the {domain}", Deep(weights=weights)


def ours(width: int = WIDTH, steps: int = STEPS) -> tuple[str, dict[str, Any]]:
    """A name, and the changes with which the network learns new patterns."""
    # Adam moves every weight by about its step size, so a wider layer needs a smaller one.
    size = {"width": width, "steps": steps, "learning_rate": 1e-3 * (WIDTH / width) ** 0.5}
    return f"{width}-units-{steps}-steps", PUBLISHED | size | {"centred": True, "warm_up": 1}


def solvers(folder: Path) -> Solvers:
    for (name, changes), domain in product((ours(steps=2 * STEPS), ("deep", None)), PAIRS):
        yield solver(folder, name, changes, domain)
    for name in ("deep", "deep-subband", "sawada"):
        yield f"{name}, as it ships", Aligner.named(name)()


def causes(folder: Path) -> Solvers:
    yield solver(folder, *ours())
    for name, changes in CAUSES.items():
        yield solver(folder, name, ours()[1] | changes)


def curve(folder: Path) -> Solvers:
    for width, steps in product((64, WIDTH, 1024), (STEPS // 4, STEPS)):
        yield solver(folder, *ours(width, steps))


def published(folder: Path) -> Solvers:
    for width in (WIDTH, 1024, 4096):
        yield solver(folder, f"published-{width}", PUBLISHED | {"width": width})


class Patterns:
    """One pair of sources under the first shuffles that `seed` gives."""

    def __init__(self, domain: str, seed: int) -> None:
        clips, rng = read_clips(clip_files(domain), print), np.random.default_rng(seed)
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
    parts = {part.__name__: part for part in (solvers, causes, curve, published)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("benchmark/hasuike"), help="keeps the weights"
    )
    chosen = parser.parse_args()
    if not set(chosen.parts) <= set(parts):
        parser.error(f"choose parts from {', '.join(parts)}")
    tests = {domain: Patterns(domain, TEST_SEED) for domain in PAIRS}
    tests["speech, 10 of the 300 training patterns"] = Patterns("speech", TRAINING_SEED)
    for part in chosen.parts or parts:
        rows = (
            [name, *(test.improvement(aligner) for test in tests.values())]
            for name, aligner in parts[part](chosen.output)
        )
        print_table(f"{part}: median SDR improvement in dB, and the worst", ["Aligner", *tests], rows)


if __name__ == "__main__":
    main()

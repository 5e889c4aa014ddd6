"""Rebuilds the weights that ship, from the train folders of $BSS_DATA, with fixed seeds. A run resumes."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from voice_material import gather

from bss_cli.nn.weights import SHIPPED

SOUNDFONT = "/usr/share/sounds/sf2/FluidR3_GM.sf2"
FOR_A_CORPUS = ["--steps", "5000", "--set", "patterns=100000", "--set", "rooms=80"]
FOR_HOURS = ["--steps", "60000"]
TEACHER = Path("build/fastmvae2-teacher.safetensors")
"""Kept only until its student is trained, so that a later run cannot take it for its own."""
MATERIAL = Path("build/voice-material")
FOR_PEOPLE = [
    f"{MATERIAL}/talkers",
    "--set",
    f"sounds={MATERIAL}/sounds",
    "--set",
    "impulse_responses={data}/rooms/train",
]
SPATIAL_STAGES = [
    ["--steps", "4600", "--set", "rooms=2200"],
    ["--steps", "1400", "--set", "rooms=3000", "--set", "learning_rate=0.0006"],
    ["--steps", "6000", "--set", "rooms=3600", "--set", "learning_rate=0.001"],
    ["--steps", "6200", "--set", "rooms=3650", "--set", "learning_rate=0.001"],
    ["--steps", "1500", "--set", "rooms=2000", "--set", "learning_rate=0.0005", "--set", "seed=1"],
]
"""Each goes on from the weights of the one before."""
RECIPES = {
    "deep-2": ["deep", *FOR_A_CORPUS],
    "deep-3": ["deep", *FOR_A_CORPUS, "--set", "sources=3"],
    "deep-subband": ["deep-subband"],
    "fastmvae2": ["fastmvae2", *FOR_HOURS, "--set", f"teacher={TEACHER}"],
    "learned": ["learned", "--set", "soundfont={soundfont}"],
    "post-filter": [
        "post-filter",
        "--set",
        "impulse_responses={data}/rooms/train",
        "--set",
        "soundfont={soundfont}",
    ],
    "spatial-post-filter": ["spatial-post-filter", *FOR_PEOPLE[1:], "--set", "soundfont={soundfont}"],
    "speech": ["speech", *FOR_PEOPLE, "--set", "soundfont={soundfont}"],
    "voice": ["voice", *FOR_PEOPLE],
}


def train(recipe: list[str], corpus: Path, weights: Path) -> None:
    command = [sys.executable, "-m", "bss_cli", "train", *recipe, str(corpus), "-o", str(weights)]
    if code := subprocess.run(command, check=False).returncode:
        sys.exit(code)


def train_in_stages(recipe: list[str], corpus: Path, weights: Path) -> None:
    files = [Path(f"build/{weights.stem}-{number}.safetensors") for number in range(1, len(SPATIAL_STAGES))]
    start: list[str] = []
    for stage, file in zip(SPATIAL_STAGES, [*files, weights], strict=True):
        if file == weights or not file.exists():
            train([*recipe, *stage, *start], corpus, file)
        start = ["--set", f"start={file}"]
    for file in files:
        file.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(RECIPES)}")
    parser.add_argument("-o", "--output", type=Path, default=SHIPPED, help="by default, in place")
    parser.add_argument(
        "--soundfont", default=SOUNDFONT, help="FluidR3_GM.sf2, by default where Debian puts it"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(RECIPES):
        parser.error(f"{', '.join(sorted(unknown))}: choose from {', '.join(RECIPES)}")
    if not os.environ.get("BSS_DATA"):
        parser.error("set BSS_DATA to the folder that holds speech/train")
    corpus = Path(os.environ["BSS_DATA"], "speech", "train")
    for name in arguments.names or RECIPES:
        weights = arguments.output / f"{name}.safetensors"
        recipe = [
            word.format(data=os.environ["BSS_DATA"], soundfont=arguments.soundfont) for word in RECIPES[name]
        ]
        if name == "fastmvae2" and not TEACHER.exists():
            train(["cvae", *FOR_HOURS], corpus, TEACHER)
        if FOR_PEOPLE[2] in recipe:
            gather(corpus.parents[1], MATERIAL)
        if name == "spatial-post-filter":
            train_in_stages(recipe, corpus, weights)
        else:
            train(recipe, corpus, weights)
        if name == "fastmvae2":
            TEACHER.unlink()


if __name__ == "__main__":
    main()

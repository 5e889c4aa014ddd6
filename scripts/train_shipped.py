"""Rebuilds the weights that ship, from $BSS_DATA/speech/train, with seed 0. A run that is cut off resumes."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from bss_cli.nn.weights import SHIPPED

FOR_A_CORPUS = ["--steps", "5000", "--set", "patterns=100000"]
RECIPES = {
    "deep-2": ["deep", *FOR_A_CORPUS],
    "deep-3": ["deep", *FOR_A_CORPUS, "--set", "sources=3"],
    "deep-subband": ["deep-subband"],
    "fastmvae2": ["fastmvae2"],
    "learned": ["learned"],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(RECIPES)}")
    parser.add_argument("-o", "--output", type=Path, default=SHIPPED, help="by default, in place")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(RECIPES):
        parser.error(f"{', '.join(sorted(unknown))}: choose from {', '.join(RECIPES)}")
    if not os.environ.get("BSS_DATA"):
        parser.error("set BSS_DATA to the folder that holds speech/train")
    corpus = Path(os.environ["BSS_DATA"], "speech", "train")
    for name in arguments.names or RECIPES:
        weights = arguments.output / f"{name}.safetensors"
        command = [sys.executable, "-m", "bss_cli", "train", *RECIPES[name], str(corpus), "-o", str(weights)]
        if code := subprocess.run(command, check=False).returncode:
            sys.exit(code)


if __name__ == "__main__":
    main()

"""Li, Kameoka and Seki 2022, Tables 1 to 3: trains ChimeraACVAE with its teacher, then tests HBP with it."""

import argparse

from _experiment import arguments, as_options, data_folder, run_grid, trained
from _li import print_blocks, print_gains

USERS = {"none": ["algorithm"], "hbp": ["algorithm", "aligner"], "blocks": ["algorithm", "aligner"]}
"""The methods of each config that take the network."""


def main() -> None:
    parser = argparse.ArgumentParser()
    network = parser.add_mutually_exclusive_group()
    network.add_argument("--steps", type=int, default=60_000, help="of the teacher, and then of its student")
    network.add_argument(
        "--shipped", action="store_true", help="train nothing, and use the weights that ship"
    )
    own, options = arguments("li-fastmvae2", parser)
    if not own.shipped:
        recipe = [data_folder("speech") / "train", "--steps", own.steps]
        teacher = trained(own.output / f"teacher-{own.steps}.safetensors", "cvae", *recipe)
        recipe += as_options({"teacher": teacher})
        student = trained(own.output / f"student-{own.steps}.safetensors", "fastmvae2", *recipe)
        keys = [f"configs.{config}.{method}.weights" for config in USERS for method in USERS[config]]
        options = [*as_options(dict.fromkeys(keys, student)), *options]
    runs = run_grid("li-fastmvae2", own.output, options)
    print_gains(runs, "sdri", "SDR improvement in dB")
    print_gains(runs, "pesq", "PESQ", digits=2)
    print_blocks(runs)


if __name__ == "__main__":
    main()

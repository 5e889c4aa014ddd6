"""Li, Kameoka and Seki 2022, Tables 1 to 3, with ILRMA as the separator."""

from _experiment import Runs, arguments, print_table, run_grid
from _li import print_blocks, print_gains


def print_alternatives(runs: Runs) -> None:
    names = [name for name in runs.names("config") if name not in ("none", "blocks")]
    rows = []
    for dataset in runs.where(config="oracle").names("dataset"):
        own = runs.where(dataset=dataset)
        rows.append(
            [dataset, *(own.where(config=name).gain(own.where(config="none"), "sdri") for name in names)]
        )
    print_table("What each aligner adds to the SDR improvement, in dB", ["Talkers", *names], rows)


def main() -> None:
    own, options = arguments("li")
    runs = run_grid("li", own.output, options)
    print_gains(runs, "sdri", "SDR improvement in dB")
    print_alternatives(runs)
    print_blocks(runs)


if __name__ == "__main__":
    main()

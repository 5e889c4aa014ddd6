"""Wang, Ding and Yin 2010, Figures 3 to 6: the aligners after Infomax, by the paper's SIR."""

from _experiment import arguments, print_table, run_grid

BASELINES = ("murata", "murata-smoothed", "clustering", "sawada", "oracle")


def main() -> None:
    own, options = arguments("wang")
    runs = run_grid("wang", own.output, options)
    rows = []
    for dataset in runs.names("dataset"):
        proposed, *others = (
            runs.where(dataset=dataset, aligner=name) for name in ("power-ratio", *BASELINES)
        )
        rows.append(
            [dataset, proposed.mean("filter_sir"), *(proposed.gain(each, "filter_sir") for each in others)]
        )
    print_table(
        "Output SIR of power-ratio in dB, and its lead over each", ["Case", "power-ratio", *BASELINES], rows
    )
    runs.draw("filter_sir", "Output SIR (dB)", own.output / "wang.png")


if __name__ == "__main__":
    main()

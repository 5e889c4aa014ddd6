"""Tachioka, Figures 6, 7 and 9: what MUSIC alignment adds to MNMF and ILRMA on 'The Ultimate NZ Tour'."""

from _experiment import print_table, run_grid

from bss_cli.workflows.benchmark.tables import values

ALGORITHMS = ("mnmf", "ilrma")
SCHEDULES = ("count", "threshold")
CHECKS = ("loaded", "safe", "oracle")


def main() -> None:
    runs, folder = run_grid("tachioka")
    plain = {name: runs.where(config=name) for name in ALGORITHMS}
    rows: list[list[object]] = []
    for name, own in plain.items():
        gains = values(own.rows, "sdri")
        count, threshold = (runs.where(config=f"{name}-{schedule}") for schedule in SCHEDULES)
        row = [name, own.mean("sdri"), min(gains), max(gains), threshold.gain(count, "sdri")]
        rows.append(row + [runs.where(config=f"{name}-{check}").gain(own, "sdri") for check in CHECKS])
    header = ["Algorithm", "Unaligned", "Worst seed", "Best seed", "Threshold over count", *CHECKS]
    print_table("SDR improvement in dB", header, rows)

    cases = [(name, schedule) for name in ALGORITHMS for schedule in SCHEDULES]
    metrics = {name: runs.where(aligner=name) for name in runs.names("vary.aligner")} | {"all six": runs}
    rows = [
        [metric, *(own.where(config="-".join(case)).gain(plain[case[0]], "sdri") for case in cases)]
        for metric, own in metrics.items()
    ]
    print_table("What alignment adds, in dB", ["Metric", *map(", ".join, cases)], rows)

    weighted = runs.where(config="mnmf-power").gain(metrics["music-cs"].where(config="mnmf-count"), "sdri")
    print(f"\nWeighting by (6) in place of (5) adds {weighted} dB to MNMF with music-cs.")
    runs.draw("sdri", "SDR improvement (dB)", folder / "tachioka.png")


if __name__ == "__main__":
    main()

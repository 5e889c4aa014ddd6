"""The tables of Li, Kameoka and Seki 2022, for either separator."""

from _experiment import Runs, print_table


def print_gains(runs: Runs, column: str, title: str, digits: int = 1) -> None:
    """Table 2, and from Table 3 the share of the time that HBP takes."""
    for kind in ("repeated", "padded"):
        sets = {name: runs.where(dataset=name) for name in runs.names("dataset") if name.endswith(kind)}
        sets["all"] = Runs([row for each in sets.values() for row in each.rows])
        rows = []
        for name, each in sets.items():
            none, hbp = each.where(config="none"), each.where(config="hbp")
            time = hbp.mean("alignment_seconds") / hbp.mean("seconds")
            alone = f"{none.mean(column):.{digits}f}"
            rows.append([name, len(hbp.rows), alone, hbp.gain(none, column, digits), f"{time:.0%}"])
        print_table(
            f"{title}, utterances {kind}", ["Talkers", "Rooms", "Alone", "HBP adds", "HBP's time"], rows
        )


def print_blocks(runs: Runs) -> None:
    """Table 1."""
    blocks = runs.where(config="blocks")
    sizes = blocks.names("vary.aligner.block")
    rows = [
        [name, *(blocks.where(block=size).mean(name) for size in sizes)] for name in ("sdri", "siri", "sar")
    ]
    print_table("Scores in dB by the bins in a block", ["Bins", *sizes], rows)
    small = Runs([row for row in blocks.rows if int(row["vary.aligner.block"]) < 5])
    large = Runs([row for row in blocks.rows if int(row["vary.aligner.block"]) >= 5])
    gains = ", ".join(f"{large.gain(small, name, 2)} to {name}" for name in ("sdri", "siri", "sar"))
    print(f"\nBlocks of 5 bins or more add {gains}.")

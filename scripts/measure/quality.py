"""Measures separation quality, as mean SDR improvement in dB. Name one of the tables below.

presets     fast, the default and best, on the clips and in the rooms, with their times
sisec       absolute image scores on SiSEC's own clips
post-filter what each post-filter adds to the default, also at 48 kHz and on other sounds
defaults    the clips, beside the baselines of peers.csv, and over five seeds
rooms       30 simulated rooms with talkers that nothing was tuned on, beside three baselines
aligners    every aligner, or those named, after fdica, on the clips and on those rooms
music       music-cs with the default algorithm, by direction, by activity and by both, also on other sounds
algorithms  every algorithm with the default aligner, on the clips
repair      `bss align` on what pyroomacoustics' AuxIVA makes of the clips, and on our own results
"""

import csv
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from _baselines import PYROOMACOUSTICS, SSSPY, separate
from _material import RATE, Item, Results, clips, data_folder, print_table, rooms, separations, unseen_rooms
from _presets import post_filter, presets, sisec
from _sounds import one_rhythm, steady_noises, stems
from scipy.stats import sem

from bss_cli.aligners import Aligner
from bss_cli.core.arrays import Signals
from bss_cli.core.errors import BssError
from bss_cli.io.configs import load_config
from bss_cli.pipeline.piece.separation import Separation
from bss_cli.realign import realign
from bss_cli.realign.external import from_audio
from bss_cli.separators import Algorithm

MUSIC_PARTS = {
    "music-cs-direction": {"name": "music-cs", "veto": False},
    "music-cs-activity": {"name": "music-cs", "margin": 1000},
}


def determined_clips() -> list[Item]:
    return [item for item in clips() if item.group != "under"]


def ours(item: Item, aligners: Sequence[Any] = ("auto",), **settings: Any) -> list[Separation]:
    settings["sources"] = len(item.references)
    configs = [load_config(settings | {"aligner": aligner}) for aligner in aligners]
    return separations(item, configs)


def scored(items: Iterable[Item], **settings: Any) -> list[tuple[Item, float]]:
    return [(item, item.improvement(ours(item, **settings)[0].sources)) for item in items]


def defaults() -> None:
    everything = {item.name: item for item in clips()}
    baselines: Results = defaultdict(list)
    with (data_folder() / "peers.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            baselines[f"{row['peer']} {row['fft_size']}"].append(
                (everything[row["name"]], float(row["sdr_improvement_db"]))
            )
    for is_under in (False, True):
        items = [item for item in everything.values() if (item.group == "under") == is_under]
        results: Results = defaultdict(list)
        for item in items:
            names = ("auto", "music-cs", "none", "oracle")
            for name, result in zip(names, ours(item, names), strict=True):
                results[name].append((item, item.improvement(result.sources)))
        for seed in range(1, 5):
            results[f"auto, seed {seed}"] = scored(items, seed=seed)
        for name, scores in baselines.items():
            if kept := [(item, value) for item, value in scores if (item.group == "under") == is_under]:
                results[name] = kept
        print_table(results)


def rooms_against_baselines() -> None:
    baselines = {
        "ssspy FDICA": (SSSPY["fdica"], 50),
        "pyroomacoustics ILRMA": (PYROOMACOUSTICS["ilrma"], 100),
        "pyroomacoustics FastMNMF2": (PYROOMACOUSTICS["fastmnmf"], 100),
    }
    items = unseen_rooms()
    results: Results = defaultdict(list, bss=scored(items))
    for name, (baseline, iterations) in baselines.items():
        for item in items:
            try:
                sources = separate(baseline, item.mixture, len(item.references), iterations)
                results[name].append((item, item.improvement(sources)))
            except (np.linalg.LinAlgError, BssError, ValueError):
                print(f"{name} failed on room {item.name}, which its mean leaves out.", file=sys.stderr)
    print_table(results)


def aligners() -> None:
    names = [name for name in Aligner.registry if not name.startswith("deep")]  # run only when named
    for items in (determined_clips(), unseen_rooms()):
        items = [item for item in items if "deep" not in sys.argv[2:] or len(item.references) <= 3]
        compare_aligners(items, sys.argv[2:] or [*names, *MUSIC_PARTS], algorithm="fdica")


def music() -> None:
    """No choice was made on the rooms of these seeds."""
    speech = list(rooms("speech/test", 4000, 30, [(2, 2), (3, 3), (4, 4)]))
    sets = {"clips": determined_clips(), "speech": speech}
    for sounds, seed, count in ((stems, 4001, 40), (one_rhythm, 4002, 10), (steady_noises, 4003, 10)):
        sets[sounds.__name__] = list(rooms("speech/test", seed, count, [(2, 2), (3, 3)], sounds))
    for title, items in sets.items():
        print(title)
        compare_aligners(items, ["music-cs", *MUSIC_PARTS, "none", "oracle"])
    print("speech, after FDICA")
    compare_aligners(speech, ["music-cs-direction", "doa"], algorithm="fdica")


def compare_aligners(items: Iterable[Item], names: Sequence[str], **settings: Any) -> None:
    chosen = [MUSIC_PARTS.get(name, name) for name in names]
    results: Results = defaultdict(list)
    for item in items:
        for name, result in zip(names, ours(item, chosen, **settings), strict=True):
            results[name].append((item, item.improvement(result.sources)))
    print_table(results)
    first, *others = (np.array([value for _, value in results[name]]) for name in names)
    for name, scores in zip(names[1:], others, strict=True):
        print(f"{names[0]} less {name}: {np.mean(first - scores):.2f} ± {sem(first - scores):.2f}")


def algorithms() -> None:
    everything = list(clips())
    results = {}
    for name in sys.argv[2:] or Algorithm.registry:
        groups = ("speech2",) if Algorithm.named(name).demixes else ("speech2", "under")
        results[name] = scored([item for item in everything if item.group in groups], algorithm=name)
    print_table(results)


def repair() -> None:
    def aligned(sources: Signals, mixture: Signals | None) -> Signals:
        unaligned = from_audio(sources[:, None].astype(np.float32), RATE, load_config(), mixture)
        return realign(unaligned).separation.sources

    results: Results = defaultdict(list)
    for item in determined_clips():
        theirs = separate(PYROOMACOUSTICS["auxiva"], item.mixture, len(item.references), 50)
        own, ideal = (result.sources for result in ours(item, ("auto", "oracle")))
        for name, sources in (("AuxIVA", theirs), ("bss", own), ("bss with the oracle", ideal)):
            results[name].append((item, item.improvement(sources)))
            results[f"{name}, aligned"].append((item, item.improvement(aligned(sources, None))))
            results[f"{name}, aligned with --mixture"].append(
                (item, item.improvement(aligned(sources, item.mixture)))
            )
    print_table(results)
    for name in (name for name in results if "," in name):
        pairs = zip(results[name], results[name.partition(",")[0]], strict=True)
        changes = sorted(round(after - before, 2) for (_, after), (_, before) in pairs)
        print(f"{name}: the worst changes are {changes[:3]} dB")


if __name__ == "__main__":
    tables = {
        "presets": presets,
        "sisec": sisec,
        "post-filter": post_filter,
        "defaults": defaults,
        "rooms": rooms_against_baselines,
        "aligners": aligners,
        "music": music,
        "algorithms": algorithms,
        "repair": repair,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in tables:
        sys.exit(__doc__)
    tables[sys.argv[1]]()

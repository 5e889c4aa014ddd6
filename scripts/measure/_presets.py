"""The tables of quality.py that compare `fast`, the default and `best`, and that try the post-filters."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from time import perf_counter
from typing import Any

import numpy as np
from _material import RATE, Item, Results, clips, data_folder, print_table, separations, unseen_rooms
from scipy import signal

from bss_cli.core.arrays import Signals
from bss_cli.core.mixture import Mixture
from bss_cli.core.outputs import Outputs
from bss_cli.io.audio import find_references, read_audio
from bss_cli.io.configs import load_config
from bss_cli.metrics.score import score
from bss_cli.pipeline.piece.separation import Separation
from bss_cli.postprocess.post_filter import PostFilter
from bss_cli.postprocess.spatial_post_filter import SpatialPostFilter
from bss_cli.training.random_rooms import random_responses

PRESETS = {"fast": "fast", "default": None, "best": "best"}
HIGH_RATE = 48_000


def separated(item: Item, preset: str | None, changes: dict[str, Any] | None = None) -> Separation:
    config = load_config(preset, {"sources": len(item.references)} | (changes or {}))
    return separations(item, [config])[0]


def presets() -> None:
    everything = list(clips())
    under = [item for item in everything if item.group == "under"]
    for items in ([item for item in everything if item.group != "under"], under, unseen_rooms()):
        results: Results = defaultdict(list)
        seconds = dict.fromkeys(PRESETS, 0.0)
        for name, preset in PRESETS.items():
            if name == "fast" and items is under:  # it demixes
                continue
            separated(items[0], preset)  # imports, and loads the weights
            for item in items:
                began = perf_counter()
                sources = separated(item, preset).sources
                seconds[name] += perf_counter() - began
                results[name].append((item, item.improvement(sources)))
        print_table(results)
        for name in results:
            ratio = seconds[name] / seconds["default"]
            print(f"{name}: {seconds[name] / len(items):.2f} s each, {ratio:.1f} times the default")


def sisec() -> None:
    print("| Clip | Preset | SDR | ISR | SIR | SAR |\n|---|---|---:|---:|---:|---:|")
    for item in (item for item in clips() if item.name.startswith("dev1")):
        paths = find_references(data_folder() / "clips" / f"{item.name}_mix.wav")
        truth = np.stack([read_audio(path).signals for path in paths])
        for name in ("default", "best"):
            rows = score(separated(item, PRESETS[name], {"output.images": True}).images, truth).rows
            means = np.mean([(row.sdr, row.isr, row.sir, row.sar) for row in rows], axis=0)
            print(f"| `{item.name}` | {name} | {' | '.join(f'{mean:.1f}' for mean in means)} |")


def post_filter() -> None:
    everything = list(clips())
    firsts = {item.group: item for item in reversed(everything)}.values()
    for items in (everything, [_upsampled(item) for item in firsts], [*_sounds(RATE), *_sounds(HIGH_RATE)]):
        results: Results = defaultdict(list)
        for item in items:
            sources, mixture = separated(item, None).sources, Mixture.of(item.mixture, item.rate)
            images = sources[:, None] / np.float32(mixture.gain)
            outputs = Outputs(mixture=mixture, images=images, microphones=(0,), heard_at=(0,) * len(sources))
            before = item.improvement(sources)
            for stage in (PostFilter(), SpatialPostFilter()):
                results[stage.name].append((item, item.improvement(stage.process(outputs).sources) - before))
        print_table(results)
        for name, gains in results.items():
            print(f"The least gain of {name} is {min(gain for _, gain in gains):.2f} dB")


def _upsampled(item: Item) -> Item:
    mixture, references = (
        signal.resample_poly(each, HIGH_RATE, RATE, axis=1) for each in (item.mixture, item.references)
    )
    return replace(
        item, group=f"{item.group}, 48 kHz", mixture=mixture, references=references, rate=HIGH_RATE
    )


def _sounds(rate: int) -> Iterator[Item]:
    """Each pair of five sounds that are neither speech nor music, on two microphones in a random room."""
    random, time = np.random.default_rng(0), np.arange(8 * rate) / rate

    def hiss(pole: float) -> Signals:
        return signal.lfilter([1], [1, -pole], random.standard_normal(len(time)))

    knocks = (random.random(len(time)) < 6 / rate) * random.standard_normal(len(time))
    sounds = {
        "engine": signal.sawtooth(2 * np.pi * (45 * time + 4 * np.sin(time))) * (1 + 0.2 * hiss(0.5)),
        "alarm": signal.square(2 * np.pi * 880 * time) * (time % 0.7 < 0.4),
        "knocks": signal.fftconvolve(knocks, (hiss(0.9) * np.exp(-40 * time))[:rate])[: len(time)],
        "surf": hiss(0.95) * (1.1 + np.sin(2 * time)) ** 2,
        "chirps": signal.chirp(time % 0.23, 2000, 0.23, 0.4 * rate) * (time % 1.3 < 0.7),
    }
    for pair in combinations(sounds, 2):
        dry = np.array([sounds[name] for name in pair])[:, None]
        images = signal.fftconvolve(dry, random_responses(2, 2, rate, random), axes=2)[..., : len(time)]
        images /= images.std(axis=(1, 2), keepdims=True)
        mixture = images.sum(axis=0) + 1e-3 * random.standard_normal(images.shape[1:])
        yield Item(" and ".join(pair), f"sounds, {rate // 1000} kHz", mixture, images[:, 0], rate)

"""What the post-filter is trained on: real outputs of our separators, with their true sources."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import resample_poly

from bss_cli.config.build import build_config
from bss_cli.config.defaults import ALGORITHMS
from bss_cli.core.arrays import Array, Signals
from bss_cli.core.mixture import Mixture
from bss_cli.dsp.stft import Transform
from bss_cli.dsp.wpe import wpe
from bss_cli.pipeline.piece.run import run
from bss_cli.planning.facts import Header
from bss_cli.planning.plan import make_plan
from bss_cli.training.examples import draw
from bss_cli.training.scenes import RATE, Heard, Material, dry_sources, record

_CONTENTS = {"speech": 0.5, "turns": 0.2, "music": 0.23, "sounds": 0.07}
_TALK = {"speech": 0.7, "turns": 0.3}
_KINDS = {
    "determined": 0.42,
    "underdetermined": 0.14,
    "overdetermined": 0.08,
    "noisy": 0.19,
    "reverberant": 0.17,
}
_SHAPES = {
    "determined": {(2, 2): 0.58, (3, 3): 0.25, (4, 4): 0.17},
    "underdetermined": {(3, 2): 0.7, (4, 2): 0.23, (4, 3): 0.07},
    "overdetermined": {(2, 3): 0.3, (2, 4): 0.4, (2, 6): 0.1, (3, 4): 0.2},
    "noisy": {(1, 1): 0.15, (1, 2): 0.1, (1, 4): 0.15, (2, 3): 0.1, (2, 4): 0.3, (3, 4): 0.12, (3, 6): 0.08},
    "reverberant": {
        (1, 1): 0.12,
        (1, 2): 0.08,
        (1, 4): 0.1,
        (2, 2): 0.33,
        (2, 4): 0.2,
        (3, 3): 0.1,
        (3, 4): 0.07,
    },
}
"""The odds of each (sources, microphones)."""
_FRAME_MS = {128: 0.05, 192: 0.1, 256: 0.2, 384: 0.6, 512: 0.05}
_SHORT_FRAME_MS = {96: 0.1, 128: 0.25, 192: 0.5, 256: 0.15}
_HALF_RATE_SHARE = 0.45
"""These scenes take half the time to separate, and still have the bands that hold nearly all the power."""


def random_outputs(
    material: Material, rng: np.random.Generator, kinds: dict[str, float] = _KINDS
) -> dict[str, Array]:
    """A scene's `mixture`, its `outputs` and `targets` at one microphone, and the `uses` that it can teach.

    `uses` says for each of `nn.post_filter.USES` whether the targets are what that use should give.
    """
    kind = draw(kinds, rng)
    sources, microphones = draw(_SHAPES[kind], rng)
    reverberant, noisy = kind == "reverberant", kind == "noisy"
    content = draw(_TALK if (noisy or reverberant) and rng.random() < 0.7 else _CONTENTS, rng)
    content = "speech" if content == "sounds" and (sources == 1 or reverberant) else content
    samples = int(RATE * (rng.uniform(6, 10) + 2 * (content == "turns")))
    rt60 = rng.uniform(0.3, 1.4) if reverberant else 0.1 + 0.8 * rng.beta(1.3, 2.6)
    quiet = rng.uniform(10, 35) if rng.random() < 0.4 else rng.uniform(40, 80)
    snr = rng.uniform(-2, 18) if noisy else quiet + 8 * reverberant
    heard = record(
        material, dry_sources(material, content, sources, samples, rng), microphones, rt60, snr, rng
    )
    heard = at_some_rate(heard, rng)
    if reverberant:
        heard = replace(heard, mixture=_dereverberated(heard, rt60), images=heard.early)
    # Other sounds cannot be told from noise, so they teach only the use that keeps everything.
    uses = [sources > 1, content != "sounds" and not reverberant, reverberant]
    return example(heard, separated(heard, kind, rng), uses)


def at_some_rate(heard: Heard, rng: np.random.Generator) -> Heard:
    if rng.random() >= _HALF_RATE_SHARE:
        return heard
    halved = (resample_poly(each, 1, 2, axis=1) for each in (heard.mixture, heard.images, heard.early))
    return Heard(RATE // 2, *halved)


def example(heard: Heard, outputs: Signals, uses: list[bool]) -> dict[str, Array]:
    level = 1 / np.abs(heard.mixture[0]).max()
    audio = {"mixture": heard.mixture, "outputs": outputs, "targets": heard.images}
    halves = {name: (level * signals).astype(np.float16, order="C") for name, signals in audio.items()}
    return halves | {"uses": np.array(uses), "rate": np.array([heard.rate])}


def _dereverberated(heard: Heard, rt60: float) -> Signals:
    mixture, hop = heard.mixture, heard.rate * 16 // 1000
    transform = Transform(4 * hop, hop)
    taps = int(np.clip(25 * rt60, 8, 48 // len(mixture)))
    spectra = wpe(transform.analyse(mixture), taps=taps, delay=4, iterations=2)
    return transform.synthesise(spectra, mixture.shape[1])


def separated(heard: Heard, kind: str, rng: np.random.Generator) -> Signals:
    sources, microphones = len(heard.images), len(heard.mixture)
    if microphones == 1 or (sources == 1 and kind == "reverberant"):
        return heard.mixture[:1]
    short = kind in ("underdetermined", "reverberant") or (kind == "noisy" and rng.random() < 0.6)
    size = draw(_SHORT_FRAME_MS if short else _FRAME_MS, rng) * heard.rate // 1000
    # Wrong permutations teach caution, but a filter cannot mend them, so many scenes are spared them.
    settings: dict[str, Any] = {"sources": sources, "aligner": "oracle" if rng.random() < 0.8 else "auto"}
    if sources < microphones and kind != "overdetermined":
        every_channel = {"sources": microphones, "aligner": "auto"} if microphones <= 4 else {}
        settings |= (every_channel, {"algorithm": ALGORITHMS["extraction"]}, {})[
            rng.choice(3, p=[0.4, 0.4, 0.2])
        ]
    elif kind == "determined" and rng.random() < 0.1:
        settings["algorithm"] = {"name": "fdica", "iterations": 10}
    sizes = [size, size * 2 // 3 // 4 * 4] if kind == "determined" and rng.random() < 0.15 else [size]
    return np.mean([matched(heard, settings | {"stft": {"fft_size": each}}) for each in sizes], axis=0)


def matched(heard: Heard, settings: dict[str, Any], activity: Array | None = None) -> Signals:
    """The output that is nearest to each source."""
    mixture = replace(Mixture.of(heard.mixture, heard.rate), activity=activity)
    plan = make_plan(build_config(settings), Header(heard.rate, mixture.channels, mixture.samples))
    outputs = run(mixture, plan, references=heard.images[:, None]).sources
    return outputs[linear_sum_assignment((outputs**2).sum(axis=1) - 2 * heard.images @ outputs.T)[1]]

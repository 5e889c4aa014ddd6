"""What the speed scripts share: speech to time on, and ratios with their spread."""

import sys
from collections.abc import Callable, Sequence
from statistics import median
from time import perf_counter

import numpy as np
from scipy.signal import oaconvolve

from bss_cli.core.arrays import Signals
from bss_cli.demo import speech_files
from bss_cli.io.audio import read_audio

RATE = 16_000


def speech_mixture(talkers: int, channels: int, seconds: int = 10) -> Signals:
    """The built-in voices, each talker from another point in them, through random decaying responses."""
    random = np.random.default_rng(0)
    voices = [read_audio(path).signals[0] for path in speech_files().values()]
    mixture = 1e-4 * random.standard_normal((channels, seconds * RATE))
    for talker in range(talkers):
        dry = np.resize(np.roll(voices[talker % len(voices)], talker * RATE // 2), seconds * RATE)
        responses = 0.02 * random.standard_normal((channels, 2000)) * np.exp(-np.arange(2000) / 400)
        mixture += oaconvolve(dry[None], responses, axes=1)[:, : len(dry)]
    return mixture.astype(np.float32)


def seconds(work: Callable[[], object]) -> float:
    began = perf_counter()
    work()
    return perf_counter() - began


class Verdicts:
    """Words each measurement beside its target, and ends the script with 1 if any was missed."""

    def __init__(self) -> None:
        self.missed = 0

    def ratio(self, theirs: Sequence[float], ours: Sequence[float], target: float = 0) -> str:
        """The median and the range, over rounds that each timed both."""
        ratios = np.divide(theirs, ours)
        text = f"{median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
        return text + self._judged(median(ratios) >= target, f"{target:g}")

    def memory(self, megabytes: float, most: float) -> str:
        return f"{megabytes:.0f} MB" + self._judged(megabytes < most, f"{most:g} MB")

    def exit(self) -> None:
        sys.exit(1 if self.missed else 0)

    def _judged(self, met: bool, target: str) -> str:
        self.missed += not met
        return "" if met else f", MISSES {target}"

"""PESQ (ITU-T P.862) and STOI (Taal et al. 2011), from the extra `perceptual`."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from itertools import pairwise

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.errors import ConfigError
from bss_cli.core.rows import Row, mean

MEASURES = ("pesq", "stoi")
# PESQ's C code has room for 50 utterances, and writes past it on audio that is longer than this.
_LONGEST_SECONDS = 20
_SHORTEST_SECONDS = 0.4


def check_installed() -> None:
    if not (find_spec("pesq") and find_spec("pystoi")):
        raise ConfigError("PESQ and STOI need an extra: pip install 'bss-cli[perceptual]'")


def perceptual_scores(read: Callable[[int, int], tuple[Array, Array]], samples: int, rate: int) -> Row:
    """`read(start, stop)` gives the estimate and its reference. A measure that finds no speech is None."""
    edges = np.linspace(0, samples, math.ceil(samples / rate / _LONGEST_SECONDS) + 1).astype(int).tolist()
    parts = [_stretch_scores(*read(start, stop), rate) for start, stop in pairwise(edges)]
    return {name: mean(parts, name) for name in MEASURES}


def _stretch_scores(estimate: Array, reference: Array, rate: int) -> Row:
    from pesq import PesqError, pesq
    from pystoi import stoi
    from scipy.signal import resample_poly

    scores: Row = {}
    if len(reference) < _SHORTEST_SECONDS * rate or not (estimate.any() and reference.any()):
        return scores
    signals = [signal / np.abs(signal).max() for signal in (reference, estimate)]
    # pystoi warns, and returns a stand-in, where too little speech is left.
    with suppress(RuntimeWarning), warnings.catch_warnings(action="error", category=RuntimeWarning):
        scores["stoi"] = float(stoi(*signals, rate))
    pesq_rate, band = (16_000, "wb") if rate >= 16_000 else (8000, "nb")
    with suppress(PesqError):
        scores["pesq"] = float(pesq(pesq_rate, *resample_poly(signals, pesq_rate, rate, axis=1), band))
    return scores

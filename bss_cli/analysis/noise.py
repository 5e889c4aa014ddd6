"""The steady noise under a signal, from the quietest moments of each frequency bin."""

import math

import numpy as np

from bss_cli.core.arrays import Array, Power, decibels, squared_magnitude
from bss_cli.core.floors import NEGLIGIBLE
from bss_cli.dsp.frames import timed_transform
from bss_cli.dsp.stft import Transform

RUMBLE_HZ = 50.0
"""No voice is lower, and in short frames the infrasound of wind and handling spreads up to here."""
AUDIBLE_RUMBLE_DB = 10
"""A level over the rumble, below which that is taken out. Recordings without any have 15 or more."""

_SILENT = 1e-7  # of the mean power of a frame: digital silence, and no noise floor
# How far apart the 3% and 20% quantiles of the level may be for steady noise. Clean speech has more.
_STEADY_IN_SUM_DB = 5.5
_STEADY_IN_MOST_BINS_DB = 7.5


def short_frames(rate: int) -> Transform:
    """Frames that are short enough to find the gaps between words."""
    return timed_transform(rate, 0.064)


def snr_db(signal: Array, rate: int, *, talk: bool = False) -> float:
    """The level over the noise floor. It is infinite if the quietest moments are only softer sources."""
    transform = short_frames(rate)
    first = int(np.searchsorted(transform.frequencies(rate), RUMBLE_HZ))
    power = squared_magnitude(transform.analyse(signal[None]))[first:]
    lowest, low = (noise_floor(power, quantile).ravel() for quantile in (0.03, 0.2))
    steady = decibels(low.sum() / lowest.sum()) < _STEADY_IN_SUM_DB
    # A held bass note is steady too, but in few bins. In `talk` such a sound is noise, as of wind or traffic.
    broad = (
        np.median(np.r_[np.zeros(first), decibels(low / lowest)][transform.band(rate)])
        < _STEADY_IN_MOST_BINS_DB
    )
    if not (steady and (broad or talk)):
        return math.inf
    return float(decibels(power.mean(axis=2).sum() / low.sum()))


def rumble_db(signal: Array, rate: int) -> float:
    """The level over what lies below any voice. Wind comes in gusts, so that need not be steady."""
    size = max(2, round(rate / RUMBLE_HZ))
    blocks = signal[: len(signal) // size * size].reshape(-1, size)
    if len(blocks) < 2:
        return math.inf
    # The quieter half of the blocks leaves out the lowest sounds of the talkers themselves.
    quiet = blocks[np.argsort(np.diff(blocks).var(axis=1))[: -(-len(blocks) // 2)]]
    return float(decibels(np.maximum(signal.var(), NEGLIGIBLE) / (quiet.mean(axis=1).var() + NEGLIGIBLE)))


def smoothed(power: Power, bins: int, frames: int) -> Power:
    """The mean over an odd number of neighbouring `bins` and `frames`."""
    padded = np.pad(power, ((bins // 2,) * 2, (0, 0), (frames // 2,) * 2), "edge")
    summed = sum(padded[shift : shift + len(power)] for shift in range(bins))
    summed = sum(np.asarray(summed)[..., shift : shift + power.shape[2]] for shift in range(frames))
    return np.asarray(summed) / np.float32(bins * frames)


def noise_floor(power: Power, quantile: float) -> Power:
    """(bins, signals, 1): that `quantile` over time of the smoothed `power`, without digital silence."""
    loudness = power.sum(axis=(0, 1))
    heard = np.flatnonzero(loudness >= _SILENT * loudness.mean())
    # Neighbouring frames overlap, so every other one tells as much.
    levels = smoothed(power, 3, 5)[..., heard[::2]]
    rank = int(quantile * levels.shape[2])
    return np.partition(levels, rank)[..., [rank]] + np.float32(NEGLIGIBLE)

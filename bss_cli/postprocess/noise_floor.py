"""The steady noise under a signal, from the quietest moments of each frequency bin."""

import numpy as np

from bss_cli.core.arrays import Power
from bss_cli.core.floors import NEGLIGIBLE
from bss_cli.dsp.stft import Transform

_FRAME_SECONDS = 0.064
_SILENT = 1e-7  # of the mean power of a frame


def short_frames(rate: int) -> Transform:
    """Frames that are short enough to find the gaps between words."""
    hop = max(4, 2 ** round(np.log2(_FRAME_SECONDS * rate / 4)))
    return Transform(4 * hop, hop)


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

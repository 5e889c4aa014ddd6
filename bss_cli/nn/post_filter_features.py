"""What the post-filter's network reads. Frames are fixed in seconds and bands in hertz, so any rate works."""

from typing import NamedTuple

import numpy as np

from bss_cli.core.arrays import Array, Spectrogram, squared_magnitude
from bss_cli.core.floors import TINY
from bss_cli.dsp.frames import timed_transform
from bss_cli.dsp.stft import Transform

HOP_SECONDS = 0.032
HOPS_PER_FRAME = 3

WIDTHS = np.repeat([1, 3, 20], [144, 48, 24])
"""Bins in each band: single bins up to 1.5 kHz, where most of the power is, and wider bands up to 8 kHz."""
BANDS, BINS = len(WIDTHS), int(WIDTHS.sum())

MOMENTARY, LASTING = 8, 6
"""How many features each point has, and each band."""

_FLOOR = 1e-7  # of the mixture's mean power
_LOG_SCALE = 0.25


class Features(NamedTuple):
    momentary: Array
    """(sources, frames, bands, MOMENTARY)."""
    lasting: Array
    """(sources, 1, bands, LASTING)."""


def transform(rate: int) -> Transform:
    return timed_transform(rate, HOP_SECONDS * HOPS_PER_FRAME, HOPS_PER_FRAME, precise=True)


def by_frame(spectra: Spectrogram) -> Array:
    """The bins that the network covers, as (sources, frames, BINS). Those that a low rate lacks are zero."""
    result = np.zeros((*spectra.shape[1:], BINS), np.complex64)
    result[..., : len(spectra)] = spectra[:BINS].transpose(1, 2, 0)
    return result


def describe(outputs: Array, mixture: Array) -> Features:
    """Compares each output with the sum of the others and the rest of the mixture, all `by_frame`."""
    total = outputs.sum(axis=0, keepdims=True)
    heard = in_bands(squared_magnitude(mixture))
    level = np.float32(1 / max(float(heard.mean()), TINY))
    own = in_bands(squared_magnitude(outputs)) * level
    others = in_bands(squared_magnitude(total - outputs)) * level
    rest = in_bands(squared_magnitude(mixture - total)) * level
    with_total = in_bands((outputs * total.conj()).real) * level
    with_rest = in_bands((outputs * (mixture - total).conj()).real) * level
    with_others, heard = with_total - own, heard * level
    # Rounding, and what a filter leaves far below the mixture, must not look like structure.
    floor: Array = _FLOOR + 1e-5 * heard
    own, others, rest, heard = own + floor, others + floor, rest + floor, heard + floor

    log_own, log_others, log_heard = (_LOG_SCALE * np.log(power) for power in (own, others, heard))
    own_mean, others_mean = own.mean(axis=1, keepdims=True), others.mean(axis=1, keepdims=True)
    log_own_mean = _LOG_SCALE * np.log(own_mean)
    share = own / (own.sum(axis=0) + rest)
    momentary = [
        log_own - log_own_mean + 0.7,
        log_own - log_others,
        log_own - log_heard + 0.3,
        np.tanh(_LOG_SCALE * np.log(rest / own) / 2) + 1,
        3 * share - 1.5,
        1.5 * with_others / np.sqrt(own * others),
        1.5 * with_rest / np.sqrt(own * rest),
        2 * np.tanh((with_total + with_rest) / heard) - 0.7,
    ]
    # Where the others are loud and this source is not, its level shows how much of them leaks into it.
    masked = others / (own + others) * others / (others + others_mean)
    masked /= masked.sum(axis=1, keepdims=True) + TINY
    quiet = own.shape[1] // 8
    lasting = [
        log_own_mean + 0.5,
        log_own_mean - _LOG_SCALE * np.log(others_mean),
        np.partition(log_own, quiet, axis=1)[:, [quiet]] - log_own_mean + 1.5,
        np.einsum("stb,stb->sb", masked, momentary[1])[:, None] + 1,
        3 * with_others.mean(axis=1, keepdims=True) / np.sqrt(own_mean * others_mean),
        log_own.mean(axis=1, keepdims=True) - log_own_mean + 0.7,
    ]
    return Features(np.stack(momentary, axis=-1), np.stack(lasting, axis=-1))


def in_bands(values: Array) -> Array:
    """The mean over the bins of each band."""
    parts, start = [], 0
    for width, count in zip(*np.unique(WIDTHS, return_counts=True), strict=True):
        part = values[..., start : start + width * count]
        if width > 1:
            part = part.reshape(*values.shape[:-1], count, width) @ np.full(width, 1 / width, np.float32)
        parts.append(part)
        start += width * count
    return np.concatenate(parts, axis=-1)

"""What lies between a sound and the network that hears it: a room, noise, a separator, a microphone, a codec.

All of it is cheap enough to draw anew for every example, so that a small corpus never sounds the same twice.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from scipy import fft
from scipy.signal import resample_poly

from bss_cli.core.arrays import Array, squared_magnitude
from bss_cli.core.floors import TINY
from bss_cli.core.settings import about
from bss_cli.io.audio import find_audio, read_audio
from bss_cli.nn.mel import FREQUENCIES, HOP, RATE, short_spectra
from bss_cli.training.random_rooms import random_responses

SAMPLES = 96 * HOP
"""Of an example: 1.5 s."""

ImpulseResponses = Annotated[
    str | None, about("A folder of measured impulse responses, to use beside the simulated ones.")
]
Sounds = Annotated[str | None, about("A folder of recordings that hold no speech.")]

_OCTAVES = np.log2(np.maximum(FREQUENCIES, 62.5) / 62.5)
_KNOTS = np.array([np.interp(_OCTAVES, np.linspace(0, 7, 10), row) for row in np.eye(10)])


def read_sounds(folder: str | None) -> list[Array]:
    """The first channel of each file, at the networks' rate and unit power, without its digital silence."""
    sounds = []
    for path in find_audio([folder]) if folder else ():
        audio = read_audio(path)
        signal = resample_poly(audio.signals[0], RATE, audio.rate)
        loud = np.flatnonzero(np.abs(signal) > 1e-3 * np.abs(signal).max())
        if len(loud) > HOP:
            sounds.append(unit_power(signal[loud[0] : loud[-1]]))
    return sounds


def unit_power(values: Array, axis: int | tuple[int, ...] = -1) -> Array:
    power = squared_magnitude(values) if np.iscomplexobj(values) else values**2
    scaled = values / np.sqrt(power.mean(axis=axis, keepdims=True) + TINY)
    return scaled.astype(np.complex64 if np.iscomplexobj(values) else np.float32, copy=False)


def excerpt(signal: Array, samples: int, rng: np.random.Generator) -> Array:
    """From anywhere in `signal`, which repeats if it is too short."""
    if len(signal) <= samples:
        return np.resize(np.roll(signal, rng.integers(len(signal))), samples)
    start = rng.integers(len(signal) - samples)
    return signal[start : start + samples]


@dataclass(frozen=True)
class Channels:
    rooms: Array
    """(rooms, bins): transfer functions for `SAMPLES` samples."""
    noises: Array
    """(noises, frames, bins), of unit power."""

    @classmethod
    def drawn(
        cls, count: int, measured: Sequence[Path], sounds: Sequence[Array], rng: np.random.Generator
    ) -> Self:
        responses = [_response(measured, rng) for _ in range(count)]
        noises = rng.standard_normal((count, SAMPLES), np.float32)
        for noise in noises[: count // 2 if sounds else 0]:
            noise[:] = 0.05 * noise + unit_power(
                excerpt(sounds[int(rng.integers(len(sounds)))], SAMPLES, rng)
            )
        slopes = rng.uniform(-6, 1, (count, 1)) * (np.arange(count) >= (count // 2 if sounds else 0))[:, None]
        spectra = short_spectra(noises) * _gains(rng.normal(0, 4, (count, 10)) @ _KNOTS + slopes * _OCTAVES)
        return cls(np.array([fft.rfft(each, SAMPLES) for each in responses]), unit_power(spectra, (1, 2)))

    def in_a_room(self, signal: Array, speed: float, rng: np.random.Generator) -> Array:
        """An excerpt, played `speed` times as fast. Its last reverberation wraps round to its start."""
        spectrum = fft.rfft(excerpt(signal, fft.next_fast_len(round(SAMPLES * speed)), rng))
        room = self.rooms[rng.integers(len(self.rooms))][: len(spectrum)]
        return fft.irfft(spectrum[: len(room)] * room, SAMPLES)

    def degraded(self, spectra: Array, rng: np.random.Generator) -> Array:
        """A batch (examples, frames, bins) in which each example may be another's crosstalk."""
        clean = unit_power(spectra, (1, 2))
        heard = np.empty_like(clean)
        for index, own in enumerate(clean):
            noise = self.noises[rng.integers(len(self.noises))]
            rest = noise * float(10 ** (-rng.triangular(3, 25, 50) / 20))
            masked = rng.random() < 0.3
            if rng.random() < (0.7 if masked else 0.2):
                ratio_db = rng.uniform(0, 12) if masked else rng.uniform(8, 25)
                rest += clean[index - 1] * float(10 ** (-ratio_db / 20))
            heard[index] = (own + rest) * _mask(own, rest, rng) if masked else own + rest
        return heard * microphones(len(heard), rng)


def microphones(count: int, rng: np.random.Generator) -> Array:
    """(count, 1, bins): random equalisation, and for some a band limit like that of a phone or a codec."""
    decibels = rng.normal(0, rng.triangular(0.3, 0.3, 3.5, (count, 1)), (count, 10)) @ _KNOTS
    decibels += rng.normal(0, 0.7, (count, 1)) * _OCTAVES
    low = np.where(rng.random((count, 1)) < 0.12, rng.uniform(100, 350, (count, 1)), 40)
    high = np.where(rng.random((count, 1)) < 0.12, rng.uniform(3300, 7500, (count, 1)), 12_000)
    decibels -= 10 * np.log10(1 + (low / np.maximum(FREQUENCIES, 10)) ** rng.choice([4, 8], (count, 1)))
    decibels -= 10 * np.log10(1 + (FREQUENCIES / high) ** rng.choice([8, 16, 100], (count, 1)))
    return _gains(decibels)


def _gains(decibels: Array) -> Array:
    return (10 ** (decibels[:, None] / 20)).astype(np.float32)


def _mask(wanted: Array, rest: Array, rng: np.random.Generator) -> Array:
    """An ideal mask with errors. It leaves holes and residue, as a separator or a codec does."""
    errors = np.exp(rng.uniform(2, 10) * (rng.random(wanted.shape, np.float32) - 0.5))
    power = squared_magnitude(wanted) * errors
    return np.maximum(power / (power + squared_magnitude(rest) + np.float32(TINY)), rng.uniform(0, 0.2))


def _response(measured: Sequence[Path], rng: np.random.Generator) -> Array:
    """A simulated or a measured room, heard from anywhere between the lips and its far end."""
    if measured and rng.random() < 0.3:
        audio = read_audio(measured[int(rng.integers(len(measured)))])
        channel = audio.signals[rng.integers(len(audio.signals))]
        response = resample_poly(channel, RATE * int(rng.integers(14, 27)), audio.rate * 20)
    else:
        response = random_responses(1, 2, RATE, rng, 0.1 + rng.beta(1.6, 3.2))[0, 0]
    direct = int(np.abs(response).argmax())
    response = response[max(direct - 40, 0) :].astype(np.float32)
    if rng.random() < 0.4:
        response[60:] *= 10 ** rng.uniform(-1.5, 0)
    return response

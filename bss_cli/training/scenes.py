"""Random recordings for the post-filters: talkers, bands and other sounds, in rooms, with noise."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import resample_poly

from bss_cli.core.arrays import Array, Signals
from bss_cli.core.errors import InputError
from bss_cli.io.audio import find_audio, read_audio
from bss_cli.training.instruments import band
from bss_cli.training.random_rooms import random_responses
from bss_cli.training.soundfont import rendered_band
from bss_cli.training.trainer import DryClip

RATE = 16_000
EARLY_SECONDS = 0.05
MOST_MICROPHONES = 6
MOST_SOURCES = 4
_NOISE_SOURCES = 4
_MEASURED_SHARE = 0.2


@dataclass(frozen=True)
class Material:
    """What scenes are made of."""

    clips: Sequence[DryClip]
    measured_rooms: Sequence[Sequence[Path]] = ()
    """For each room, the files of its impulse responses."""
    soundfont: str | None = None


@dataclass(frozen=True)
class Heard:
    rate: int
    mixture: Signals
    images: Signals
    """Each source at the first microphone."""
    early: Signals
    """The same without late reverberation."""


def measured_rooms(folder: str | None) -> list[list[Path]]:
    """Files whose names agree up to the last underscore are of one room, and one array."""
    rooms = defaultdict(list)
    for path in find_audio([folder]) if folder else ():
        rooms[path.stem.rpartition("_")[0]].append(path)
    for paths in rooms.values():
        if len(paths) < MOST_SOURCES or len(read_audio(paths[0]).signals) < MOST_MICROPHONES:
            raise InputError(
                f"{paths[0]}: a room needs {MOST_SOURCES} impulse responses of {MOST_MICROPHONES} channels, "
                "with names that agree up to the last underscore. Leave this room out."
            )
    return list(rooms.values())


def dry_sources(
    material: Material, content: str, count: int, samples: int, rng: np.random.Generator
) -> Signals:
    """`content` is speech, turns (of speech), music or sounds."""
    parts = [_talker(material.clips, samples, rng) for _ in range(count)]
    if content == "turns":
        parts = list(parts * _turns(count, samples, rng))
    elif content == "music":
        singers = int(count > 1 and rng.random() < 0.3)
        if material.soundfont and rng.random() < 0.9:
            parts[singers:] = rendered_band(material.soundfont, count - singers, samples, RATE, rng)
        else:
            parts[singers:] = band(count - singers, samples, RATE, rng)
    elif content == "sounds":
        talkers = int(count > 1 and rng.random() < 0.4)
        parts[talkers:] = [synthetic_sound(samples, rng) for _ in range(count - talkers)]
    return np.array([coloured(part, rng.uniform(0, 5), rng) for part in parts], np.float32)


def record(
    material: Material, dry: Signals, microphones: int, rt60: float, snr: float, rng: np.random.Generator
) -> Heard:
    """`dry` in a room with diffuse noise. A measured room may stand in for one of about its `rt60`."""
    count, samples = dry.shape
    if material.measured_rooms and 0.3 < rt60 < 0.9 and rng.random() < 2 * _MEASURED_SHARE:
        responses = measured(material.measured_rooms, count, microphones, rng)
    else:
        responses = random_responses(count, max(microphones, 2), RATE, rng, rt60)[:, :microphones]
    responses = responses.astype(np.float32)
    size = fft.next_fast_len(samples + responses.shape[2], real=True)
    spectra = fft.rfft(dry, size)
    direct = np.abs(responses[:, 0]).argmax(axis=1, keepdims=True)
    since = (np.arange(responses.shape[2]) - direct) / RATE
    heard = spectra[:, None] * fft.rfft(responses, size)
    images = fft.irfft(heard[:, 0], size)[:, :samples]
    early = fft.irfft(spectra * fft.rfft(responses[:, 0] * (since < EARLY_SECONDS), size), size)[:, :samples]
    levels = 10 ** (rng.normal(0, rng.uniform(0, 4), (count, 1)) / 20)
    gains = (levels / np.maximum(images.std(axis=1, keepdims=True), 1e-9)).astype(np.float32)
    mixture = fft.irfft((heard * gains[:, None]).sum(axis=0), size)[:, :samples]
    noise = rng.standard_normal(mixture.shape, np.float32)
    if snr < 40:
        ambient = diffuse(material.clips, responses * (since > 0.01)[:, None], samples, rng)
        noise = ambient + 10 ** rng.uniform(-2.2, -0.7) * noise
    mixture += noise * (10 ** (-snr / 20) * mixture[0].std() / noise[0].std())
    return Heard(RATE, mixture, images * gains, early * gains)


def _talker(clips: Sequence[DryClip], samples: int, rng: np.random.Generator) -> Array:
    """A stretch of a clip, a little faster or slower."""
    clip = clips[int(rng.integers(len(clips)))]
    signal = resample_poly(clip.signal, RATE * 20, clip.rate * int(rng.integers(17, 24)))
    return np.resize(np.roll(signal, rng.integers(len(signal))), samples)


def _turns(count: int, samples: int, rng: np.random.Generator) -> Array:
    """A gate for each talker. They speak in rotation, and pause or cut in."""
    gates, start, turn = np.zeros((count, samples), np.float32), 0.0, 0
    while start < samples:
        length = rng.uniform(0.4, 1) * samples / max(count, 2)
        gates[turn % count, int(start) : int(start + length)] = 1
        cuts_in = count > 1 and rng.random() < 0.5
        start += length * rng.uniform(0.4, 0.8) if cuts_in else length + RATE * rng.uniform(0.1, 1)
        turn += 1
    return uniform_filter1d(gates, RATE // 50)


def synthetic_sound(samples: int, rng: np.random.Generator) -> Array:
    """Neither speech nor music: hiss or gliding tones, which are steady, swell or come in bursts."""
    if rng.random() < 0.6:
        carrier = coloured(rng.standard_normal(samples), rng.uniform(3, 15), rng)
    else:
        pitch = 10 ** rng.uniform(1.8, 3.4) * np.exp(0.4 * rng.random() ** 2 * _wander(samples, rng))
        phase = 2 * np.pi * np.cumsum(pitch) / RATE
        partials = range(1, rng.integers(2, 9))
        carrier = np.sum(
            [rng.random() / each * np.sin(each * phase) * (each * pitch < RATE / 2) for each in partials],
            axis=0,
        )
        carrier += 10 ** rng.uniform(-3, -1) * rng.standard_normal(samples)
    return carrier * np.exp(rng.uniform(0, 2) * np.minimum(_wander(samples, rng), 1.5))


def _wander(samples: int, rng: np.random.Generator) -> Array:
    """A random curve of about unit size, with 0.5 to 30 corners a second."""
    corners = 2 + int(samples / RATE * 10 ** rng.uniform(-0.3, 1.5))
    return np.interp(np.linspace(0, corners - 1, samples), np.arange(corners), rng.standard_normal(corners))


def coloured(signal: Array, decibels: float, rng: np.random.Generator, slope: float = 0) -> Array:
    """`signal` with a random gain in each octave, and `slope` dB more for each octave up."""
    size = fft.next_fast_len(len(signal), real=True)
    octaves = np.log2(np.maximum(fft.rfftfreq(size, 1 / RATE) / 31.25, 1))
    gains = np.interp(octaves, np.arange(9), 10 ** ((rng.normal(0, decibels, 9) + slope * np.arange(9)) / 20))
    return fft.irfft(fft.rfft(signal.astype(np.float32), size) * gains.astype(np.float32), size)[
        : len(signal)
    ]


def measured(
    rooms: Sequence[Sequence[Path]], count: int, microphones: int, rng: np.random.Generator
) -> Array:
    room = rooms[int(rng.integers(len(rooms)))]
    files = [read_audio(room[index]) for index in rng.choice(len(room), count, replace=False)]
    chosen = rng.choice(min(len(file.signals) for file in files), microphones, replace=False)
    # Resampling by a little changes the sizes of the room and of the array.
    stretch = int(rng.integers(16, 25))
    responses = [
        resample_poly(file.signals[chosen], RATE * stretch, file.rate * 20, axis=1) for file in files
    ]
    taps = min(response.shape[1] for response in responses)
    return np.stack([response[:, :taps] for response in responses])


def diffuse(clips: Sequence[DryClip], tails: Array, samples: int, rng: np.random.Generator) -> Signals:
    """Noise of unit power: rumble, hiss and distant talk, through stretches of the room's reverberation."""
    babble, slope = rng.choice([0, 0, 0.5, 1, 2]), rng.uniform(-6, 0)
    swell = np.exp(0.7 * rng.random() ** 3 * _wander(samples, rng))
    size = fft.next_fast_len(samples, real=True)
    total = np.zeros((tails.shape[1], size // 2 + 1), np.complex64)
    for index in range(_NOISE_SOURCES):
        source = coloured(rng.standard_normal(samples, np.float32), 4, rng, slope)
        source *= swell / source.std()
        for _ in range(2 if babble else 0):
            clip = clips[int(rng.integers(len(clips)))].signal
            source += babble * np.resize(np.roll(clip, rng.integers(len(clip))), samples) / np.sqrt(2)
        tail = tails[index % len(tails)]
        onset = int(np.abs(tail[0]).argmax()) + index // len(tails) * RATE // 50
        total += fft.rfft(source, size) * fft.rfft(tail[:, min(onset, tail.shape[1] // 2) :], size)
    noise = fft.irfft(total, size)[:, :samples]
    return noise / max(noise[0].std(), 1e-12)

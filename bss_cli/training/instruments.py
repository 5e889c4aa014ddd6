"""Synthetic instruments, so that a network trained on speech has also heard notes, drums and a beat."""

import numpy as np

from bss_cli.core.arrays import Array

_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])
_TABLE = 2048


def band(players: int, samples: int, rate: int, rng: np.random.Generator) -> list[Array]:
    """A part for each player. They keep one tempo and one key, which is what makes music hard to align."""
    beat, key = int(rate * rng.uniform(0.11, 0.3)), rng.uniform(0, 12)
    drummer = rng.integers(2 * players)
    return [
        _drums(samples, rate, beat, rng) if player == drummer else _notes(samples, rate, beat, key, rng)
        for player in range(players)
    ]


def _notes(samples: int, rate: int, beat: int, key: float, rng: np.random.Generator) -> Array:
    """A bass line, a tune or chords, plucked or held."""
    lowest = 41 * 2 ** (rng.integers(4) + key / 12)
    voices = 1 if lowest < 100 else rng.integers(1, 4)
    timbre = np.arange(1, 81) ** -rng.uniform(0.6, 2.2) * np.exp(rng.normal(0, 0.6, 80) + 7j * rng.random(80))
    attack, decay = 10 ** rng.uniform(-2.7, -1), 10 ** rng.uniform(-0.9, 0.7)
    vibrato, breath = 0.02 * rng.random() ** 3, 10 ** rng.uniform(-3.5, -1.3)
    pace, rests = rng.choice([1, 1, 2, 4]), rng.uniform(0, 0.35)
    part, start = np.zeros(samples), 0
    while start < samples:
        time = np.arange(min(beat * pace * rng.integers(1, 4), samples - start)) / rate
        if start == 0 or rng.random() > rests:
            note = breath * rng.standard_normal(len(time)) * (1 + 5 * np.exp(-time / 0.02))
            for degree in rng.integers(10) + 2 * np.arange(voices):
                pitch = lowest * 2 ** (degree // 7 + _SCALE[degree % 7] / 12 + rng.normal(0, 0.002))
                cycle = np.fft.irfft(np.append(0, timbre[: int(0.48 * rate / pitch)]), _TABLE) * _TABLE / 2
                phase = pitch * (time + vibrato / 35 * np.sin(35 * time))
                note += cycle[(phase * _TABLE).astype(int) % _TABLE]
            envelope = np.minimum(np.minimum(time / attack, time[::-1] / 0.02), 1) * np.exp(-time / decay)
            part[start : start + len(time)] = rng.uniform(0.5, 1) * envelope * note
        start += len(time)
    return part


def _drums(samples: int, rate: int, beat: int, rng: np.random.Generator) -> Array:
    """A kick, a snare and a cymbal, each with its own bar of eight beats."""
    time = np.arange(rate // 2) / rate
    frequencies = np.fft.rfftfreq(len(time), 1 / rate) + 1
    part = np.zeros(samples + len(time))
    for centre, level in ((70, 1.0), (400, 0.6), (5000, 0.25)):
        octaves = np.log2(frequencies / centre) + rng.normal(0, 0.4)
        colour = 1 / (1 + (octaves / rng.uniform(0.3, 1.5)) ** 4)
        bar = rng.permutation(8) < rng.integers(2, 7)
        envelope = np.exp(-time / rng.uniform(0.02, 0.12))
        for index, start in enumerate(range(0, samples, beat)):
            if bar[index % 8] != (rng.random() < 0.08):
                hit = np.fft.irfft(colour * np.fft.rfft(rng.standard_normal(len(time))), len(time))
                part[start : start + len(time)] += level * rng.uniform(0.5, 1) * envelope * hit / hit.std()
    return part[:samples]

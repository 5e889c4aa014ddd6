"""Random music for a band, rendered part by part from a General MIDI soundfont by FluidSynth."""

import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from scipy.signal import resample_poly

from bss_cli.core.arrays import Array, Signals
from bss_cli.core.errors import ConfigError
from bss_cli.core.settings import about

Soundfont = Annotated[
    str | None, about("A General MIDI soundfont for FluidSynth. Without one, music is synthesised.")
]

_RATE = 32_000
_GAP_SECONDS = 0.5
_TRIES, _AUDIBLE = 10, 1e-5
_DRUM_CHANNEL = 9
_SCALE = (0, 2, 4, 5, 7, 9, 11)
_BAR = 16
"""Steps in a bar."""
_PROGRAMS = {
    "bass": (*range(32, 40), 42, 43, 58),
    "chords": (*range(8), *range(16, 32), *range(24, 32), *range(48, 55), 61, 62, *range(88, 96)),
    "tune": (*range(32), *range(40, 47), 52, 53, 54, *range(56, 88), *range(104, 112)),
    "drums": (0, 8, 16, 24, 25, 32, 40),
}
_ROLES = {"bass": 0.22, "chords": 0.3, "tune": 0.28, "drums": 0.2}


class Note(NamedTuple):
    step: int
    steps: float
    pitch: int


def check_soundfont(path: str | None) -> None:
    if path is None:
        return
    if not Path(path).is_file():
        raise ConfigError(f"{path}: no such soundfont. Give a General MIDI .sf2 file, or null.")
    if not shutil.which("fluidsynth"):
        raise ConfigError("Rendering a soundfont needs the program fluidsynth. Install it.")


def rendered_band(soundfont: str, players: int, samples: int, rate: int, rng: np.random.Generator) -> Signals:
    """A part for each player. They share a tempo, a key and chords, and often a rhythm."""
    # Some instruments have no sample for the pitches that they are given.
    for _ in range(_TRIES):
        parts = _band(soundfont, players, samples, rate, rng)
        if parts.std(axis=1).min() > _AUDIBLE:
            return parts
    raise ConfigError(f"FluidSynth made no sound from {soundfont}. Give a General MIDI .sf2 file.")


def _band(soundfont: str, players: int, samples: int, rate: int, rng: np.random.Generator) -> Signals:
    seconds, step_seconds = samples / rate, rng.uniform(0.09, 0.22)
    key, chords = int(rng.integers(12)), rng.integers(7, size=4).repeat(rng.integers(1, 3))
    shared = _rhythm(rng)
    roles = rng.choice(list(_ROLES), players, replace=players > len(_ROLES), p=list(_ROLES.values()))
    events: list[tuple[float, bytes]] = []
    for player, role in enumerate(roles):
        channel, start = _DRUM_CHANNEL if role == "drums" else player, player * (seconds + _GAP_SECONDS)
        events.append((start, bytes([0xC0 | channel, rng.choice(_PROGRAMS[role])])))
        rhythm = shared if rng.random() < 0.4 else _rhythm(rng)
        for bar in range(int(seconds / step_seconds / _BAR) + 1):
            notes = _bar(
                role, rhythm, key, chords[bar % len(chords)], np.random.default_rng([key, player]), rng
            )
            for note in notes:
                begin = (bar * _BAR + note.step) * step_seconds + rng.uniform(0.001, 0.015)
                if begin < seconds:
                    end = min(begin + note.steps * step_seconds, seconds)
                    events.append((start + begin, bytes([0x90 | channel, note.pitch, rng.integers(70, 120)])))
                    events.append((start + end, bytes([0x80 | channel, note.pitch, 0])))
        events.append((start + seconds + 0.01, bytes([0xB0 | channel, 120, 0])))  # all sound off
    audio = resample_poly(_render(soundfont, events), rate, _RATE)
    starts = [round(player * (seconds + _GAP_SECONDS) * rate) for player in range(players)]
    audio = np.pad(audio, (0, samples))
    return np.stack([audio[start : start + samples] for start in starts])


def _rhythm(rng: np.random.Generator) -> Array:
    """The steps of a bar on which notes begin."""
    grid = np.arange(0, _BAR, rng.choice([1, 2, 2, 2, 4, 4, 8]))
    return grid[(rng.random(len(grid)) < rng.uniform(0.4, 1.1)) | (grid == 0)]


def _bar(
    role: str, rhythm: Array, key: int, chord: int, style: np.random.Generator, rng: np.random.Generator
) -> Iterator[Note]:
    """`style` is in the same state for every bar of a part, so that the part keeps its habits."""
    if role == "drums":
        cymbal, pace = style.choice([42, 42, 44, 46, 51, 54]), style.choice([1, 2, 2, 4])
        yield from (Note(step, 1, 36) for step in rhythm if step % 8 != 4 and style.random() < 0.7)
        yield from (Note(step, 1, 38) for step in (4, 12))
        yield from (Note(step, 1, cymbal) for step in range(0, _BAR, pace))
        yield from (Note(step, 1, int(rng.integers(40, 66))) for step in range(_BAR) if rng.random() < 0.06)
        return
    lowest = key + {"bass": 26, "chords": 36, "tune": 48}[role] + (role != "bass") * 12 * style.integers(2)
    held, voices = min(1.0, style.uniform(0.5, 1.4)), style.integers(2, 5)
    degree = chord + 2 * rng.integers(3)
    for step, steps in zip(rhythm, np.diff(rhythm, append=_BAR), strict=True):
        degree = abs(degree + rng.integers(-2, 3))
        degrees = {
            "bass": [chord + rng.choice([0, 0, 0, 2, 4])],
            "chords": [chord + 2 * voice for voice in range(voices)],
            "tune": [degree] if rng.random() < 0.85 else [],
        }[role]
        yield from (
            Note(step, held * steps, lowest + 12 * (each // 7) + _SCALE[each % 7]) for each in degrees
        )


def _render(soundfont: str, events: list[tuple[float, bytes]]) -> Array:
    """Dry mono audio from MIDI messages and their times in seconds."""
    track, now = b"", 0
    for seconds, message in sorted(events, key=lambda event: event[0]):
        wait = round(1000 * seconds) - now
        track += bytes([0x80 | wait >> 14, 0x80 | wait >> 7 & 0x7F, wait & 0x7F]) + message
        now += wait
    track += b"\x00\xff\x2f\x00"
    # At MIDI's default tempo, 500 ticks to a beat make a tick one millisecond.
    header = struct.pack(">4sIHHH4sI", b"MThd", 6, 0, 1, 500, b"MTrk", len(track))
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "band.mid"), Path(folder, "band.raw")
        score.write_bytes(header + track)
        dry = ["-R", "0", "-C", "0", "-o", "synth.dynamic-sample-loading=1"]
        raw = ["-r", str(_RATE), "-T", "raw", "-O", "float", "-F", str(sound)]
        done = subprocess.run(
            ["fluidsynth", "-niq", *dry, *raw, soundfont, str(score)],
            capture_output=True,
            text=True,
            check=False,
        )
        audio = np.fromfile(sound, np.float32) if sound.exists() else np.zeros(0)
    if done.returncode or not len(audio):
        raise ConfigError(f"FluidSynth could not play {soundfont}. Give a General MIDI .sf2 file.")
    return audio.reshape(-1, 2).mean(axis=1)

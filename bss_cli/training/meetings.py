"""Random meetings for the speech detector: people who take turns, interject and move, among other sounds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, lfilter, oaconvolve, resample_poly, sosfilt

from bss_cli.core.arrays import Array, Signals
from bss_cli.training.channels import excerpt, unit_power
from bss_cli.training.examples import draw
from bss_cli.training.instruments import band
from bss_cli.training.random_rooms import random_responses
from bss_cli.training.scenes import RATE, Material, coloured, diffuse, measured, synthetic_sound
from bss_cli.training.soundfont import rendered_band

_STYLES = {"turns": 0.76, "at once": 0.14, "music": 0.1}
_MICROPHONES = {2: 0.42, 3: 0.15, 4: 0.3, 6: 0.13}
_TALKERS = {1: 0.25, 2: 0.35, 3: 0.27, 4: 0.13}
_SOUNDS = {"recorded": 0.58, "knocks": 0.22, "synthetic": 0.1, "tune": 0.1}
_NOISE_SAMPLES = 4 * RATE
"""It then repeats, which is cheaper, and further apart than the detector can see."""


@dataclass(frozen=True)
class Meeting:
    mixture: Signals
    images: Signals
    """Each source, at the microphone that hears it best."""
    dry: Signals
    talkers: int
    """The first so many sources are talkers."""


def random_meeting(material: Material, sounds: Sequence[Array], rng: np.random.Generator) -> Meeting:
    style, microphones, talkers = draw(_STYLES, rng), draw(_MICROPHONES, rng), draw(_TALKERS, rng)
    samples = int(RATE * (rng.uniform(12, 24) if style == "turns" else rng.uniform(6, 12)))
    if style == "music":
        talkers = int(rng.integers(2))
        others = list(_music(material, int(rng.integers(1, 3)), samples, rng))
    else:
        count = rng.choice([0, 1, 1, 2, 2])
        others = [occasional_sounds(material, sounds, samples, rng) for _ in range(count)]
    voices = [_voice(material, samples, rng) for _ in range(talkers)]
    if style == "turns":
        voices = list(in_turns(np.array(voices), rng))
    dry = np.array([*voices, *others], np.float32)

    # The last seat is where somebody may walk to.
    if material.measured_rooms and rng.random() < 0.2:
        responses = measured(material.measured_rooms, len(dry) + 1, microphones, rng)
    else:
        responses = random_responses(len(dry) + 1, microphones, RATE, rng, 0.12 + 1.1 * rng.beta(1.6, 3.6))
    responses = (responses / np.linalg.norm(responses[:, :1], axis=2, keepdims=True)).astype(np.float32)
    tails = responses * (
        np.arange(responses.shape[2]) > np.abs(responses[:, :1]).argmax(axis=2)[..., None] + 160
    )
    close = talkers <= microphones and rng.random() < 0.3
    for talker in range(talkers if close else 0):
        responses[talker, talker, rng.integers(20, 60)] += 10 ** rng.uniform(0.1, 1.1)

    mixture, images = np.zeros((microphones, samples), np.float32), []
    for source, signal in enumerate(dry):
        speaks = source < talkers
        decibels = rng.normal(0, 3) if speaks else rng.uniform(-14, 5)
        signal = _equalised(signal, rng) * np.float32(10 ** (decibels / 20))
        image = _heard(signal, responses[source], responses[-1], rng, moves=speaks and rng.random() < 0.5)
        mixture += image
        images.append(image[source if close and speaks else 0])
    noise = diffuse(material.clips, tails, _NOISE_SAMPLES, rng)[:, np.arange(samples) % _NOISE_SAMPLES]
    noise += 10 ** rng.uniform(-2, -0.7) * rng.standard_normal(noise.shape, np.float32)
    mixture += noise * 10 ** (-rng.triangular(0, 25, 45) / 20)
    if rng.random() < (0.4 if close else 0.05):
        mixture *= _automatic_gains(mixture, rng)
    return Meeting(mixture, np.array(images), dry, talkers)


def _voice(material: Material, samples: int, rng: np.random.Generator) -> Array:
    odds = np.sqrt([len(clip.signal) for clip in material.clips])
    clip = material.clips[rng.choice(len(odds), p=odds / odds.sum())]
    speed = int(rng.integers(16, 28))
    part = excerpt(clip.signal, samples * speed * clip.rate // (20 * RATE) + 100, rng)
    return unit_power(resample_poly(part, 20 * RATE, speed * clip.rate)[:samples])


def in_turns(voices: Array, rng: np.random.Generator) -> Array:
    """Turns with pauses or overlaps between them, and soft single words from those who listen."""
    count, samples = voices.shape
    gates, start, talker = np.zeros_like(voices), int(RATE * rng.uniform(0, 2)), 0
    loudness = uniform_filter1d(voices**2, RATE // 4)
    while start < samples:
        stop = start + int(RATE * rng.uniform(1, 6))
        gates[talker, start:stop] = 10 ** rng.normal(0, 0.1)
        listener, near = rng.integers(count), rng.integers(start, stop)
        if listener != talker and near < samples:
            middle = near + loudness[listener, near : near + RATE].argmax()
            reach = int(RATE * rng.uniform(0.12, 0.3))
            level = rng.uniform(0.25, 1) / np.sqrt(max(loudness[listener, middle], 0.5))
            gates[listener, max(middle - reach, 0) : middle + reach] = level
        cuts_in = count > 1 and rng.random() < 0.35
        start = (
            stop - int(rng.uniform(0.1, 0.6) * (stop - start))
            if cuts_in
            else stop + int(RATE * rng.exponential(0.9))
        )
        talker = (talker + rng.integers(1, max(count, 2))) % count
    return voices * uniform_filter1d(gates, RATE // 50)


def _music(material: Material, players: int, samples: int, rng: np.random.Generator) -> Array:
    if material.soundfont and rng.random() < 0.7:
        return unit_power(rendered_band(material.soundfont, players, samples, RATE, rng))
    return unit_power(np.array(band(players, samples, RATE, rng)))


def occasional_sounds(
    material: Material, sounds: Sequence[Array], samples: int, rng: np.random.Generator
) -> Array:
    """A few sounds from one place."""
    signal = np.zeros(samples, np.float32)
    for _ in range(rng.integers(1, 5)):
        kind, length = draw(_SOUNDS, rng), int(RATE * rng.uniform(0.5, 5))
        if kind == "recorded" and sounds:
            sound = sounds[int(rng.integers(len(sounds)))]
            sound = excerpt(sound, min(length, len(sound) - 1), rng)
            sound = resample_poly(sound, 12, int(rng.integers(6, 19)))[:: rng.choice([1, 1, 1, -1])]
        elif kind == "tune":
            sound = _music(material, 1, length, rng)[0]
        else:
            sound = synthetic_sound(length, rng) if kind == "synthetic" else _knocks(length, rng)
        part = signal[rng.integers(samples - RATE // 2) :][: len(sound)]
        part += unit_power(sound)[: len(part)]
    return signal


def _knocks(samples: int, rng: np.random.Generator) -> Array:
    """Keys, steps or crockery: bursts of noise, which may set an object ringing."""
    time = np.arange(RATE // 2) / RATE
    modes = 10 ** rng.uniform(2.2, 3.85, (rng.integers(1, 8), 1))
    decays = 10 ** rng.uniform(-2.3, -0.8) * rng.uniform(0.5, 1.5, modes.shape)
    ringing = (np.sin(2 * np.pi * modes * time) * np.exp(-time / decays)).sum(axis=0) * rng.choice(
        [0, 0.3, 1]
    )
    pace, decay, tilt = 10 ** rng.uniform(-1.1, 0.2), 10 ** rng.uniform(-2.8, -1.3), rng.uniform(-0.95, 0.95)
    signal, start = np.zeros(samples + len(time)), 0
    while start < samples:
        burst = lfilter([1], [1, tilt], rng.standard_normal(len(time))) * np.exp(-time / decay)
        signal[start : start + len(time)] += rng.uniform(0.4, 1) * (burst + ringing)
        start += int(RATE * pace * rng.uniform(0.4, 1.6))
    return signal


def _equalised(signal: Array, rng: np.random.Generator) -> Array:
    """With the same power, and at times through a small loudspeaker."""
    changed = coloured(signal, rng.uniform(0, 5), rng)
    if rng.random() < 0.1:
        edges = rng.uniform(150, 400), rng.uniform(3300, 6000)
        changed = sosfilt(butter(4, edges, "band", fs=RATE, output="sos"), changed)
    return unit_power(changed) * signal.std()


def _heard(signal: Array, seat: Array, elsewhere: Array, rng: np.random.Generator, *, moves: bool) -> Signals:
    """One who moves drifts in delay at each microphone, and may fade over to another seat."""
    samples = len(signal)
    if not moves:
        return oaconvolve(signal[None], seat, axes=1)[:, :samples]
    time = np.arange(samples, dtype=np.float32)
    gone = np.clip((time - rng.integers(samples)) / (RATE * rng.uniform(0.5, 8)), 0, 1) * rng.choice(
        [0, 0.5, 1]
    )
    image = oaconvolve((signal * (1 - gone))[None].astype(np.float32), seat, axes=1)[:, :samples]
    if gone.any():
        image += oaconvolve((signal * gone)[None].astype(np.float32), elsewhere, axes=1)[:, :samples]
    corners = np.linspace(0, samples, 2 + int(samples / RATE * rng.uniform(0.1, 0.7)))
    path = np.interp(time, corners, rng.standard_normal(len(corners))) * 10 ** rng.uniform(-0.7, 0.6)
    for channel in image[1:]:
        channel[:] = np.interp(time + path * rng.normal(), time, channel)
    return image


def _automatic_gains(mixture: Signals, rng: np.random.Generator) -> Array:
    power = uniform_filter1d(mixture**2, int(RATE * rng.uniform(0.2, 1.5)))
    return (np.abs(power) + 10 ** rng.uniform(-2, -0.5) * power.mean(axis=1, keepdims=True)) ** -0.5

"""Scenes that never repeat themselves, as recorders with faults of their own would hear them."""

from functools import cache

import numpy as np
from scipy.signal import istft, lfilter, oaconvolve, resample, stft

from bss_cli.core.recording import InMemory

RATE = 16_000


def babble(random, samples):
    """Noise with the spectrum and the syllables of speech."""
    syllables = np.interp(np.arange(samples), np.arange(0, samples, 1600), random.random(-(-samples // 1600)))
    return lfilter([1], [1, -0.8], random.standard_normal(samples)) * syllables**3


def impulse_responses(random, channels, spread, reverberation):
    """Direct paths within `spread` samples of each other, and 100 ms of reflections."""
    responses = reverberation * random.standard_normal((channels, 1600)) * np.exp(-np.arange(1600) / 400)
    delays = 40 + spread * random.random((channels, 1))
    return responses + np.sinc(np.arange(1600) - delays)


@cache
def conversation(seconds=12, channels=2, turn=3, spread=60, reverberation=0.05, seed=0):
    """(channels, samples): two talkers who take turns of `turn` seconds, and a little sensor noise."""
    random, samples = np.random.default_rng(seed), seconds * RATE
    signals = 1e-4 * random.standard_normal((channels, samples))
    for talker in range(2):
        dry = babble(random, samples) * (np.arange(samples) // (turn * RATE) % 2 == talker)
        responses = impulse_responses(random, channels, spread, reverberation)
        signals += 0.05 * oaconvolve(dry[None], responses, axes=1)[:, :samples]
    return signals


def recorded(signals, offset=0.0, ppm=0, rate=RATE):
    """By a recorder that began `offset` seconds earlier, and takes `ppm` too many samples. It is exact."""
    length = -(-signals.shape[1] // 200_000) * 200_000
    stretched = length * rate / RATE * (1 + ppm / 1e6)
    assert abs(stretched - round(stretched)) < 1e-6
    whole = resample(np.pad(signals, ((0, 0), (0, length - signals.shape[1]))), round(stretched), axis=1)
    whole, lead = whole[:, : round(signals.shape[1] * stretched / length)], round(offset * rate)
    floor = 1e-4 * np.random.default_rng(1).standard_normal((len(signals), max(lead, 0)))
    return np.hstack([floor, whole[:, max(-lead, 0) :]])


def in_memory(*parts):
    """One file with the channels of all `parts`, as long as the first."""
    length = parts[0].shape[1]
    signals = np.vstack([np.pad(part, ((0, 0), (0, length)))[:, :length] for part in parts])
    return InMemory.of(signals.astype(np.float32), RATE)


def heard_in_a_room(dry, channels):
    """(talkers, channels, samples), on a compact array in a room that is as hard as a small real one."""
    random = np.random.default_rng(0)
    images = []
    for signal, delay in zip(dry, (-2, 2), strict=True):
        responses = 0.02 * random.standard_normal((channels, 4000)) * np.exp(-np.arange(4000) / 450)
        responses[np.arange(channels), 20 + delay * np.arange(channels)] += 1
        images.append(0.2 * oaconvolve(signal[None], responses, axes=1)[:, : len(signal)])
    return np.array(images)


def suppressed(signal):
    spectra = stft(signal, nperseg=512)[2]
    power = np.abs(spectra) ** 2
    return istft(spectra * power / (power + power.mean(axis=1, keepdims=True)), nperseg=512)[1][: len(signal)]


def levelled(signal):
    return 0.05 * signal / np.sqrt(lfilter([1 / 2000], [1, 1 / 2000 - 1], signal**2) + 1e-3 * signal.var())


def processed(signals):
    """What a conference array makes of its microphones: summed, denoised, levelled, and 30 ms late."""
    return np.roll(levelled(suppressed(signals.mean(axis=0))), 480).clip(-1, 1)

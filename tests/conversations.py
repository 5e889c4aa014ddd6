"""Small conversations whose turns and images are known."""

from functools import cache

import numpy as np

from bss_cli.core.diarization import Diarization, Turn
from tests.clips import RATE, heard, speech

TURNS = ((0.3, 2.6, 0), (2.0, 4.5, 1), (5.0, 7.4, 2), (7.0, 8.6, 0), (8.2, 10.0, 1), (9.6, 11.5, 2))
SECONDS = 12


def diarization(turns=TURNS):
    count = max(turn[2] for turn in turns) + 1
    return Diarization(("ann", "bo", "cy")[:count], tuple(Turn(*turn) for turn in turns))


def dry(turns=TURNS, seconds=SECONDS):
    gates = diarization(turns).activity(0, seconds * RATE, RATE)
    return [speech(talker, seconds) * gate for talker, gate in enumerate(gates)]


@cache
def meeting(channels=2, turns=TURNS, seconds=SECONDS):
    """(talkers, channels, samples), around one array."""
    voices = dry(turns, seconds)
    return np.array([heard(voice, delay, channels) for voice, delay in zip(voices, (-3, 3, 0), strict=False)])


def lavaliers(bleed=0.25, microphones=(1, 2, 0)):
    """The same, with talker n at microphone `microphones[n]`."""
    gains = np.where(np.eye(3, dtype=bool)[list(microphones)], 1, bleed)
    return meeting(3) * gains[..., None]


def mixed(images, snr=30):
    mixture = images.sum(axis=0)
    noise = np.random.default_rng(0).standard_normal(mixture.shape)
    return (mixture + noise * mixture[0].std() * 10 ** (-snr / 20)).astype(np.float32)


def snr(estimates, truth):
    """In dB, for each row. No pairing is sought, so it also checks the numbering."""
    return 10 * np.log10((truth**2).sum(axis=-1) / (((estimates - truth) ** 2).sum(axis=-1) + 1e-30))


def write_rttm(path, turns=TURNS, name="mix"):
    names = diarization(turns).speakers
    lines = (f"SPEAKER {name} 1 {a} {b - a:.3f} <NA> <NA> {names[who]} <NA> <NA>\n" for a, b, who in turns)
    path.write_text("".join(lines))
    return path

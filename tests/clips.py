"""Small recordings for tests, and ways to read what bss made of them."""

from functools import cache

import numpy as np
import soundfile
from scipy.signal import fftconvolve

from bss_cli.demo import speech_files
from tests.command import rows

RATE = 16_000
QUICK = ("-a", "auxiva", "--iterations", 8, "--aligner", "none", "--fft-size", 512)


@cache
def speech(talker, seconds):
    voice, _ = soundfile.read(speech_files()[f"demo:{talker + 1}"])
    return np.resize(voice, round(seconds * RATE))


def heard(dry, delay, channels=2):
    """(channels, samples): `dry` from the direction of `delay` samples between neighbours, with an echo."""
    random = np.random.default_rng(100 + delay)
    responses = 0.03 * random.standard_normal((channels, 200)) * np.exp(-np.arange(200) / 50)
    responses[np.arange(channels), 12 + delay * np.arange(channels)] += 1
    return 0.3 * fftconvolve(dry[None], responses, axes=1)[:, : len(dry)]


@cache
def images(seconds=3, channels=2, talkers=2):
    """(talkers, channels, samples)."""
    return np.array([heard(speech(index, seconds), (-2, 2, 0)[index], channels) for index in range(talkers)])


def mixture(seconds=3, channels=2, talkers=2):
    return images(seconds, channels, talkers).sum(axis=0)


def write(path, signals, rate=RATE, subtype="FLOAT", **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        soundfile.write(file, np.transpose(signals), rate, subtype, **({"format": "WAV"} | options))
    return path


def write_scene(folder, name, sources, mix=None, rate=RATE):
    """In SiSEC's layout. Returns the mixture's path."""
    for number, image in enumerate(sources, 1):
        write(folder / f"{name}_sim_{number}.wav", image, rate)
    return write(folder / f"{name}_mix.wav", sources.sum(axis=0) if mix is None else mix, rate)


def read(path):
    """(channels, samples)."""
    with path.open("rb") as file:
        return soundfile.read(file, always_2d=True)[0].T


def sources_in(folder):
    return np.concatenate([read(path) for path in sorted(folder.glob("source_*"))])


def scores(folder, column="sdr"):
    """In the order of the references."""
    report = sorted(rows(folder / "report.csv"), key=lambda row: row["reference"])
    return np.array([float(row[column]) for row in report])


def results(root):
    """The names of the result folders."""
    return sorted(path.name for path in root.glob("[!.]*") if path.is_dir())


def contents(root):
    """All that must not depend on how a batch was run: the audio's bytes, and the summary."""
    audio = {str(path.relative_to(root)): path.read_bytes() for path in root.glob("[!.]*/*.wav")}
    return audio, [row | {"seconds": "", "output": ""} for row in rows(root / "summary.csv")]

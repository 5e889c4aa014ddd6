import numpy as np
import pytest
from scipy.signal import oaconvolve

from bss_cli.core.diarization import Diarization, Turn
from bss_cli.demo import speech_files
from bss_cli.io.audio import read_audio

RATE = 16_000


@pytest.fixture(scope="session")
def converse():
    """Makes the mixture and the true diarization of turns (start, stop, talker), around a circular array."""
    voices = [read_audio(path).signals[0] for path in speech_files().values()]
    frequencies = np.fft.rfftfreq(2048, 1 / RATE)

    def response(angle, microphones, reverberation):
        delays = 0.002 + 0.1 / 343 * np.cos(angle - 2 * np.pi * np.arange(microphones) / microphones)
        tail = np.random.default_rng(round(1000 * angle)).normal(size=(microphones, 2048))
        tail *= np.exp(-np.arange(2048) / 500) * (np.arange(2048) > 100)
        direct = np.fft.irfft(np.exp(-2j * np.pi * frequencies * delays[:, None]))
        return direct + reverberation * tail / np.linalg.norm(tail[0])

    def make(turns, seconds, microphones=3, reverberation=0.7, angles=None):
        talkers = 1 + max(talker for _, _, talker in turns)
        if angles is None:
            angles = (np.arange(talkers) + 0.5) / talkers * np.pi * (1 if microphones == 2 else 2)
        mixture = 1e-3 * np.random.default_rng(0).normal(size=(microphones, (seconds + 1) * RATE))
        for number, (start, stop, talker) in enumerate(turns):
            voice = np.roll(voices[talker % 3], -RATE * (number + 1))
            speech = np.resize(0.1 * voice / voice.std(), round((stop - start) * RATE))
            image = oaconvolve(speech[None], response(angles[talker], microphones, reverberation), axes=1)
            mixture[:, round(start * RATE) :][:, : image.shape[1]] += image
        truth = Diarization(tuple(map(str, range(talkers))), tuple(Turn(*turn) for turn in turns))
        return mixture[:, : seconds * RATE].astype(np.float32), truth

    return make

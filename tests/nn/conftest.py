import numpy as np
import pytest

from bss_cli.core.arrays import squared_magnitude
from bss_cli.core.estimate import Estimate
from bss_cli.demo import speech_files
from bss_cli.dsp.stft import Transform
from bss_cli.training.corpus import read_clips


@pytest.fixture(scope="session")
def torch():
    return pytest.importorskip("torch", reason="needs the extra train")


@pytest.fixture(scope="session")
def clips():
    """Three synthetic voices, which no shipped network has heard."""
    return read_clips(list(speech_files().values()), print)


@pytest.fixture(scope="session")
def voices(clips):
    """From a count of voices to their estimate, in the true order and with no spatial cue."""

    def estimate(count, fft_size=2048, hops=2):
        transform, rate = Transform(fft_size, fft_size // hops), clips[0].rate
        samples = min(len(clip.signal) for clip in clips)
        spectra = transform.analyse(np.array([clip.signal[:samples] for clip in clips[:count]]))
        return Estimate(spectra, squared_magnitude(spectra), transform.frequencies(rate), rate)

    return estimate

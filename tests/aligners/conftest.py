from functools import cache

import numpy as np
import pytest
from scipy.signal import fftconvolve

from bss_cli.dsp.stft import Transform
from bss_cli.io.audio import read_audio
from tests.signals import ideal_estimate

ANGLES = {2: (50, 130), 3: (30, 90, 150), 4: (30, 70, 110, 150)}


@pytest.fixture(scope="session")
def talkers(data):
    """From a count of real talkers to their ideal estimate in a measured room, on four microphones."""

    @cache
    def estimate(count, fft_size=2048):
        transform, images = Transform(fft_size, fft_size // 4), []
        for path, angle in zip(sorted(data.glob("speech/test/*")), ANGLES[count], strict=False):
            response = read_audio(data / f"rooms/e2a_{angle:03}.wav").signals[:8:2]
            heard = fftconvolve(read_audio(path).signals[:, :160_000], response, axes=1)
            images.append(transform.analyse(heard / heard.std()))
        return ideal_estimate(np.stack(images, axis=1), transform.frequencies(16_000))

    return estimate

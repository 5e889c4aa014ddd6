import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import get_window

from bss_cli.core.errors import ConfigError
from bss_cli.dsp.stft import Transform

WINDOWS = ("hann", "hamming", "tukey")


@given(st.integers(16, 300), st.floats(0, 0.5), st.sampled_from(WINDOWS), st.integers(1, 2000))
def test_round_trip_is_exact(size, hop_share, window, samples):
    transform = Transform(size, max(1, int(hop_share * size)), window)
    signals = np.random.default_rng(samples).standard_normal((2, samples))
    np.testing.assert_allclose(transform.synthesise(transform.analyse(signals), samples), signals, atol=1e-10)


def test_single_precision_stays_single():
    signals = np.random.default_rng(0).standard_normal((2, 9000), np.float32)
    transform = Transform(1536, 384)
    spectra = transform.analyse(signals)
    assert spectra.dtype == np.complex64
    np.testing.assert_allclose(transform.synthesise(spectra, 9000), signals, atol=1e-5)


@pytest.mark.parametrize("window", WINDOWS)
def test_a_frame_is_the_transform_of_a_windowed_excerpt(window):
    signal = np.random.default_rng(0).standard_normal(1000)
    taper = get_window(("tukey", 0.5) if window == "tukey" else window, 64)
    spectra = Transform(64, 16, window).analyse(signal[None])
    np.testing.assert_allclose(spectra[:, 0, 5], np.fft.rfft(signal[32:96] * taper), atol=1e-10)


@pytest.mark.parametrize("hop", [64, 65])
def test_frames_that_leave_gaps_are_refused(hop):
    with pytest.raises(ConfigError, match="gaps"):
        Transform(64, hop)

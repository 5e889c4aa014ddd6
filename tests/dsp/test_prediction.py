import numpy as np
import pytest

from bss_cli.dsp.prediction import lagged, predicted
from tests.signals import complex_noise

pytestmark = pytest.mark.usefixtures("both_kernels")


@pytest.mark.parametrize(
    ("channels", "outputs", "lags", "frames"),
    [(1, 1, [3], 9), (2, 2, range(2, 7), 256), (3, 1, [-2, 0, 1], 301), (5, 3, [1, 300, -270, 900], 600)],
)
def test_the_prediction_is_the_weighted_least_squares_one(channels, outputs, lags, frames):
    random = np.random.default_rng(0)
    regressors, targets = (
        complex_noise(random, 18, rows, frames).astype(np.complex64) for rows in (channels, outputs)
    )
    weights = random.uniform(0.1, 2, (18, frames))
    results = predicted(regressors, lags, targets, weights)
    for given, target, root, result in zip(regressors, targets, np.sqrt(weights), results, strict=True):
        rows = lagged(given, lags)
        filters = np.linalg.lstsq((rows * root).T, (target * root).T)[0].T
        np.testing.assert_allclose(result, filters @ rows, atol=1e-4)


def test_silence_and_repeated_channels_do_no_harm():
    spectra = complex_noise(np.random.default_rng(0), 3, 1, 200).astype(np.complex64).repeat(8, axis=1)
    spectra[0] = 0
    echo = np.pad(spectra[:, :1, :-2], ((0, 0), (0, 0), (2, 0)))
    np.testing.assert_allclose(predicted(spectra, range(1, 9), echo, np.ones((3, 200))), echo, atol=1e-3)

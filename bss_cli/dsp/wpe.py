"""Linear prediction across frames, in each bin: WPE (Nakatani et al. 2010) and what is built like it."""

from collections.abc import Sequence

import numpy as np

from bss_cli.core.arrays import Array, Spectrogram, floored, squared_magnitude
from bss_cli.core.floors import LOADING, TINY
from bss_cli.dsp.whitening import Whitened

LEAST_VARIANCE = 1e-4
"""No frame's variance falls below this share of its bin's mean, or a few silent frames would decide."""

_MOST_TAPS = 60
_MOST_REGRESSORS = 160
_FRAMES_PER_REGRESSOR = 5
_CHANCE_WEIGHT = 3.0
_LEAST_GAIN = 0.004
"""A tap must lower the error by this share, beyond `_CHANCE_WEIGHT` times what it would by chance."""


def wpe(
    spectra: Spectrogram,
    *,
    taps: int,
    delay: int,
    iterations: int,
    floor: float = LEAST_VARIANCE,
    reliable: Array | None = None,
) -> Spectrogram:
    """`spectra` without what `taps` earlier frames predict of them, the nearest being `delay` frames back.

    Only the frames that are `reliable` shape the filters.
    """
    result = np.empty_like(spectra)
    lags = range(delay, delay + taps)
    # Whitening changes no prediction, but lets single precision serve for microphones that are close.
    for index, (observed, white) in enumerate(zip(spectra, Whitened.of(spectra).spectra, strict=True)):
        past, early = lagged(white, lags), observed
        for _ in range(iterations):
            weights = 1 / floored(squared_magnitude(early).mean(axis=0), floor)
            early = (
                observed
                - regression(past, observed, weights if reliable is None else weights * reliable) @ past
            )
        result[index] = early
    return result


def useful_taps(spectra: Spectrogram, delay: int) -> int:
    """The count of taps past which more would predict little but chance, judged on a few bins.

    It grows with the room's decay time, and shrinks with more channels and with a shorter recording.
    """
    _, channels, frames = spectra.shape
    most = min(_MOST_TAPS, max(_MOST_REGRESSORS // channels, 2), frames // (_FRAMES_PER_REGRESSOR * channels))
    if not most:
        return 0
    size, errors = most * channels, np.zeros(most)
    for white in Whitened.of(spectra).spectra:
        # Weights from the observed power favour no count, as those from a prediction's error would.
        rows = np.concatenate([lagged(white, range(delay, delay + most)), white]).astype(complex)
        rows /= np.sqrt(floored(squared_magnitude(white).mean(axis=0), LEAST_VARIANCE))
        products = rows @ rows.conj().T
        products += (LOADING * products.diagonal().real.mean() + TINY) * np.eye(len(rows))
        # Column k of the Cholesky factor holds what regressor k explains beyond those before it.
        explained = squared_magnitude(np.linalg.cholesky(products)[size:]).sum(axis=0)
        errors += np.log(explained.sum() - explained.cumsum()[channels - 1 : size : channels]) / len(spectra)
    chance = channels / frames
    return 1 + int(np.argmin(errors + (_CHANCE_WEIGHT * chance + _LEAST_GAIN) * np.arange(most)))


def lagged(values: Array, lags: Sequence[int]) -> Array:
    """(channels, frames) at each of `lags`, as (lags * channels, frames). Negative lags look ahead."""
    channels, frames = values.shape
    stack = np.zeros((len(lags), channels, frames), values.dtype)
    for row, lag in zip(stack, lags, strict=True):
        if abs(lag) < frames:
            row[:, max(lag, 0) : frames + min(lag, 0)] = values[:, max(-lag, 0) : frames - max(lag, 0)]
    return stack.reshape(-1, frames)


def regression(regressors: Array, targets: Array, weights: Array, loading: float = LOADING) -> Array:
    """The filters (targets, regressors) with the least squared error, each frame counted by its weight."""
    from scipy.linalg import blas, lapack

    count = len(regressors)
    roots = np.sqrt(weights / max(weights.max(), TINY)).astype(np.float32)
    rows = np.empty((count + len(targets), len(roots)), np.complex64)
    np.multiply(regressors, roots, out=rows[:count])
    np.multiply(targets, roots, out=rows[count:])
    # BLAS reads by columns, so this is the upper triangle of the conjugate of rows @ rows^H.
    products = blas.cherk(1.0, rows.T, trans=2)
    covariance, diagonal = products[:count, :count], np.arange(count)
    level = covariance[diagonal, diagonal].real.mean() + TINY
    while True:
        covariance[diagonal, diagonal] += loading * level
        _, solution, failed = lapack.cposv(covariance, products[:count, count:])
        if not failed or loading > 1:
            return np.zeros_like(solution.T) if failed else solution.T
        loading *= 100

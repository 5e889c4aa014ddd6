"""Weighted linear prediction across frames, in each bin: the inner step of WPE."""

from collections.abc import Sequence

import numpy as np

from bss_cli.core.arrays import Array, Spectrogram
from bss_cli.core.floors import LOADING, TINY
from bss_cli.dsp import kernels


def predicted(
    regressors: Spectrogram,
    lags: Sequence[int],
    targets: Spectrogram,
    weights: Array,
    loading: float = LOADING,
) -> Spectrogram:
    """The prediction of `targets` with the least squared error, from `regressors` delayed by each of `lags`.

    `weights` (bins, frames) count each frame's error. `loading` is relative to the regressors' mean power.
    The sums are in single precision, so the regressors should be whitened.
    """
    bins, _, frames = regressors.shape
    result = np.empty((bins, targets.shape[1], frames), np.complex64)
    weights = kernels.reals(weights, (bins, frames))
    if kernels.library:
        given = kernels.samples(regressors), *regressors.shape, np.array(lags, np.int64), len(lags)
        wanted = kernels.samples(targets, result.shape), targets.shape[1]
        kernels.call("predict_across_frames", *given, *wanted, weights, float(loading), result)
        return result
    for index, weight in enumerate(weights):
        rows = lagged(regressors[index], lags)
        weighted = (rows * (weight / max(weight.max(), TINY))).conj().T
        covariance = (rows @ weighted).astype(complex)
        covariance += loading * (covariance.diagonal().real.mean() + TINY) * np.eye(len(rows))
        result[index] = (
            np.linalg.solve(covariance.T, (targets[index] @ weighted).T).T.astype(rows.dtype) @ rows
        )
    return result


def lagged(values: Array, lags: Sequence[int]) -> Array:
    """(channels, frames) at each of `lags`, as (lags * channels, frames). Negative lags look ahead."""
    channels, frames = values.shape
    stack = np.zeros((len(lags), channels, frames), values.dtype)
    for row, lag in zip(stack, lags, strict=True):
        if abs(lag) < frames:
            row[:, max(lag, 0) : frames + min(lag, 0)] = values[:, max(-lag, 0) : frames - max(lag, 0)]
    return stack.reshape(-1, frames)

"""How much of a signal lies in the span of delayed references: the one quantity that BSS-Eval needs.

That energy is d' G^-1 d, where G holds the references' correlations and d those with the signal. G is block
Toeplitz, so Schur's recursion gives the energy in quadratic time, without forming G or any filter.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bss_cli.core.arrays import Array, Signals
from bss_cli.core.errors import InputError

# Added to G's diagonal, relative to a reference's energy: just above what rounding leaves there.
_LEAST_LOADING = 1e-13
# Lags are grouped into blocks of about this many rows, which trades NumPy's cost per call for arithmetic.
_BLOCK_ROWS = 16
_FRAMES_AT_ONCE = 64


def correlations(
    read: Callable[[int, int], Signals], samples: int, references: int, lags: int
) -> tuple[Array, Array]:
    """Each signal's energy, and (references, signals, lags): the sum over t of r[t] * s[t + lag].

    `read(start, stop)` gives a stretch of all signals, the references first, so any length fits in memory.
    Short transforms stay in cache, and the lags needed are few.
    """
    size = max(2048, 1 << (4 * lags - 1).bit_length())
    hop = size - lags
    energy: Any = 0
    cross: Any = 0
    for start in range(0, samples, hop * _FRAMES_AT_ONCE):
        span = min(_FRAMES_AT_ONCE, math.ceil((samples - start) / hop)) * hop
        piece = read(start, min(start + span + lags, samples))
        if not np.isfinite(piece).all():
            raise InputError("The signals to score hold NaN or infinite samples. Export them again.")
        padded = np.zeros((len(piece), span + lags))
        padded[:, : piece.shape[1]] = piece
        frames = sliding_window_view(padded, size, axis=1)[:, ::hop]
        heads = np.fft.rfft(frames[:references, :, :hop], size).conj()
        cross += heads.transpose(2, 0, 1) @ np.fft.rfft(frames).transpose(2, 1, 0)
        energy += np.vecdot(padded[:, :span], padded[:, :span])
    return energy, np.fft.irfft(cross.transpose(1, 2, 0))[..., :lags]


def projected_energy(among: Array, towards: Array) -> Array:
    """(problems, signals): each signal's energy in the span of a problem's delayed references.

    `among` (problems, references, references, lags) and `towards` (problems, references, signals, lags)
    come from `correlations`, for references of unit energy.
    """
    rows = _first_block_row(among)
    residual = towards.transpose(0, 2, 3, 1).reshape(len(rows), -1, rows.shape[2])
    loading = _LEAST_LOADING
    while True:
        try:
            return _schur(rows + loading * np.eye(*rows.shape[1:]), residual)
        except np.linalg.LinAlgError:
            # References with an empty band make G singular, and rounding then makes it indefinite.
            loading *= 100


def _first_block_row(among: Array) -> Array:
    """The first rows of G, whose rows and columns run over delays and, within a delay, references."""
    problems, references, _, lags = among.shape
    group = next(size for size in range(max(1, _BLOCK_ROWS // references), 0, -1) if lags % size == 0)
    both_ways = np.concatenate([among.swapaxes(1, 2)[..., :0:-1], among], axis=3)
    entries = both_ways[..., lags - 1 + np.arange(group)[:, None] - np.arange(lags)]
    return entries.transpose(0, 3, 1, 4, 2).reshape(problems, group * references, lags * references)


def _schur(rows: Array, residual: Array) -> Array:
    """`forward` is each block row of G's Cholesky factor in turn, and `residual` is substituted through it.

    This is the normalised form. The cheaper one without square roots breaks down on band-limited audio.
    """
    block = rows.shape[1]
    identity = np.eye(block)
    forward = backward = np.linalg.solve(np.linalg.cholesky(rows[..., :block]), rows)
    energy = np.zeros(residual.shape[:2])
    while True:
        pivot = forward[..., :block].mT
        weights = np.linalg.solve(pivot, residual[..., :block].mT).mT
        energy += np.vecdot(weights, weights)
        if residual.shape[2] == block:
            return energy
        residual = residual[..., block:] - weights @ forward[..., block:]
        forward, backward = forward[..., :-block], backward[..., block:]
        reflection = np.linalg.solve(pivot, backward[..., :block].mT)
        both = np.array([reflection, reflection.mT])
        scales = np.linalg.inv(np.linalg.cholesky(identity - both @ both.mT))
        forward, backward = (
            scales[0] @ (forward - reflection @ backward),
            scales[1] @ (backward - reflection.mT @ forward),
        )

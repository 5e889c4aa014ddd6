"""Updates of a demixing matrix, from each source's weighted covariance V.

Each lowers  sum_n w_n V_n w_n^H - 2 log|det W|,  where the w_n are W's rows. Rows past the sources hold
a stationary background (Scheibler and Ono 2019), whose V is the identity since the data are white.
"""

from typing import Literal, get_args

import numpy as np

from bss_cli.core.arrays import Array, Matrices, hermitian
from bss_cli.dsp import kernels
from bss_cli.dsp.hermitian import inverse_factor

UpdateRule = Literal["ip1", "ip2", "iss"]
_RULES = get_args(UpdateRule)


def update_demixing(demixing: Matrices, covariances: Matrices, rule: UpdateRule) -> Matrices:
    """`demixing` (bins, channels, channels) after one sweep over the sources."""
    bins, sources, channels, _ = covariances.shape
    if kernels.library:
        updated = np.empty((bins, channels, channels), complex)
        given = kernels.matrices(demixing, updated.shape), kernels.matrices(covariances)
        kernels.call("update_demixing", *given, bins, sources, channels, _RULES.index(rule), updated)
        return updated
    demixing = demixing.astype(complex)
    if rule == "iss":
        for steered in range(channels):
            _steer(demixing, covariances, steered)
    elif rule == "ip1" or sources == 1:
        for source in range(sources):
            _project(demixing, covariances, source)
    else:
        for source in range(1 if sources == 2 else sources):
            _project_pair(demixing, covariances, [source, (source + 1) % sources])
    return with_background(demixing[:, :sources])


def update_overcomplete(demixing: Matrices, covariances: Matrices) -> Matrices:
    """IP1 with more rows than channels, through the pseudo-inverse. It promises no lower loss."""
    demixing = demixing.copy()
    for source in range(demixing.shape[1]):
        steering = pseudo_inverse(demixing)[:, :, [source]]
        demixing[:, source] = _unit_row(
            np.linalg.solve(covariances[:, source], steering), covariances[:, source]
        )
    return demixing


def pseudo_inverse(matrices: Matrices) -> Matrices:
    rows, columns = matrices.shape[1:]
    if rows < columns:
        return np.linalg.pinv(matrices)
    if rows == columns:
        return np.linalg.inv(matrices)
    factor = inverse_factor(hermitian(matrices) @ matrices)
    return hermitian(factor) @ (factor @ hermitian(matrices))


def with_background(rows: Matrices) -> Matrices:
    """`rows` (bins, sources, channels) made square by orthonormal rows that are orthogonal to them."""
    sources, channels = rows.shape[1:]
    if sources >= channels:
        return rows
    basis = np.linalg.qr(hermitian(rows), mode="complete").Q
    return np.concatenate([rows, hermitian(basis[:, :, sources:])], axis=1)


def _project(demixing: Matrices, covariances: Matrices, source: int) -> None:
    """Iterative projection (Ono 2011): the best row when all others are held."""
    unit = np.eye(demixing.shape[1])[None, :, [source]]
    column = np.linalg.solve(demixing @ covariances[:, source], unit)
    demixing[:, source] = _unit_row(column, covariances[:, source])


def _project_pair(demixing: Matrices, covariances: Matrices, pair: list[int]) -> None:
    """Pairwise projection (Ono 2018): the best two rows, from a 2 x 2 generalised eigenproblem."""
    steering = np.linalg.inv(demixing)[:, None, :, :][..., pair]
    spans = np.linalg.solve(covariances[:, pair], steering)
    first, second = (hermitian(steering) @ spans).swapaxes(0, 1)
    whitening = np.linalg.inv(np.linalg.cholesky(second))
    vectors = hermitian(whitening) @ np.linalg.eigh(whitening @ first @ hermitian(whitening)).eigenvectors
    for place, source in enumerate(pair):
        # The first source takes the larger eigenvalue, which eigh lists last.
        demixing[:, source] = _unit_row(spans[:, place] @ vectors[:, :, [1 - place]], covariances[:, source])


def _steer(demixing: Matrices, covariances: Matrices, steered: int) -> None:
    """Iterative source steering (Scheibler and Ono 2020): a rank-1 update that inverts nothing."""
    sources = covariances.shape[1]
    row = demixing[:, [steered]]
    weighted = (covariances @ hermitian(row)[:, None])[..., 0]
    own = (row * weighted).sum(axis=-1).real
    step = (demixing[:, :sources] * weighted).sum(axis=-1) / own
    if steered < sources:
        step[:, steered] = 1 - own[:, steered] ** -0.5
    demixing[:, :sources] -= step[..., None] * row


def _unit_row(column: Matrices, covariance: Matrices) -> Array:
    row = hermitian(column)
    return (row / np.sqrt((row @ covariance @ column).real))[:, 0]

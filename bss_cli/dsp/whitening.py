"""Whitening: the change of basis, in each bin, that leaves the channels uncorrelated with unit power."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bss_cli.core.arrays import Matrices, Spectrogram, hermitian
from bss_cli.core.floors import LEAST_EIGENVALUE_IN_BIN, LEAST_EIGENVALUE_OVERALL, TINY_SQUARED
from bss_cli.dsp import kernels
from bss_cli.dsp.hermitian import eigh
from bss_cli.dsp.threads import blocks

_BLOCK = 64


@dataclass(frozen=True)
class Whitened:
    """`spectra` = `forward` @ the mixture, strongest principal component first; `backward` undoes it."""

    spectra: Spectrogram
    forward: Matrices
    backward: Matrices

    @classmethod
    def of(cls, mixture: Spectrogram) -> Self:
        # Closely spaced microphones differ in the last digits at low frequencies: both products need doubles.
        values, vectors = eigh(covariance(mixture))
        least = np.maximum(
            LEAST_EIGENVALUE_IN_BIN * values[:, -1:], LEAST_EIGENVALUE_OVERALL * values.mean() + TINY_SQUARED
        )
        scale, vectors = np.sqrt(np.maximum(values, least))[:, None, ::-1], vectors[..., ::-1]
        forward = np.ascontiguousarray(hermitian(vectors / scale))
        spectra = np.empty(mixture.shape, np.complex64)
        if kernels.library:
            kernels.call("whiten", kernels.samples(mixture), *mixture.shape, forward, spectra)
        else:
            for block in blocks(len(mixture), _BLOCK):
                spectra[block] = forward[block] @ mixture[block]
        return cls(spectra, forward, vectors * scale)


def covariance(spectra: Spectrogram) -> Matrices:
    """The mean over frames of x x^H."""
    if spectra.ndim != 3:
        return _covariance(spectra)
    result = np.empty((*spectra.shape[:2], spectra.shape[1]), complex)
    if kernels.library and spectra.dtype == np.complex64:
        kernels.call("precise_covariances", kernels.samples(spectra), *spectra.shape, result)
    else:
        for block in blocks(len(spectra), _BLOCK):
            result[block] = _covariance(spectra[block])
    return result


def _covariance(spectra: Spectrogram) -> Matrices:
    precise = spectra.astype(complex)
    return precise @ hermitian(precise) / spectra.shape[-1]


def matrix_power(matrices: Matrices, exponent: float) -> Matrices:
    """A power of Hermitian matrices. Eigenvalues are floored, so the result is positive definite."""
    values, vectors = eigh(matrices)
    values = np.maximum(values, 1e-14 * values[..., -1:] + TINY_SQUARED)
    return (vectors * values[..., None, :] ** exponent) @ hermitian(vectors)

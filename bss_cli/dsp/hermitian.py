"""Decompositions of many small Hermitian matrices, for which LAPACK's calls cost more than their sums."""

import numpy as np

from bss_cli.core.arrays import Array, Matrices
from bss_cli.dsp import kernels

_LARGEST_FOR_JACOBI = 16


def eigh(matrices: Matrices) -> tuple[Array, Matrices]:
    """The eigenvalues in rising order, and the eigenvectors as columns. Their phases are arbitrary."""
    size = matrices.shape[-1]
    if not kernels.library or size > _LARGEST_FOR_JACOBI:
        return np.linalg.eigh(matrices)
    vectors, values = np.array(matrices, complex, order="C"), np.zeros(matrices.shape[:-1])
    kernels.call("eigendecompose", vectors, values, values.size // size, size)
    return values, vectors


def inverse_factor(matrices: Matrices) -> Matrices:
    """The inverse of Cholesky's factor: a lower triangular R, for which R^H R is the matrix's inverse."""
    if not kernels.library:
        return np.tril(np.linalg.inv(np.linalg.cholesky(matrices)))
    size, inverses = matrices.shape[-1], np.empty(matrices.shape, complex)
    kernels.call("invert_factors", kernels.matrices(matrices), inverses, inverses.size // size**2, size)
    return inverses

"""The full-rank spatial model (Duong, Vincent and Gribonval 2010; Sawada et al. 2013).

A frame x is Gaussian with covariance  C = MODEL_NOISE I + sum_n variance_n spatial_n.  Below, z = C^-1 x.
`spatial` is (bins, sources, channels, channels).
"""

from collections.abc import Iterator

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Power, Spectrogram, hermitian
from bss_cli.core.floors import MODEL_NOISE
from bss_cli.dsp import kernels
from bss_cli.dsp.whitening import matrix_power

_BLOCK_ENTRIES = 2**20


class FullRank:
    """The sums that the model's updates need, over whitened spectra."""

    def __init__(self, spectra: Spectrogram) -> None:
        self.spectra = spectra

    def terms(self, spatial: Matrices, variance: Power) -> Array:
        """The negative and the positive term of the gradient by the variance: z^H H z and tr(C^-1 H)."""
        terms = np.empty((2, *variance.shape), np.float32)
        for block, inverse, solved in self._inverses(spatial, variance):
            flat = spatial[block].reshape(*spatial[block].shape[:2], -1).conj()
            for side, matrices in enumerate((solved @ hermitian(solved), inverse)):
                terms[side, block] = (flat @ matrices.reshape(*matrices.shape[:2], -1).mT).real
        return terms

    def moments(self, spatial: Matrices, variance: Power) -> Matrices:
        """The same for the gradient by `spatial`: sums over frames of variance z z^H and variance C^-1."""
        moments = np.empty((2, *spatial.shape), complex)
        for block, inverse, solved in self._inverses(spatial, variance):
            for side, matrices in enumerate((solved @ hermitian(solved), inverse)):
                sums = variance[block] @ matrices.reshape(*matrices.shape[:2], -1)
                moments[side, block] = sums.reshape(spatial[block].shape)
        return moments

    def terms_and_moments(self, spatial: Matrices, variance: Power) -> tuple[Array, Matrices]:
        return self.terms(spatial, variance), self.moments(spatial, variance)

    def solved(self, spatial: Matrices, variance: Power) -> Spectrogram:
        """z."""
        return self.solve(spatial, variance)[0]

    def solve(self, spatial: Matrices, variance: Power) -> tuple[Spectrogram, float]:
        """z, and the negative log-likelihood."""
        result, loss = np.empty_like(self.spectra), 0.0
        for block, inverse, solved in self._inverses(spatial, variance):
            result[block] = solved[..., 0].mT
            loss += np.vdot(self.spectra[block].mT, solved).real - np.linalg.slogdet(inverse)[1].sum()
        return result, float(loss)

    def _inverses(self, spatial: Matrices, variance: Power) -> Iterator[tuple[slice, Matrices, Matrices]]:
        """Blocks of bins, with C^-1 (bins, frames, channels, channels) and z as a column."""
        bins, channels, frames = self.spectra.shape
        size = max(1, _BLOCK_ENTRIES // (frames * channels**2))
        for block in (slice(first, first + size) for first in range(0, bins, size)):
            model = variance[block].mT @ spatial[block].reshape(*spatial[block].shape[:2], -1)
            inverse = np.linalg.inv(
                model.reshape(-1, frames, channels, channels) + MODEL_NOISE * np.eye(channels)
            )
            yield block, inverse, inverse @ self.spectra[block].mT[..., None]


class CompiledFullRank(FullRank):
    """The same sums from the kernel. But for `solve`, well-conditioned frames are in single precision."""

    def terms(self, spatial: Matrices, variance: Power) -> Array:
        terms = np.empty((2, *variance.shape), np.float32)
        self._fill(spatial, variance, terms, None, None, None)
        return terms

    def moments(self, spatial: Matrices, variance: Power) -> Matrices:
        moments = np.empty((2, *spatial.shape), complex)
        self._fill(spatial, variance, None, moments, None, None)
        return moments

    def terms_and_moments(self, spatial: Matrices, variance: Power) -> tuple[Array, Matrices]:
        terms, moments = np.empty((2, *variance.shape), np.float32), np.empty((2, *spatial.shape), complex)
        self._fill(spatial, variance, terms, moments, None, None)
        return terms, moments

    def solved(self, spatial: Matrices, variance: Power) -> Spectrogram:
        solved = np.empty(self.spectra.shape, np.complex64)
        self._fill(spatial, variance, None, None, solved, None)
        return solved

    def solve(self, spatial: Matrices, variance: Power) -> tuple[Spectrogram, float]:
        solved, loss = np.empty(self.spectra.shape, np.complex64), np.zeros(len(spatial))
        self._fill(spatial, variance, None, None, solved, loss)
        return solved, float(loss.sum())

    def _fill(self, spatial: Matrices, variance: Power, *results: Array | None) -> None:
        (bins, channels, frames), sources = self.spectra.shape, spatial.shape[1]
        given = (
            kernels.samples(self.spectra),
            kernels.matrices(spatial, (bins, sources, channels, channels)),
            kernels.reals(variance, (bins, sources, frames)),
        )
        kernels.call("full_rank_solve", *given, *results, bins, sources, channels, frames, MODEL_NOISE)


def full_rank(spectra: Spectrogram) -> FullRank:
    return CompiledFullRank(spectra) if kernels.library else FullRank(spectra)


def riccati_update(spatial: Matrices, up: Matrices, down: Matrices) -> Matrices:
    """The positive definite H that solves  H down H = spatial up spatial,  given the two `moments`."""
    if kernels.library:
        solution, size = np.empty(spatial.shape, complex), spatial.shape[-1]
        given = (kernels.matrices(each, spatial.shape) for each in (spatial, up, down))
        kernels.call("solve_riccati", *given, solution, solution.size // size**2, size)
        return solution
    factor = np.linalg.cholesky(down)
    inverse = np.linalg.inv(factor)
    half = hermitian(factor) @ spatial
    return hermitian(inverse) @ matrix_power(half @ up @ hermitian(half), 0.5) @ inverse

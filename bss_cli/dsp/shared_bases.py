"""One pool of NMF bases that the sources divide among them (Sawada et al. 2013; Kitamura et al. 2016)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Power, Spectrogram
from bss_cli.core.floors import LEAST_FACTOR, MODEL_NOISE
from bss_cli.dsp import kernels
from bss_cli.dsp.full_rank import FullRank
from bss_cli.dsp.nmf import rescale

REFIT_STEPS = 15


class SharedBases:
    """In Tachioka's letters, `partition` is Z, `bases` T and `activations` V."""

    variance: Power

    def __init__(self, shape: tuple[int, int, int], rank: int, random: np.random.Generator) -> None:
        bins, sources, frames = shape
        self.partition = random.uniform(0.1, 1, (sources, rank)).astype(np.float32)
        self.bases = random.uniform(0.1, 1, (bins, rank)).astype(np.float32) / rank
        self.activations = random.uniform(0.1, 1, (rank, frames)).astype(np.float32)
        self._multiply()

    def fit(self, target: Power, steps: int = REFIT_STEPS) -> None:
        """Lowers the Itakura-Saito divergence of the sources' variances from `target`."""
        if kernels.library:
            self._call("shared_bases_fit", kernels.reals(target, self.variance.shape), steps)
            return
        for _ in range(steps):
            self._update(lambda variance: np.stack([target / variance, np.ones_like(target)]) / variance)

    def explain(self, spectra: Spectrogram, spatial: Matrices) -> None:
        """One update towards the likeliest variances of `spectra` under the full-rank model."""
        if kernels.library:
            given = kernels.samples(spectra), kernels.matrices(spatial)
            self._call("shared_bases_explain", *given, spectra.shape[1], MODEL_NOISE)
        else:
            self._update(partial(FullRank(spectra).terms, spatial))

    def _call(self, kernel: str, *given: Array | float) -> None:
        self.variance = np.empty_like(self.variance)
        factors = self.bases, self.activations, self.partition, self.variance
        sizes = len(self.bases), len(self.partition), *self.activations.shape
        kernels.call(kernel, *factors, *sizes, LEAST_FACTOR, *given)

    def _update(self, terms: Callable[[Power], Array]) -> None:
        """A multiplicative update of each factor. `terms` gives the gradient's two terms by the variance."""
        rescale(self.bases, *np.einsum("sfnk,nk->sfk", self._over_frames(terms), self.partition))
        self._multiply()
        spectra = self._source_spectra()
        rescale(self.activations, *(spectra.T @ terms(self.variance).reshape(2, len(spectra), -1)))
        self._multiply()
        rescale(self.partition, *np.einsum("sfnk,fk->snk", self._over_frames(terms), self.bases))
        self._multiply()

    def _over_frames(self, terms: Callable[[Power], Array]) -> Array:
        both = terms(self.variance)
        return (both.reshape(-1, both.shape[-1]) @ self.activations.T).reshape(*both.shape[:-1], -1)

    def _source_spectra(self) -> Array:
        """(bins * sources, bases)."""
        return (self.bases[:, None] * self.partition).reshape(-1, len(self.activations))

    def _multiply(self) -> None:
        shape = len(self.bases), len(self.partition), -1
        self.variance = (self._source_spectra() @ self.activations).reshape(shape)

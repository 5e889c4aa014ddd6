"""Multichannel non-negative matrix factorisation, as section II-A of Tachioka's paper states it."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Permutation, Power, hermitian, permuted
from bss_cli.core.estimate import Estimate
from bss_cli.core.settings import about
from bss_cli.dsp.nmf import rescale
from bss_cli.separators import START, Algorithm, Iterations, Problem, Separator
from bss_cli.separators.cacgmm import Cacgmm
from bss_cli.separators.wiener import WienerSeparator, model_from_shares, shares, unit_mean_diagonal

REFIT_STEPS = 15


class Mnmf(Algorithm, frozen=True):
    """Multichannel NMF: full-rank spatial covariances, and one pool of bases that the sources divide."""

    name = "mnmf"
    paper = "Sawada et al. 2013"

    iterations: Iterations = 50
    # From random values, as published, it needs some 500 iterations and a lucky seed.
    start: Annotated[Algorithm | None, START] = Cacgmm(iterations=20)
    bases: Annotated[int, about("NMF bases, shared by all sources.", ge=1, le=1024)] = 30
    hold: Annotated[int, about("Iterations for which the spatial covariances stay as they start.", ge=0)] = 10

    def begin(self, problem: Problem, previous: Estimate | None, random: np.random.Generator) -> Separator:
        if previous is None:
            forward = problem.whitened.forward[:, None].repeat(problem.sources, axis=1)
            return MnmfSeparator(problem, unit_mean_diagonal(forward @ hermitian(forward)), self, random)
        spatial, variance = model_from_shares(problem, shares(previous.power))
        separator = MnmfSeparator(problem, spatial, self, random)
        separator.fit(variance)
        return separator


class MnmfSeparator(WienerSeparator):
    """In the paper's letters, `spatial` is H, `partition` Z, `bases` T and `activations` V."""

    def __init__(
        self, problem: Problem, spatial: Matrices, settings: Mnmf, random: np.random.Generator
    ) -> None:
        bins, sources, frames = problem.shape
        self.partition = random.uniform(0.1, 1, (sources, settings.bases)).astype(np.float32)
        self.bases = random.uniform(0.1, 1, (bins, settings.bases)).astype(np.float32) / settings.bases
        self.activations = random.uniform(0.1, 1, (settings.bases, frames)).astype(np.float32)
        self.held = settings.hold
        super().__init__(problem, spatial, self._variance())

    def step(self) -> None:
        self._update_factors(lambda: self.model.terms(self.spatial, self.variance))
        if self.held:
            self.held -= 1
        else:
            self.update_spatial()

    def permute(self, order: Permutation) -> None:
        self.spatial = permuted(self.spatial, order)
        self.fit(permuted(self.variance, order))

    def fit(self, target: Power) -> None:
        """Brings the factors to describe the sources' variances `target`."""
        for _ in range(REFIT_STEPS):
            self._update_factors(
                lambda: np.stack([target / self.variance, np.ones_like(target)]) / self.variance
            )

    def _update_factors(self, terms: Callable[[], Array]) -> None:
        """A multiplicative update of each factor. `terms` gives the gradient's terms by the variance."""
        rescale(self.bases, *np.einsum("sfnk,nk->sfk", self._over_frames(terms()), self.partition))
        self.variance = self._variance()
        spectra = self._source_spectra()
        rescale(self.activations, *(spectra.T @ terms().reshape(2, len(spectra), -1)))
        self.variance = self._variance()
        rescale(self.partition, *np.einsum("sfnk,fk->snk", self._over_frames(terms()), self.bases))
        self.variance = self._variance()

    def _over_frames(self, terms: Array) -> Array:
        return (terms.reshape(-1, terms.shape[-1]) @ self.activations.T).reshape(*terms.shape[:-1], -1)

    def _source_spectra(self) -> Array:
        """(bins * sources, bases)."""
        return (self.bases[:, None] * self.partition).reshape(-1, len(self.activations))

    def _variance(self) -> Power:
        return (self._source_spectra() @ self.activations).reshape(len(self.bases), len(self.partition), -1)

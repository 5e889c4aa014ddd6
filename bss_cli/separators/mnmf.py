"""Multichannel non-negative matrix factorisation, as section II-A of Tachioka's paper states it."""

from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Matrices, Permutation, hermitian, permuted
from bss_cli.core.estimate import Estimate
from bss_cli.core.settings import about
from bss_cli.dsp.shared_bases import SharedBases
from bss_cli.separators import START, Algorithm, Iterations, Problem, Separator
from bss_cli.separators.cacgmm import Cacgmm
from bss_cli.separators.wiener import WienerSeparator, model_from_shares, shares, unit_mean_diagonal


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
        factors = SharedBases(problem.shape, self.bases, random)
        if previous is None:
            forward = problem.whitened.forward[:, None].repeat(problem.sources, axis=1)
            spatial = unit_mean_diagonal(forward @ hermitian(forward))
        else:
            spatial, variance = model_from_shares(problem, shares(previous.power))
            factors.fit(variance)
        return MnmfSeparator(problem, spatial, factors, self.hold)


class MnmfSeparator(WienerSeparator):
    """In the paper's letters, `spatial` is H."""

    def __init__(self, problem: Problem, spatial: Matrices, factors: SharedBases, hold: int) -> None:
        super().__init__(problem, spatial, factors.variance)
        self.factors = factors
        self.held = hold

    def step(self) -> None:
        self.factors.explain(self.model.spectra, self.spatial)
        self.variance = self.factors.variance
        if self.held:
            self.held -= 1
        else:
            self.update_spatial()

    def permute(self, order: Permutation) -> None:
        self.spatial = permuted(self.spatial, order)
        self.factors.fit(permuted(self.variance, order))
        self.variance = self.factors.variance

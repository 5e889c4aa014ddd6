"""Full-rank spatial covariance analysis."""

import numpy as np

from bss_cli.core.arrays import Permutation, permuted
from bss_cli.core.estimate import Estimate
from bss_cli.dsp.nmf import rescale
from bss_cli.separators import Algorithm, Iterations, Problem, Separator
from bss_cli.separators.wiener import WienerSeparator, model_from_shares, random_shares, shares


class Fca(Algorithm, frozen=True):
    """Full-rank covariance analysis: a spatial covariance in each bin, and a free variance at each point."""

    name = "fca"
    paper = "Duong, Vincent and Gribonval 2010"
    couples_bins = False

    iterations: Iterations = 50

    def begin(self, problem: Problem, previous: Estimate | None, random: np.random.Generator) -> Separator:
        share = random_shares(problem, random) if previous is None else shares(previous.power)
        # With spare microphones the start is good enough to trust, which saves two iterations in five.
        sharp = previous is not None and problem.sources < problem.channels
        return FcaSeparator(problem, *model_from_shares(problem, share, sharp=sharp))


class FcaSeparator(WienerSeparator):
    def step(self) -> None:
        """Majorisation-minimisation of the variances, then of the covariances."""
        rescale(self.variance, *self.model.terms(self.spatial, self.variance))
        self.update_spatial()

    def permute(self, order: Permutation) -> None:
        self.spatial, self.variance = permuted(self.spatial, order), permuted(self.variance, order)

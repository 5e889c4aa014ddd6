"""Full-rank spatial covariance analysis."""

from itertools import pairwise
from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Array, Permutation, Power, permuted
from bss_cli.core.errors import ConfigError
from bss_cli.core.estimate import Estimate
from bss_cli.core.settings import about
from bss_cli.dsp.nmf import rescale
from bss_cli.separators import Algorithm, Iterations, Problem, Separator
from bss_cli.separators.wiener import WienerSeparator, model_from_shares, random_shares, shares


class Fca(Algorithm, frozen=True):
    """Full-rank covariance analysis: a spatial covariance in each bin, and a free variance at each point."""

    name = "fca"
    paper = "Duong, Vincent and Gribonval 2010"
    couples_bins = False

    iterations: Iterations = 50
    smoothing: Annotated[
        float, about("Smooth the shares of `start` over about so many Hz. It must be aligned.", ge=0, le=8000)
    ] = 0

    def __post_init__(self) -> None:
        if self.smoothing and self.start is None:
            raise ConfigError("algorithm.smoothing acts on the shares of a start. Set algorithm.start too.")

    def begin(self, problem: Problem, previous: Estimate | None, random: np.random.Generator) -> Separator:
        share = random_shares(problem, random) if previous is None else shares(previous.power)
        if self.smoothing:
            smooth_over_bins(share, problem.frequencies, self.smoothing)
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


def smooth_over_bins(share: Power, frequencies: Array, width: float) -> None:
    """In place, by a window that falls to 1/e at `width` Hz on either side.

    Neighbouring bins share their activity but not their errors, so each mends the others' start.
    """
    decay = np.exp(-np.diff(frequencies[:2]) / width).astype(np.float32)
    for bins in (share, share[::-1]):
        for before, row in pairwise(bins):
            row += decay * (before - row)

"""Scaled Infomax: natural-gradient ICA that cannot diverge."""

from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Matrices, hermitian
from bss_cli.core.estimate import Estimate
from bss_cli.core.settings import about
from bss_cli.dsp.demixing import with_background
from bss_cli.separators import Problem, Separator
from bss_cli.separators.demixer import Demixer, Demixing, mean_over_points


class Infomax(Demixing, frozen=True):
    """Natural-gradient ICA in each bin, rescaled at every step so that it cannot diverge."""

    name = "infomax"
    paper = "Douglas and Gupta 2007"
    couples_bins = False
    monotone = False

    step_size: Annotated[float, about("The gradient's step.", gt=0, lt=1)] = 0.35

    def begin(self, problem: Problem, previous: Estimate | None, random: np.random.Generator) -> Separator:
        return InfomaxDemixer(problem, self.first_demixing(problem, previous), self.step_size)


class InfomaxDemixer(Demixer):
    def __init__(self, problem: Problem, demixing: Matrices, step_size: float) -> None:
        super().__init__(problem, demixing)
        self.step_size = step_size

    def step(self) -> None:
        """W <- (1 + step) W / d - step F W / d^2, where F = E[y y^H / |y|] and d is its mean row sum."""
        rows = self.rows
        covariances = self.problem.observations.covariances(np.sqrt(self.power()))
        correlation = (rows[:, :, None] @ covariances)[:, :, 0] @ hermitian(rows)
        size = np.abs(correlation).sum(axis=(1, 2), keepdims=True) / rows.shape[1]
        rows = ((1 + self.step_size) * rows - self.step_size / size * correlation @ rows) / size
        self.demixing = with_background(rows)

    def loss(self) -> float:
        return mean_over_points(2 * np.sqrt(self.power())) + self.volume_loss()

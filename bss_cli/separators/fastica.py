"""Complex FastICA, in the maximum-likelihood form that Mallis et al. compare against."""

from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Matrices
from bss_cli.core.estimate import Estimate
from bss_cli.core.settings import about
from bss_cli.dsp.demixing import with_background
from bss_cli.separators import Iterations, Problem, Separator
from bss_cli.separators.demixer import Demixer, Demixing, mean_over_points


class FastIca(Demixing, frozen=True):
    """Fixed-point ICA in each whitened bin, with symmetric orthogonalisation."""

    name = "fastica"
    paper = "Hyvarinen 1999; Mallis et al. 2016"
    couples_bins = False
    monotone = False

    iterations: Iterations = 30
    smoothing: Annotated[
        float,
        about(
            "The a of phi(u) = u / sqrt(u u* + a). At the paper's 0, quiet frames shrink every step.", ge=0
        ),
    ] = 0.1

    def begin(self, problem: Problem, previous: Estimate | None, random: np.random.Generator) -> Separator:
        rows = self.first_demixing(problem, previous)[:, : problem.sources]
        return FastIcaDemixer(problem, with_background(orthogonalised(rows)), self.smoothing)


class FastIcaDemixer(Demixer):
    def __init__(self, problem: Problem, demixing: Matrices, smoothing: float) -> None:
        super().__init__(problem, demixing)
        self.smoothing = np.float32(smoothing)

    def step(self) -> None:
        """Mallis' (1) with alpha = E[phi(u) u*] and D = 1 / (alpha - E phi'(u)), then (4)."""
        rows, power = self.rows, self.power()
        magnitude = np.sqrt(power + self.smoothing)
        gradient = (rows[:, :, None] @ self.problem.observations.covariances(magnitude))[:, :, 0]
        alpha = (power / magnitude).mean(axis=2, keepdims=True)
        slope = ((1 - 0.5 * power / magnitude**2) / magnitude).mean(axis=2, keepdims=True)
        # The curvature of a Gaussian output is zero.
        curvature = np.copysign(np.maximum(np.abs(alpha - slope), 1e-6), alpha - slope)
        self.demixing = with_background(orthogonalised(rows + (gradient - alpha * rows) / curvature))

    def loss(self) -> float:
        return mean_over_points(np.sqrt(self.power() + self.smoothing))


def orthogonalised(rows: Matrices) -> Matrices:
    """The nearest orthonormal rows, Mallis' (4). By the SVD, so that dependent rows are no obstacle."""
    left, _, right = np.linalg.svd(rows, full_matrices=False)
    return left @ right

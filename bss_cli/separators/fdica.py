"""Frequency-domain independent component analysis by the auxiliary function."""

import numpy as np

from bss_cli.core.arrays import Matrices
from bss_cli.core.estimate import Estimate
from bss_cli.separators import Iterations, Problem, Separator
from bss_cli.separators.contrasts import Contrast
from bss_cli.separators.demixer import AuxiliaryDemixer, Demixing, Update


class Fdica(Demixing, frozen=True):
    """ICA in each bin on its own, with a Laplace density. The permutation is left to the aligner."""

    name = "fdica"
    paper = "Ono and Miyabe 2010"
    couples_bins = False

    iterations: Iterations = 30
    update: Update = "ip2"

    def begin(self, problem: Problem, previous: Estimate | None, random: np.random.Generator) -> Separator:
        model = Contrast("laplace")
        return FdicaDemixer(problem, self.first_demixing(problem, previous), model, self.update)


class FdicaDemixer(AuxiliaryDemixer):
    def covariances(self) -> Matrices:
        return self.problem.observations.laplace_covariances(self.rows)

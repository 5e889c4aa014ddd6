"""Independent low-rank matrix analysis."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Matrices, Permutation, Power, normalised
from bss_cli.core.errors import ConfigError
from bss_cli.core.estimate import Estimate
from bss_cli.core.settings import about
from bss_cli.dsp.demixing import update_overcomplete
from bss_cli.dsp.nmf import LowRank
from bss_cli.dsp.shared_bases import SharedBases
from bss_cli.separators import Bases, Problem, Separator
from bss_cli.separators.demixer import AuxiliaryDemixer, Demixing, Update, gaussian_loss

REFIT_STEPS = 10


class Ilrma(Demixing, frozen=True):
    """Independent low-rank matrix analysis: each source's power is a product of spectra and activations."""

    name = "ilrma"
    paper = "Kitamura et al. 2016"

    bases: Bases = 2
    shared_bases: Annotated[
        bool, about("Pool the sources' bases, and learn how much of each belongs to which source.")
    ] = False
    update: Update = "ip1"
    pseudo_inverse: Annotated[
        bool, about("Allow the underdetermined case through the pseudo-inverse. It separates poorly.")
    ] = False

    def __post_init__(self) -> None:
        if self.pseudo_inverse and (self.update != "ip1" or self.initial == "pca"):
            raise ConfigError(
                "algorithm.pseudo_inverse works only with 'update: ip1' and 'initial: identity'."
            )

    @property
    def underdetermined(self) -> bool:
        return self.pseudo_inverse

    def begin(self, problem: Problem, previous: Estimate | None, random: np.random.Generator) -> Separator:
        overcomplete = problem.sources > problem.channels
        if overcomplete and previous is None:
            demixing = _overcomplete_start(problem, random)
        else:
            demixing = self.first_demixing(problem, previous)
        if self.shared_bases:
            pool = SharedBases(problem.shape, self.bases * problem.sources, random)
            if previous is not None:
                pool.fit(problem.observations.power(demixing[:, : problem.sources]))
            plain = OvercompleteDemixer if overcomplete else AuxiliaryDemixer
            return plain(problem, demixing, SharedBasesModel(pool), self.update)
        if previous is None:
            factors = LowRank.random(problem.shape, self.bases, random)
        else:
            power = problem.observations.power(demixing[:, : problem.sources])
            factors = LowRank.from_bands(power, self.bases, random)
            factors.fit(power, REFIT_STEPS)
        kind = OvercompleteDemixer if overcomplete else IlrmaDemixer
        return kind(problem, demixing, LowRankModel(factors), self.update)


@dataclass(frozen=True)
class LowRankModel:
    factors: LowRank

    def variance(self, power: Power) -> Power:
        return self.factors.step(power)

    def loss(self, power: Power) -> float:
        return gaussian_loss(power, self.factors.variance())

    def permute(self, order: Permutation, power: Power) -> None:
        # Left as it is, the model would pull the moved bins back to the old permutation.
        self.factors.reorder(order)
        self.factors.fit(power, REFIT_STEPS)


@dataclass(frozen=True)
class SharedBasesModel:
    """The source model of ILRMA with a partitioning function."""

    factors: SharedBases

    def variance(self, power: Power) -> Power:
        self.factors.fit(power, steps=1)
        return self.factors.variance

    def loss(self, power: Power) -> float:
        return gaussian_loss(power, self.factors.variance)

    def permute(self, order: Permutation, power: Power) -> None:
        self.factors.fit(power)


class IlrmaDemixer(AuxiliaryDemixer):
    model: LowRankModel

    def covariances(self) -> Matrices:
        return self.problem.observations.low_rank_covariances(self.rows, self.model.factors)


class OvercompleteDemixer(AuxiliaryDemixer):
    def step(self) -> None:
        self.demixing = update_overcomplete(self.demixing, self.covariances())


def _overcomplete_start(problem: Problem, random: np.random.Generator) -> Matrices:
    """Tachioka's start: the microphones, then their mean. Any further rows are random blends."""
    blends = random.dirichlet(np.ones(problem.channels), problem.sources - problem.channels)
    blends[0] = 1 / problem.channels
    return normalised(np.concatenate([np.eye(problem.channels), blends]) @ problem.whitened.backward)

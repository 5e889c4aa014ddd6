"""FastMNMF2: multichannel NMF whose spatial covariances one matrix in each bin makes diagonal."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal

import numpy as np

from bss_cli.core.arrays import (
    Array,
    Matrices,
    Permutation,
    Power,
    Spectrogram,
    hermitian,
    normalised,
    permuted,
)
from bss_cli.core.estimate import Estimate
from bss_cli.core.settings import about
from bss_cli.dsp.assignment import best_permutation
from bss_cli.dsp.demixing import update_demixing
from bss_cli.dsp.nmf import LowRank
from bss_cli.separators import Algorithm, Bases, Problem, Separator
from bss_cli.separators.demixer import Update, demixing_from, mean_over_points
from bss_cli.separators.wiener import principal_directions, shares

REFIT_STEPS = 10
LEAK = 1e-2
GRADUAL_BASES = 2


class FastMnmf(Algorithm, frozen=True):
    """FastMNMF2: ILRMA's speed with full-rank covariances, for any number of sources."""

    name = "fastmnmf"
    paper = "Sekiguchi et al. 2020"

    bases: Bases = 8
    initial: Annotated[
        Literal["circular", "gradual"],
        about(
            "Deal the channels to the sources in turn; `gradual` also runs the first third with two bases."
        ),
    ] = "circular"
    update: Update = "ip1"

    def begin(self, problem: Problem, previous: Estimate | None, random: np.random.Generator) -> Separator:
        separator = FastMnmfSeparator(problem, self, random)
        if previous is not None:
            separator.start_from(previous)
        return separator


class FastMnmfSeparator(Separator):
    """`diagonaliser` is the paper's Q. The gains of `factors` are the diagonals that it leaves."""

    def __init__(self, problem: Problem, settings: FastMnmf, random: np.random.Generator) -> None:
        super().__init__(problem)
        self.settings = settings
        self.random = random
        self.steps_to_growth = settings.iterations // 3 if settings.initial == "gradual" else 0
        bases = min(GRADUAL_BASES, settings.bases) if self.steps_to_growth else settings.bases
        self.diagonaliser = normalised(problem.whitened.backward)
        self.factors = LowRank.random(problem.shape, bases, random)
        self.factors.gains = self.gains = _circular_gains(problem.sources, problem.channels)

    def start_from(self, previous: Estimate) -> None:
        sources, channels = self.gains.shape
        if sources <= channels:
            self.diagonaliser = demixing_from(self.problem, previous)
            self.gains[:, sources:] = 1 / sources
        else:
            # With more sources than outputs none has an output of its own: the masks must lead.
            share = shares(previous.power)
            self.diagonaliser, self.gains[:] = _diagonalised(self.problem, share, self.diagonaliser)
            power = (self._power().sum(axis=1, keepdims=True) * share).astype(np.float32)
            LowRank(self.factors.bases, self.factors.activations).fit(power, REFIT_STEPS)
            return
        self.factors.fit(self._power(), REFIT_STEPS)

    def step(self) -> None:
        covariances = self.problem.observations.covariances(self.factors.step(self._power()))
        self.diagonaliser = update_demixing(self.diagonaliser, covariances, self.settings.update)
        self.steps_to_growth -= 1
        if self.steps_to_growth == 0:
            self.factors = self.factors.split(self.settings.bases, self.random)

    def loss(self) -> float:
        variance = self.factors.variance()
        fit = mean_over_points(self._power() / variance + np.log(variance))
        return fit - 2 * float(np.linalg.slogdet(self.diagonaliser)[1].mean())

    def permute(self, order: Permutation) -> None:
        # All bins share the gains, so a bin changes its order by moving the diagonaliser's rows instead.
        owners = normalised(self.gains / self.gains.sum(axis=1, keepdims=True), axis=0)
        self.diagonaliser = permuted(self.diagonaliser, best_permutation(owners.T @ owners[order]))
        self.factors.reorder(order)
        self.factors.fit(self._power(), REFIT_STEPS)

    def images(self, microphones: Iterable[int]) -> Iterator[Spectrogram]:
        """The multichannel Wiener filter, which is a mask on each output of the diagonaliser."""
        variance = self.factors.source_variance()
        solved = self.diagonaliser.astype(np.complex64) @ self.problem.whitened.spectra
        solved /= self.gains.T @ variance
        mixing = (self.problem.whitened.backward @ np.linalg.inv(self.diagonaliser)).astype(np.complex64)
        return (variance * ((mixing[:, [microphone]] * self.gains) @ solved) for microphone in microphones)

    def steering(self) -> Matrices:
        mixing = np.linalg.inv(self.diagonaliser)[:, None]
        return principal_directions(self.problem, (mixing * self.gains[:, None]) @ hermitian(mixing))

    def _power(self) -> Power:
        return self.problem.observations.power(self.diagonaliser)


def _circular_gains(sources: int, channels: int) -> Array:
    gains = np.full((sources, channels), LEAK, np.float32)
    turns = np.arange(max(sources, channels))
    gains[turns % sources, turns % channels] = 1
    return gains


def _diagonalised(problem: Problem, share: Power, diagonaliser: Matrices) -> tuple[Matrices, Array]:
    """A diagonaliser and gains that fit each source's `share` of the mixture."""
    sources, channels = problem.sources, problem.channels
    # The outputs are spread along the sources, so that each source has a blend of its own.
    distance = np.abs(np.linspace(0, channels - 1, sources)[:, None] - np.arange(channels))
    gains = np.maximum(1 - distance, LEAK).astype(np.float32)
    covariances = problem.observations.covariances(gains.T @ share)
    for _ in range(REFIT_STEPS):
        diagonaliser = update_demixing(diagonaliser, covariances, "ip2")
    return diagonaliser, gains

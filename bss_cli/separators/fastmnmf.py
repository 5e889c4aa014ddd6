"""FastMNMF2: multichannel NMF whose spatial covariances one matrix in each bin makes diagonal."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal, Self

import numpy as np
from msgspec.structs import replace

from bss_cli.core.arrays import (
    Array,
    Matrices,
    Permutation,
    Power,
    Spectrogram,
    hermitian,
    normalised,
    permuted,
    squared_magnitude,
)
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import LOADING, SENSOR_NOISE
from bss_cli.core.settings import about
from bss_cli.dsp.assignment import best_permutation
from bss_cli.dsp.demixing import update_demixing
from bss_cli.dsp.nmf import LowRank
from bss_cli.separators import Algorithm, Bases, Problem, Separator
from bss_cli.separators.cacgmm import Cacgmm
from bss_cli.separators.demixer import Update, demixing_from, gaussian_loss
from bss_cli.separators.wiener import principal_directions, shares

REFIT_STEPS = 10
START_STEPS = 5
LEAK = 1e-2
GRADUAL_BASES = 2


class FastMnmf(Algorithm, frozen=True):
    """FastMNMF2: ILRMA's speed with full-rank covariances, for any number of sources."""

    name = "fastmnmf"
    paper = "Sekiguchi et al. 2020"

    bases: Bases = 8
    initial: Annotated[
        Literal["circular", "gradual"] | None,
        about(
            "Deal the channels to the sources in turn; `gradual` also runs the first third with two bases. "
            "By default circular, but underdetermined input starts from cacgmm."
        ),
    ] = None
    update: Update = "ip1"

    def for_underdetermined(self) -> Self:
        if self.start or self.initial:
            return self
        return replace(self, start=Cacgmm(iterations=20))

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
            self.factors.fit(self._power(), REFIT_STEPS)
        else:
            self._start_underdetermined(previous)

    def _start_underdetermined(self, previous: Estimate) -> None:
        """The sources that lie farthest apart get an output each, and the others a part of every output."""
        assert previous.steering is not None
        channels = self.problem.channels
        steering = normalised(self.problem.whitened.forward @ previous.steering.mT, axis=1)
        owners = _farthest_apart(steering, channels)
        self.gains[:] = 1 / channels
        self.gains[owners] = np.maximum(np.eye(channels), LEAK)
        self.diagonaliser = normalised(np.linalg.inv(steering[:, :, owners] + LOADING * np.eye(channels)))
        share = shares(previous.power)
        for _ in range(START_STEPS):
            variance = share * (self._power() / (self.gains.T @ share)).mean(axis=1, keepdims=True)
            variance += np.float32(SENSOR_NOISE)
            covariances = self.problem.observations.covariances(self.gains.T @ variance)
            self.diagonaliser = update_demixing(self.diagonaliser, covariances, "ip2")
        self.factors = LowRank.from_bands(variance, self.factors.bases.shape[2], self.random)
        self.factors.fit(variance, 2 * REFIT_STEPS)
        self.factors.gains = self.gains

    def step(self) -> None:
        covariances = self.problem.observations.covariances(self.factors.step(self._power()))
        self.diagonaliser = update_demixing(self.diagonaliser, covariances, self.settings.update)
        self.steps_to_growth -= 1
        if self.steps_to_growth == 0:
            self.factors = self.factors.split(self.settings.bases, self.random)

    def loss(self) -> float:
        variance = self.factors.variance()
        fit = gaussian_loss(self._power(), variance)
        return fit - 2 * float(np.linalg.slogdet(self.diagonaliser)[1].mean())

    def permute(self, order: Permutation) -> None:
        # All bins share the gains, so a bin is permuted by moving the diagonaliser's rows instead.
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


def _farthest_apart(steering: Matrices, count: int) -> list[int]:
    """`count` sources, taken greedily, whose unit `steering` (bins, channels, sources) is least alike."""
    likeness = squared_magnitude(hermitian(steering) @ steering).mean(axis=0)
    np.fill_diagonal(likeness, np.inf)
    chosen = [int(likeness.min(axis=1).argmin())]
    while len(chosen) < count:
        chosen.append(int(likeness[chosen].sum(axis=0).argmin()))
    return chosen

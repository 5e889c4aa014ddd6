"""Clustering of directions by a complex angular central Gaussian mixture."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Permutation, Power, Spectrogram, permuted
from bss_cli.core.estimate import Estimate
from bss_cli.core.settings import about
from bss_cli.dsp.clustering import distances, posteriors
from bss_cli.separators import Algorithm, Iterations, Problem, Separator
from bss_cli.separators.wiener import principal_directions, random_shares, shares, unit_mean_diagonal


class Cacgmm(Algorithm, frozen=True):
    """Masks from clustering: each point belongs to the source whose direction it is nearest."""

    name = "cacgmm"
    paper = "Ito, Araki and Nakatani 2016"

    iterations: Iterations = 30
    priors: Annotated[
        Literal["bin", "frame"],
        about("Each source's prior belongs to a bin, or to a frame and so to all bins."),
    ] = "bin"

    @property
    def couples_bins(self) -> bool:
        return self.priors == "frame"

    def begin(self, problem: Problem, previous: Estimate | None, random: np.random.Generator) -> Separator:
        masks = random_shares(problem, random) if previous is None else shares(previous.power)
        return CacgmmSeparator(problem, masks, prior_axis=0 if self.couples_bins else 2)


class CacgmmSeparator(Separator):
    """Expectation-maximisation. `distance` is x^H B^-1 x under each source's shape matrix B."""

    def __init__(self, problem: Problem, masks: Power, prior_axis: int) -> None:
        super().__init__(problem)
        self.masks = masks
        self.prior_axis = prior_axis
        self.shapes = np.tile(np.eye(problem.channels, dtype=complex), (*masks.shape[:2], 1, 1))
        self.distance = np.broadcast_to(problem.observations.summed_power(self.shapes[:, :1]), masks.shape)
        self.nearest = self.distance[:, :1]
        self.evidence = np.ones_like(self.nearest)

    def priors(self) -> Array:
        return self.masks.mean(axis=self.prior_axis, keepdims=True)

    def step(self) -> None:
        priors = self.priors()
        self.shapes = unit_mean_diagonal(self.problem.observations.covariances(self.distance / self.masks))
        self.distance, scale = distances(self.problem.observations, self.shapes)
        self.masks, self.nearest, self.evidence = posteriors(
            self.distance, scale, priors, self.problem.channels
        )

    def loss(self) -> float:
        return float((self.problem.channels * np.log(self.nearest) - np.log(self.evidence)).mean(dtype=float))

    def permute(self, order: Permutation) -> None:
        self.masks, self.shapes, self.distance = (
            permuted(values, order) for values in (self.masks, self.shapes, self.distance)
        )

    def images(self, microphones: Iterable[int]) -> Iterator[Spectrogram]:
        return (self.masks * self.problem.mixture[:, [microphone]] for microphone in microphones)

    def steering(self) -> Matrices:
        return principal_directions(self.problem, self.shapes)

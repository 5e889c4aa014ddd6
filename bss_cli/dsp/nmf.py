"""Itakura-Saito non-negative matrix factorisation of each source's power."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bss_cli.core.arrays import Array, Permutation, Power, permuted
from bss_cli.core.floors import LEAST_FACTOR
from bss_cli.dsp import kernels


@dataclass
class LowRank:
    """A source's variance is bases (bins, sources, rank) times activations (sources, rank, frames).

    With `gains` (sources, outputs), an output's variance is a weighted sum of the sources'.
    Without, each source is an output. All are contiguous float32.
    """

    bases: Array
    activations: Array
    gains: Array | None = None

    @classmethod
    def random(cls, shape: tuple[int, ...], rank: int, random: np.random.Generator) -> Self:
        """A model of (bins, sources, frames) values near 1."""
        bins, sources, frames = shape
        bases = random.uniform(0.1, 1, (bins, sources, rank)).astype(np.float32)
        activations = random.uniform(0.1, 1, (sources, rank, frames)).astype(np.float32)
        return cls(bases / bases.sum(axis=2, keepdims=True), activations)

    @classmethod
    def from_bands(cls, power: Power, rank: int, random: np.random.Generator) -> Self:
        """A model whose bases begin as bands of `power`, each active when it is. Chance only breaks ties."""
        chance = cls.random(power.shape, rank, random)
        level = power.mean(axis=2, keepdims=True)
        pitch = np.log(np.arange(len(power)) / len(power) + 0.03, dtype=np.float32)
        place = (pitch - pitch[0]) / np.ptp(pitch) * (rank - 1)
        bands = np.maximum(
            1 - np.abs(place[:, None] - np.arange(rank, dtype=np.float32)), np.float32(LEAST_FACTOR)
        )
        envelopes = (bands / bands.sum(axis=0) / level.swapaxes(0, 1)).mT @ power.swapaxes(0, 1)
        bases = (bands[:, None] + 0.5 / rank + 0.05 * chance.bases) * level
        return cls(bases, np.ascontiguousarray(envelopes * (1 + 0.1 * chance.activations) + 1e-6))

    def source_variance(self) -> Power:
        return (self.bases.swapaxes(0, 1) @ self.activations).swapaxes(0, 1)

    def variance(self) -> Power:
        return self.source_variance() if self.gains is None else self.gains.T @ self.source_variance()

    def step(self, power: Power) -> Power:
        """Updates each factor once towards `power`, which it may overwrite. Returns the new variance."""
        if kernels.library:
            power = kernels.reals(power)
            self._compiled_steps(power, 1, power)
            return power
        up, down = self._felt_by_sources(power)
        rescale(
            self.bases, (up @ self.activations.mT).swapaxes(0, 1), (down @ self.activations.mT).swapaxes(0, 1)
        )
        up, down = self._felt_by_sources(power)
        bases = self.bases.transpose(1, 2, 0)
        rescale(self.activations, bases @ up, bases @ down)
        if self.gains is not None:
            up, down = self._gradient_terms(power)
            variance = self.source_variance()
            rescale(self.gains, (variance @ up.mT).sum(axis=0), (variance @ down.mT).sum(axis=0))
        return self.variance()

    def fit(self, power: Power, steps: int) -> None:
        if kernels.library and self.gains is None:
            self._compiled_steps(kernels.reals(power), steps, None)
        else:
            for _ in range(steps):
                self.step(power.copy())

    def reorder(self, order: Permutation) -> None:
        """Forgets what the moved sources' bases said of the old permutation, and keeps only their level."""
        moved = order != np.arange(order.shape[1])
        mean_activation = self.activations.mean(axis=2)
        level = permuted((self.bases * mean_activation).mean(axis=2), order)
        self.bases[moved] = np.maximum(level[..., None] / mean_activation, LEAST_FACTOR)[moved]

    def split(self, rank: int, random: np.random.Generator) -> Self:
        """The same variance from `rank` bases: each basis is divided at random among its copies."""
        parent = np.arange(rank) % self.bases.shape[2]
        parts = random.uniform(0.1, 1, (*self.bases.shape[:2], rank))
        parts /= parts @ (parent[:, None] == parent)
        bases = np.ascontiguousarray(self.bases[..., parent] * parts, np.float32)
        return replace(self, bases=bases, activations=np.ascontiguousarray(self.activations[:, parent]))

    def _compiled_steps(self, power: Power, steps: int, variance: Power | None) -> None:
        bins, outputs, frames = power.shape
        sources, rank, _ = self.activations.shape
        given, sizes = (power, self.bases, self.activations), (rank, frames, LEAST_FACTOR)
        if self.gains is None:
            kernels.call("nmf_steps", *given, bins, sources, *sizes, steps, variance)
        else:
            kernels.call("mixed_nmf_step", *given, self.gains, bins, sources, outputs, *sizes)

    def _gradient_terms(self, power: Power) -> tuple[Power, Power]:
        down = np.reciprocal(self.variance())
        up = power * down
        up *= down
        return up, down

    def _felt_by_sources(self, power: Power) -> tuple[Array, Array]:
        """The gradient's negative and positive terms, as (sources, bins, frames)."""
        up, down = self._gradient_terms(power)
        if self.gains is not None:
            up, down = self.gains @ up, self.gains @ down
        return up.swapaxes(0, 1), down.swapaxes(0, 1)


def rescale(factor: Array, up: Array, down: Array) -> None:
    """The multiplicative update, in place. Its square root is what keeps the loss from rising."""
    alike = (
        each.dtype == np.float32 and each.flags.c_contiguous and each.shape == factor.shape
        for each in (factor, up, down)
    )
    if kernels.library and all(alike):
        kernels.call("rescale_factors", factor, up, down, factor.size, LEAST_FACTOR)
    else:
        np.maximum(factor * np.sqrt(up / down), LEAST_FACTOR, out=factor)

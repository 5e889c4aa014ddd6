"""One pool of NMF bases that the sources divide among them (Sawada et al. 2013; Kitamura et al. 2016)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bss_cli.core.arrays import Array, Permutation, Power
from bss_cli.dsp.nmf import rescale
from bss_cli.separators.demixer import mean_over_points

REFIT_STEPS = 15


class SharedBases:
    """In Tachioka's letters, `partition` is Z, `bases` T and `activations` V."""

    def __init__(self, shape: tuple[int, int, int], rank: int, random: np.random.Generator) -> None:
        bins, sources, frames = shape
        self.partition = random.uniform(0.1, 1, (sources, rank)).astype(np.float32)
        self.bases = random.uniform(0.1, 1, (bins, rank)).astype(np.float32) / rank
        self.activations = random.uniform(0.1, 1, (rank, frames)).astype(np.float32)
        self._multiply()

    def update(self, terms: Callable[[Power], Array]) -> None:
        """A multiplicative update of each factor. `terms` gives the gradient's two terms by the variance."""
        rescale(self.bases, *np.einsum("sfnk,nk->sfk", self._over_frames(terms), self.partition))
        self._multiply()
        spectra = self._source_spectra()
        rescale(self.activations, *(spectra.T @ terms(self.variance).reshape(2, len(spectra), -1)))
        self._multiply()
        rescale(self.partition, *np.einsum("sfnk,fk->snk", self._over_frames(terms), self.bases))
        self._multiply()

    def fit(self, target: Power, steps: int = REFIT_STEPS) -> None:
        """Lowers the Itakura-Saito divergence of the sources' variances from `target`."""
        for _ in range(steps):
            self.update(lambda variance: np.stack([target / variance, np.ones_like(target)]) / variance)

    def _over_frames(self, terms: Callable[[Power], Array]) -> Array:
        both = terms(self.variance)
        return (both.reshape(-1, both.shape[-1]) @ self.activations.T).reshape(*both.shape[:-1], -1)

    def _source_spectra(self) -> Array:
        """(bins * sources, bases)."""
        return (self.bases[:, None] * self.partition).reshape(-1, len(self.activations))

    def _multiply(self) -> None:
        shape = len(self.bases), len(self.partition), -1
        self.variance: Power = (self._source_spectra() @ self.activations).reshape(shape)


@dataclass(frozen=True)
class SharedBasesModel:
    """The source model of ILRMA with a partitioning function."""

    factors: SharedBases

    def variance(self, power: Power) -> Power:
        self.factors.fit(power, steps=1)
        return self.factors.variance

    def loss(self, power: Power) -> float:
        return mean_over_points(power / self.factors.variance + np.log(self.factors.variance))

    def permute(self, order: Permutation, power: Power) -> None:
        self.factors.fit(power)

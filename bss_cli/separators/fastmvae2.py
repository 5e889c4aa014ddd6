"""FastMVAE2: demixing in which one pass through an autoencoder gives each source's variance."""

from dataclasses import replace

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Permutation, Power, floored, permuted, squared_magnitude
from bss_cli.core.estimate import Estimate
from bss_cli.dsp.demixing import update_demixing
from bss_cli.nn.chimera import Chimera
from bss_cli.nn.weights import WeightsFile, load_weights
from bss_cli.separators import Iterations, Problem, Separator
from bss_cli.separators.demixer import Demixer, Demixing, Update, gaussian_loss

_FLOOR = 1e-5
"""Of a bin's mean variance, so that no frame that the network takes for silence rules the others."""


class FastMvae2(Demixing, frozen=True):
    """A trained model of speech (ChimeraACVAE) in place of ILRMA's low-rank one."""

    name = "fastmvae2"
    paper = "Li, Kameoka and Makino 2021"
    monotone = False

    iterations: Iterations = 60
    update: Update = "ip1"
    weights: WeightsFile = None

    def begin(self, problem: Problem, previous: Estimate | None, random: np.random.Generator) -> Separator:
        return NeuralDemixer(problem, self.first_demixing(problem, previous), self)


class NeuralDemixer(Demixer):
    """An iteration updates the source model and then the demixing matrices.

    An estimate already holds the next iteration's variances, and a permutation moves them with the filters.
    So an aligner acts between the two updates, as in Algorithm 1 of Li, Kameoka and Seki 2022.
    """

    def __init__(self, problem: Problem, demixing: Matrices, settings: FastMvae2) -> None:
        super().__init__(problem, demixing)
        self.network, self.weights = load_weights(Chimera, settings.weights)
        self.rule = settings.update
        self.variance = self._variance(self.power())

    def step(self) -> None:
        covariances = self.problem.observations.covariances(self.variance)
        self.demixing = update_demixing(self.demixing, covariances, self.rule)
        self.variance = self._variance(self.power())

    def loss(self) -> float:
        return gaussian_loss(self.power(), self.variance) + self.volume_loss()

    def permute(self, order: Permutation) -> None:
        super().permute(order)
        self.variance = permuted(self.variance, order)

    def estimate(self) -> Estimate:
        return replace(super().estimate(), variance=self.variance * self._loudness().astype(np.float32))

    def _loudness(self) -> Array:
        """(bins, sources, 1): projection back, from an output's power to its power over all microphones."""
        gains = squared_magnitude(self.steering()).sum(axis=2) / squared_magnitude(self.rows).sum(axis=2)
        return gains[..., None]

    def _variance(self, power: Power) -> Power:
        """The outputs have no scale of their own, so the network hears them as the microphones do."""
        loudness = self._loudness()
        gains = floored(loudness / loudness.mean()).astype(np.float32)
        nothing = np.zeros(len(power), bool)
        variance = self.network.variances(self.weights, power * gains, self.problem.frequencies, nothing)
        variance /= variance.mean(axis=2, keepdims=True)
        variance += _FLOOR
        # Each bin's most likely gain keeps the outputs at the level that they have.
        variance *= (power / variance).mean(axis=2, keepdims=True)
        return variance

"""What MNMF and FCA share: a full-rank spatial covariance for each source, and the Wiener filter."""

from collections.abc import Iterable, Iterator

import numpy as np

from bss_cli.core.arrays import Matrices, Power, Spectrogram, floored, hermitian
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import LEAST_SHARE, NEGLIGIBLE, SENSOR_NOISE
from bss_cli.dsp.filtering import filtered, filtered_power, total_power
from bss_cli.dsp.full_rank import full_rank, riccati_update
from bss_cli.dsp.hermitian import eigh
from bss_cli.separators import Problem, Separator


class WienerSeparator(Separator):
    """`spatial` (bins, sources, channels, channels) and `variance` describe the whitened mixture."""

    def __init__(self, problem: Problem, spatial: Matrices, variance: Power) -> None:
        super().__init__(problem)
        self.model = full_rank(problem.whitened.spectra)
        self.spatial = spatial
        self.variance = variance

    def update_spatial(self) -> None:
        self.spatial = riccati_update(self.spatial, *self.model.moments(self.spatial, self.variance))

    def loss(self) -> float:
        return self.model.solve(self.spatial, self.variance)[1] / self.variance[:, 0].size

    def images(self, microphones: Iterable[int]) -> Iterator[Spectrogram]:
        heard, solved = self._filter()
        return (self._image(heard, solved, microphone) for microphone in microphones)

    def steering(self) -> Matrices:
        return principal_directions(self.problem, self.spatial)

    def estimate(self) -> Estimate:
        problem, (heard, solved) = self.problem, self._filter()
        power = filtered_power(heard, solved)
        power *= self.variance
        power *= self.variance
        spectra = self._image(heard, solved, problem.reference)
        return Estimate(spectra, power, problem.frequencies, problem.rate, self.steering(), problem.mixture)

    def _filter(self) -> tuple[Matrices, Spectrogram]:
        """The Wiener filter's two parts: the covariances towards the microphones, and the solved mixture."""
        return self.problem.whitened.backward[:, None] @ self.spatial, self.model.solved(
            self.spatial, self.variance
        )

    def _image(self, heard: Matrices, solved: Spectrogram, microphone: int) -> Spectrogram:
        # The model's noise floor takes a trace of the mixture. Handing it back makes the sum exact.
        return filtered(heard[:, :, microphone], solved, self.variance, self.problem.mixture[:, microphone])


def principal_directions(problem: Problem, spatial: Matrices) -> Matrices:
    """The steering vectors of whitened covariances, once they have unit trace at the microphones."""
    backward = problem.whitened.backward[:, None]
    values, vectors = eigh(backward @ spatial @ hermitian(backward))
    return vectors[..., -1] * np.sqrt(values[..., -1:] / values.sum(axis=-1, keepdims=True))


def shares(power: Power) -> Power:
    """Each source's share of each point, kept off zero so that it can divide."""
    share = power / floored(power.sum(axis=1, keepdims=True), NEGLIGIBLE)
    return np.maximum(share, np.float32(LEAST_SHARE), out=share)


def random_shares(problem: Problem, random: np.random.Generator) -> Power:
    return shares(random.standard_exponential(problem.shape, np.float32))


def model_from_shares(problem: Problem, share: Power, *, sharp: bool = False) -> tuple[Matrices, Power]:
    """Spatial covariances and variances under which each source holds its `share` of the mixture.

    A point weighs in a covariance by its share squared or, if `sharp`, by the sixth power.
    """
    power = total_power(problem.whitened.spectra)[:, None] / problem.channels + np.float32(SENSOR_NOISE)
    weights = np.square(share)
    if sharp:
        weights *= np.square(weights)
        weights += np.float32(NEGLIGIBLE)
    spatial = problem.observations.covariances(np.divide(power, weights, out=weights))
    return unit_mean_diagonal(spatial), np.multiply(share, power, out=weights)


def unit_mean_diagonal(spatial: Matrices) -> Matrices:
    return spatial * (spatial.shape[-1] / np.linalg.trace(spatial).real)[..., None, None]

"""What MNMF and FCA share: a full-rank spatial covariance for each source, and the Wiener filter."""

from collections.abc import Iterable, Iterator

import numpy as np

from bss_cli.core.arrays import Matrices, Power, Spectrogram, floored, hermitian, squared_magnitude
from bss_cli.core.floors import LEAST_SHARE, NEGLIGIBLE, SENSOR_NOISE
from bss_cli.dsp.full_rank import full_rank, riccati_update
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
        solved, _ = self.model.solve(self.spatial, self.variance)
        heard = (self.problem.whitened.backward[:, None] @ self.spatial).astype(np.complex64)
        for microphone in microphones:
            images = self.variance * (heard[:, :, microphone] @ solved)
            # The model's noise floor takes a trace of the mixture. Handing it back makes the sum exact.
            rest = self.problem.mixture[:, [microphone]] - images.sum(axis=1, keepdims=True)
            images += rest / self.problem.sources
            yield images

    def steering(self) -> Matrices:
        return principal_directions(self.problem, self.spatial)


def principal_directions(problem: Problem, spatial: Matrices) -> Matrices:
    """The steering vectors of whitened covariances, once they have unit trace at the microphones."""
    backward = problem.whitened.backward[:, None]
    values, vectors = np.linalg.eigh(backward @ spatial @ hermitian(backward))
    return vectors[..., -1] * np.sqrt(values[..., -1:] / values.sum(axis=-1, keepdims=True))


def shares(power: Power) -> Power:
    """Each source's share of each point, kept off zero so that it can divide."""
    return np.maximum(power / floored(power.sum(axis=1, keepdims=True), NEGLIGIBLE), np.float32(LEAST_SHARE))


def random_shares(problem: Problem, random: np.random.Generator) -> Power:
    return shares(random.standard_exponential(problem.shape, np.float32))


def model_from_shares(problem: Problem, share: Power) -> tuple[Matrices, Power]:
    """Spatial covariances and variances under which each source holds its `share` of the mixture."""
    power = squared_magnitude(problem.whitened.spectra).mean(axis=1, keepdims=True) + np.float32(SENSOR_NOISE)
    spatial = problem.observations.covariances(power / share**2)
    return unit_mean_diagonal(spatial), share * power


def unit_mean_diagonal(spatial: Matrices) -> Matrices:
    return spatial * (spatial.shape[-1] / np.linalg.trace(spatial).real)[..., None, None]

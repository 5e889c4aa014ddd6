"""ILRMA-T: dereverberation and separation under one likelihood."""

from collections.abc import Iterable, Iterator
from typing import Annotated

import numpy as np

from bss_cli.core.arrays import (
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
from bss_cli.core.floors import LOADING, SENSOR_NOISE, TINY
from bss_cli.core.settings import about
from bss_cli.dsp.demixing import update_demixing
from bss_cli.dsp.nmf import LowRank
from bss_cli.dsp.prediction import predicted
from bss_cli.separators import START, Algorithm, Bases, Iterations, Problem, Separator
from bss_cli.separators.demixer import Demixing, Update
from bss_cli.separators.fdica import Fdica
from bss_cli.separators.ilrma import REFIT_STEPS, LowRankModel

_FRAMES_PER_REGRESSOR = 4
_SWEEPS = 2
"""Updates of the demixing matrix for each fit of the prediction filters, which costs far more."""


class IlrmaT(Demixing, frozen=True):
    """ILRMA whose filters also reach earlier frames, and so remove late reverberation."""

    name = "ilrma-t"
    paper = "Ikeshita et al. 2019"
    demixes = False
    dereverberates = True

    iterations: Iterations = 10
    start: Annotated[Algorithm | None, START] = Fdica(iterations=15)
    bases: Bases = 16
    update: Update = "ip2"
    taps: Annotated[
        int, about("Earlier frames in each filter. A short recording gets fewer.", ge=1, le=100)
    ] = 5
    delay: Annotated[int, about("Hops back to the nearest of those frames.", ge=1, le=100)] = 2

    @property
    def underdetermined(self) -> bool:
        return False

    def begin(self, problem: Problem, previous: Estimate | None, random: np.random.Generator) -> Separator:
        demixing = self.first_demixing(problem, previous)
        power = problem.observations.power(demixing[:, : problem.sources])
        if previous is None:
            factors = LowRank.random(problem.shape, self.bases, random)
        else:
            factors = LowRank.from_bands(power, self.bases, random)
            factors.fit(power, REFIT_STEPS)
        taps = min(self.taps, problem.shape[2] // (_FRAMES_PER_REGRESSOR * problem.channels))
        lags = range(self.delay, self.delay + max(taps, 1))
        return ConvolutiveDemixer(problem, demixing, LowRankModel(factors), lags, self.update)


class ConvolutiveDemixer(Separator):
    """Each source has a WPE filter of its own, and then a row of the demixing matrix.

    Given a source's variances, its best prediction filter does not depend on that row, so the two are
    fitted in turn with nothing lost (Nakatani et al. 2020).
    """

    def __init__(
        self, problem: Problem, demixing: Matrices, model: LowRankModel, lags: range, rule: Update
    ) -> None:
        super().__init__(problem)
        self.demixing, self.model, self.lags, self.rule = demixing, model, lags, rule
        self.outputs = self._rows().astype(np.complex64) @ problem.whitened.spectra

    def step(self) -> None:
        spectra = self.problem.whitened.spectra
        weights = 1 / self.model.variance(self._power())
        late = [predicted(spectra, self.lags, spectra, weight) for weight in weights.swapaxes(0, 1)]
        early = spectra[:, None] - np.stack(late, axis=1)
        covariances = ((early * weights[:, :, None]) @ hermitian(early)).astype(complex) / spectra.shape[2]
        loading = LOADING * np.linalg.trace(covariances).real + SENSOR_NOISE * weights.mean(axis=2)
        covariances += loading[..., None, None] * np.eye(self.problem.channels)
        for _ in range(_SWEEPS):
            self.demixing = update_demixing(self.demixing, covariances, self.rule)
        self.outputs = (self._rows()[:, :, None].astype(np.complex64) @ early)[:, :, 0]

    def loss(self) -> float:
        volume = np.log(np.linalg.svdvals(self._rows()) ** 2).sum(axis=1).mean()
        return self.model.loss(self._power()) - float(volume)

    def permute(self, order: Permutation) -> None:
        self.demixing[:, : self.problem.sources] = permuted(self._rows(), order)
        self.outputs = permuted(self.outputs, order)
        self.model.permute(order, self._power())

    def images(self, microphones: Iterable[int]) -> Iterator[Spectrogram]:
        mixing = self._mixing().astype(np.complex64)
        return (self.outputs * mixing[:, :, [microphone]] for microphone in microphones)

    def steering(self) -> Matrices:
        return normalised(self._mixing())

    def _rows(self) -> Matrices:
        return self.demixing[:, : self.problem.sources]

    def _power(self) -> Power:
        noise = SENSOR_NOISE * squared_magnitude(self._rows()).sum(axis=2, keepdims=True)
        return squared_magnitude(self.outputs) + noise.astype(np.float32)

    def _mixing(self) -> Matrices:
        """Projection back, (bins, sources, channels), by least squares, since the outputs are drier."""
        conjugate = hermitian(self.outputs)
        products = (self.outputs @ conjugate).astype(complex)
        products += (LOADING * products.real + TINY) * np.eye(self.problem.sources)
        return np.linalg.solve(products.mT, (self.problem.mixture @ conjugate).mT)

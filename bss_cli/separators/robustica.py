"""RobustICA: kurtosis, climbed along its gradient by an exact line search."""

from typing import Annotated, Literal

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Spectrogram, hermitian, normalised, squared_magnitude
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import TINY_DOUBLE, TINY_SQUARED
from bss_cli.core.settings import about
from bss_cli.dsp.demixing import with_background
from bss_cli.separators import Iterations, Problem, Separator
from bss_cli.separators.demixer import Demixer, Demixing
from bss_cli.separators.fastica import orthogonalised

Orthogonalisation = Literal["symmetric", "deflation"]


class RobustIca(Demixing, frozen=True):
    """Kurtosis ICA in each whitened bin, with an algebraic exact line search."""

    name = "robustica"
    paper = "Zarzoso and Comon 2010; Mallis et al. 2016"
    couples_bins = False
    monotone = False

    iterations: Iterations = 10
    orthogonalisation: Annotated[
        Orthogonalisation, about("After a row's step, all rows give way alike, or only the later ones.")
    ] = "symmetric"

    def begin(self, problem: Problem, previous: Estimate | None, random: np.random.Generator) -> Separator:
        rows = self.first_demixing(problem, previous)[:, : problem.sources]
        return RobustIcaDemixer(problem, with_background(orthogonalised(rows)), self.orthogonalisation)


class RobustIcaDemixer(Demixer):
    def __init__(self, problem: Problem, demixing: Matrices, orthogonalisation: Orthogonalisation) -> None:
        super().__init__(problem, demixing)
        self.orthogonalisation = orthogonalisation

    def step(self) -> None:
        spectra, demixing = self.problem.whitened.spectra, self.demixing
        # The last row of a square orthogonal matrix has no freedom left.
        for source in range(min(self.problem.sources, self.problem.channels - 1)):
            row, free = demixing[:, [source]], demixing[:, source + 1 :]
            output = row.astype(np.complex64) @ spectra
            # Searching towards the earlier rows as well would let two rows climb to one source.
            direction = normalised(kurtosis_gradient(output, spectra) @ hermitian(free) @ free)
            step = best_step(output, direction.astype(np.complex64) @ spectra)
            demixing[:, [source]] = row = normalised(row + step[..., None] * direction)
            if self.orthogonalisation == "symmetric":
                demixing = orthogonalised(demixing)
            else:
                demixing[:, source + 1 :] = orthogonalised(free - free @ hermitian(row) @ row)
        self.demixing = demixing

    def loss(self) -> float:
        return -float(np.abs(kurtosis(self.outputs())).sum(axis=1).mean())


def kurtosis(outputs: Spectrogram) -> Array:
    """Mallis' (2), over the last axis."""
    power = squared_magnitude(outputs)
    fourth = _mean(power**2) - squared_magnitude(_mean(outputs**2))
    return fourth / np.maximum(_mean(power) ** 2, TINY_SQUARED) - 2


def kurtosis_gradient(output: Spectrogram, spectra: Spectrogram) -> Matrices:
    """The direction in which the row that gave `output` (bins, 1, frames) gains kurtosis fastest."""
    power = squared_magnitude(output)
    square = (output**2).mean(axis=-1, keepdims=True)
    level = (kurtosis(output) + 2)[..., None].astype(power.dtype) * power.mean(axis=-1, keepdims=True)
    return (((power - level) * output - square * output.conj()) @ hermitian(spectra)).astype(complex)


def best_step(output: Spectrogram, change: Spectrogram) -> Array:
    """The real step that gives `output + step * change` the largest absolute kurtosis.

    Along the line, kurtosis is P / Q^2 - 2 with P of degree 4 and Q of degree 2, so its
    stationary points are the roots of P'Q - 2PQ', a quartic (Zarzoso and Comon 2010).
    """
    power = [squared_magnitude(output), 2 * (output * change.conj()).real, squared_magnitude(change)]
    square = [_mean(output**2), 2 * _mean(output * change), _mean(change**2)]
    p = np.zeros((5, *output.shape[:-1]))
    for i, j in np.ndindex(3, 3):
        p[i + j] += _mean(power[i] * power[j]) - (square[i] * square[j].conj()).real
    q = np.array([_mean(term) for term in power])
    quartic = np.zeros((6, *output.shape[:-1]))
    for i, j in list(np.ndindex(5, 3))[1:]:
        quartic[i + j - 1] += (i - 2 * j) * p[i] * q[j]
    steps = np.concatenate([np.zeros_like(q[:1]), _real_parts_of_roots(quartic[:5])])
    polynomial = np.polynomial.polynomial.polyval
    reached = (
        polynomial(steps, p, tensor=False) / np.maximum(polynomial(steps, q, tensor=False) ** 2, TINY_SQUARED)
        - 2
    )
    return np.take_along_axis(steps, np.abs(reached).argmax(axis=0)[None], axis=0)[0]


def _real_parts_of_roots(quartic: Array) -> Array:
    """From coefficients (5, ...), lowest first, as the eigenvalues of companion matrices."""
    least = 1e-12 * np.abs(quartic).max(axis=0) + TINY_DOUBLE
    leading = np.where(np.abs(quartic[4]) > least, quartic[4], least)
    companion = np.zeros((*leading.shape, 4, 4)) + np.eye(4, k=-1)
    companion[..., -1] = np.moveaxis(-quartic[:4] / leading, 0, -1)
    return np.moveaxis(np.linalg.eigvals(companion).real, -1, 0)


def _mean(values: Array) -> Array:
    return values.mean(axis=-1).astype(np.result_type(values, float))

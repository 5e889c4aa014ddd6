"""The two sums over frames that every demixing method needs: output power and weighted covariances.

Each frame's outer product x x^H is loaded on its diagonal, by LOADING |x|^2 + SENSOR_NOISE. Both sums see the
same loaded product, so the updates still minimise one loss, and no covariance is ever singular.
"""

from collections.abc import Iterator
from functools import reduce
from operator import add

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Power, Spectrogram, squared_magnitude
from bss_cli.core.floors import LEAST_FACTOR, LOADING, NEGLIGIBLE, SENSOR_NOISE
from bss_cli.dsp import kernels
from bss_cli.dsp.nmf import LowRank

_KEPT_BYTES = 2**29
_BLOCK_BYTES = 2**24


class Observations:
    """Whitened spectra. With each outer product packed as real numbers, both sums are matrix products."""

    def __init__(self, spectra: Spectrogram) -> None:
        self.spectra = spectra
        self.bins, self.channels, self.frames = spectra.shape
        self._kept: list[tuple[slice, Array]] = []

    def power(self, demixing: Matrices) -> Power:
        """|w x|^2 for each row w of `demixing` (bins, outputs, channels)."""
        rows, columns = np.triu_indices(self.channels, 1)
        cross = 2 * demixing[..., rows].conj() * demixing[..., columns]
        packed = np.concatenate([squared_magnitude(demixing), cross.real, cross.imag], -1, dtype=np.float32)
        power = np.empty((self.bins, demixing.shape[1], self.frames), np.float32)
        for block, products in self._products():
            np.matmul(packed[block], products, out=power[block])
        return np.maximum(power, np.float32(NEGLIGIBLE), out=power)

    def summed_power(self, filters: Matrices) -> Power:
        """`power`, summed over each output's rows of `filters` (bins, outputs, rows, channels)."""
        return reduce(add, (self.power(filters[:, :, row]) for row in range(filters.shape[2])))

    def covariances(self, variance: Power) -> Matrices:
        """The mean of x x^H / variance, (bins, sources, channels, channels). `variance` may have one bin."""
        weights = np.broadcast_to(np.float32(1 / self.frames) / variance, (self.bins, *variance.shape[1:]))
        packed = np.concatenate([weights[block] @ products.mT for block, products in self._products()])
        rows, columns = np.triu_indices(self.channels, 1)
        diagonal, real, imaginary = np.split(packed, [self.channels, self.channels + len(rows)], axis=-1)
        covariances = np.empty((*packed.shape[:2], self.channels, self.channels), complex)
        covariances[..., range(self.channels), range(self.channels)] = diagonal
        covariances[..., rows, columns] = real + 1j * imaginary
        covariances[..., columns, rows] = real - 1j * imaginary
        return covariances

    def pooled_power(self, demixing: Matrices) -> Power:
        """The mean of `power` over the bins, (1, outputs, frames)."""
        return self.power(demixing).mean(axis=0, keepdims=True)

    def laplace_covariances(self, demixing: Matrices) -> Matrices:
        """Weights by the magnitude of the outputs."""
        return self.covariances(np.sqrt(self.power(demixing)))

    def low_rank_covariances(self, demixing: Matrices, model: LowRank) -> Matrices:
        """Moves a `model` without gains one step towards the outputs, and weights by its variance."""
        return self.covariances(model.step(self.power(demixing)))

    def _products(self) -> Iterator[tuple[slice, Array]]:
        """Blocks of bins with their packed products. Those past a memory budget are computed anew."""
        bytes_per_bin = 4 * self.channels**2 * self.frames
        size = max(1, _BLOCK_BYTES // bytes_per_bin)
        yield from self._kept
        for first in range(size * len(self._kept), self.bins, size):
            block = slice(first, first + size)
            products = _packed_products(self.spectra[block])
            if first * bytes_per_bin < _KEPT_BYTES:
                self._kept.append((block, products))
            yield block, products


def _packed_products(spectra: Spectrogram) -> Array:
    rows, columns = np.triu_indices(spectra.shape[1], 1)
    cross = spectra[:, rows] * spectra[:, columns].conj()
    diagonal = squared_magnitude(spectra)
    diagonal += LOADING * diagonal.sum(axis=1, keepdims=True) + SENSOR_NOISE
    return np.ascontiguousarray(np.concatenate([diagonal, cross.real, cross.imag], 1, dtype=np.float32))


class CompiledObservations(Observations):
    """The same sums from the kernels, which form each product while its bin is in cache."""

    def __init__(self, spectra: Spectrogram) -> None:
        super().__init__(spectra)
        self._described = (kernels.samples(spectra), *spectra.shape, LOADING, SENSOR_NOISE)

    def power(self, demixing: Matrices) -> Power:
        return self.summed_power(demixing[:, :, None])

    def summed_power(self, filters: Matrices) -> Power:
        power = np.empty((self.bins, filters.shape[1], self.frames), np.float32)
        kernels.call("demixed_power", *self._described, *self._rows(filters), filters.shape[2], power)
        return power

    def pooled_power(self, demixing: Matrices) -> Power:
        power = np.empty((1, demixing.shape[1], self.frames), np.float32)
        kernels.call("pooled_power", *self._described, *self._rows(demixing), power)
        return power

    def covariances(self, variance: Power) -> Matrices:
        sources, shared = variance.shape[1], len(variance) == 1
        weights = kernels.reals(variance, (1 if shared else self.bins, sources, self.frames))
        return self._covariances("weighted_covariances", weights, sources, shared)

    def laplace_covariances(self, demixing: Matrices) -> Matrices:
        return self._covariances("laplace_covariances", *self._rows(demixing))

    def low_rank_covariances(self, demixing: Matrices, model: LowRank) -> Matrices:
        factors = model.bases, model.activations, model.bases.shape[2], LEAST_FACTOR
        return self._covariances("low_rank_covariances", *self._rows(demixing), *factors)

    def _covariances(self, kernel: str, given: Array, sources: int, *more: Array | float) -> Matrices:
        result = np.empty((self.bins, sources, self.channels, self.channels), complex)
        kernels.call(kernel, *self._described, given, sources, *more, result)
        return result

    def _rows(self, filters: Matrices) -> tuple[Matrices, int]:
        return kernels.matrices(filters, (self.bins, *filters.shape[1:-1], self.channels)), filters.shape[1]


def observe(spectra: Spectrogram) -> Observations:
    return CompiledObservations(spectra) if kernels.library else Observations(spectra)

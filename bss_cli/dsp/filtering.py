"""A small matrix in each bin, applied to all frames."""

from functools import reduce
from operator import add

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Power, Spectrogram, squared_magnitude
from bss_cli.dsp import kernels


def filtered(
    filters: Matrices, spectra: Spectrogram, gains: Power | None = None, whole: Array | None = None
) -> Spectrogram:
    """`filters` (bins, outputs, channels) @ `spectra`, times `gains` (bins, outputs, frames).

    Given `whole` (bins, frames), the outputs also share equally whatever keeps them from adding up to it.
    """
    if not kernels.library:
        outputs = filters.astype(np.complex64) @ spectra
        if gains is not None:
            outputs *= gains
        if whole is not None:
            outputs += (whole[:, None] - outputs.sum(axis=1, keepdims=True)) / outputs.shape[1]
        return outputs
    bins, _, frames = spectra.shape
    outputs = np.empty((bins, filters.shape[1], frames), np.complex64)
    kernels.call(
        "filter_bins",
        kernels.samples(spectra),
        *spectra.shape,
        kernels.matrices(filters, (bins, filters.shape[1], spectra.shape[1])),
        filters.shape[1],
        None if gains is None else kernels.reals(gains, outputs.shape),
        None if whole is None else kernels.samples(whole, (bins, frames)),
        outputs,
    )
    return outputs


def filtered_power(filters: Matrices, spectra: Spectrogram) -> Power:
    """Each output's power, summed over its rows of `filters` (bins, outputs, rows, channels)."""
    bins, channels, frames = spectra.shape
    _, outputs, rows, _ = filters.shape
    if not kernels.library:
        return reduce(add, (squared_magnitude(filtered(filters[:, :, row], spectra)) for row in range(rows)))
    power = np.empty((bins, outputs, frames), np.float32)
    given = kernels.matrices(filters, (bins, outputs, rows, channels))
    kernels.call(
        "demixed_power", kernels.samples(spectra), *spectra.shape, 0.0, 0.0, given, outputs, rows, power
    )
    return power


def total_power(spectra: Spectrogram) -> Array:
    """(bins, frames): the power of each point, summed over the channels."""
    if not kernels.library:
        return squared_magnitude(spectra).sum(axis=1)
    power = np.empty((len(spectra), spectra.shape[2]), np.float32)
    kernels.call("total_power", kernels.samples(spectra), *spectra.shape, power)
    return power

"""Time-domain demixing filters: (sources, channels, taps), with zero delay at tap `taps // 2`."""

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Signals
from bss_cli.dsp.stft import Transform


def time_filters(responses: Matrices, transform: Transform, *, smoothed: bool) -> Array:
    """Filters from their `responses` (bins, sources, channels).

    Plain filters are what the STFT applies on average: two frames long, tapered by the window's
    autocorrelation. Smoothed ones are a frame long and Hann-tapered (Sawada et al. 2003).
    """
    size = transform.fft_size
    lags = np.arange(size) - size // 2 if smoothed else np.arange(-size, size)
    taper = 0.5 + 0.5 * np.cos(2 * np.pi * lags / size) if smoothed else transform.lag_window()[lags]
    periodic = np.fft.irfft(responses.transpose(1, 2, 0), size)
    return (periodic[..., lags % size] * taper).astype(np.float32)


def apply_filters(filters: Array, mixture: Signals) -> Signals:
    from scipy.signal import oaconvolve

    delay, samples = filters.shape[2] // 2, mixture.shape[1]
    return np.stack(
        [oaconvolve(mixture, row, axes=1).sum(axis=0)[delay : delay + samples] for row in filters]
    )

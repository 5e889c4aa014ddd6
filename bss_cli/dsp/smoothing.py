"""Running means and maxima. Importing scipy.ndimage for them would add a tenth to a meeting's time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bss_cli.core.arrays import Array


def running_mean(values: Array, size: int, axis: int = -1) -> Array:
    """The mean of the odd number of values around each, or of those that there are at the ends."""
    rows = np.moveaxis(values, axis, -1)
    sums = np.insert(rows.cumsum(axis=-1, dtype=np.result_type(values, float)), 0, 0, axis=-1)
    low, high = np.clip(np.arange(rows.shape[-1]) + np.c_[[-(size // 2), size // 2 + 1]], 0, rows.shape[-1])
    return np.moveaxis(((sums[..., high] - sums[..., low]) / (high - low)).astype(values.dtype), -1, axis)


def running_max(values: Array, size: int) -> Array:
    """The same for the maximum, of one row."""
    return sliding_window_view(np.pad(values, size // 2, "edge"), size).max(axis=1)

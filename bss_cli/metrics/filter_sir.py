"""The SIR of Wang, Ding and Yin 2010: each source's image goes through the demixing filters alone."""

from collections.abc import Iterable, Sequence

import numpy as np

from bss_cli.core.arrays import Array, Signals
from bss_cli.dsp.filters import apply_filters
from bss_cli.metrics.bss_eval import decibels


def filter_sir(
    filters: Array, images: Iterable[Signals], pairing: Sequence[int | None]
) -> list[float | None]:
    """Wang's (16) for each output, whose source is given by `pairing`.

    `filters` is (outputs, channels, taps), and each source's image (channels, samples).
    """
    energy = np.array([np.square(apply_filters(filters, image), dtype=float).sum(axis=1) for image in images])
    return [
        None if own is None or len(heard) == 1 else float(decibels(heard[own], np.delete(heard, own).sum()))
        for heard, own in zip(energy.T, pairing, strict=True)
    ]

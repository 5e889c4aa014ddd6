"""BSS-Eval v3 (Vincent, Gribonval and Fevotte 2006; images: Vincent et al. 2007) for every pair at once.

The signals are the references and then the estimates, each with one channel or, as images, with several.
A result maps each criterion's name to a table of decibels, (estimates, references).
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from bss_cli.core.arrays import Array, Signals
from bss_cli.metrics.projection import projected_energy

Tables = dict[str, Array]

# Errors are differences of energies, so rounding hides any that is smaller than this.
LIMIT_DB = 100.0


def decibels(wanted: Array, error: Array) -> Array:
    """The ratio of two energies, within the limit on both sides."""
    least = 10 ** (-LIMIT_DB / 10) * np.maximum(np.maximum(wanted, error), 1e-200)
    return 10 * np.log10(np.maximum(wanted, least) / np.maximum(error, least))


def inner_products(lagged: Array) -> Array:
    """(signals, references), over all channels."""
    return np.einsum("rcsc->sr", lagged[..., 0])


def fast_tables(energy: Array, lagged: Array, *, images: bool) -> Tables:
    """The criteria from energies alone: the error terms are orthogonal, so none has to be synthesised.

    `energy` is (signals,), and `lagged` the correlations (references, channels, signals, channels, lags).
    """
    count, channels, *_, lags = lagged.shape
    true, total = energy[:count], energy[count:, None]
    products = inner_products(lagged)[count:]
    lagged = lagged / np.sqrt(true)[:, None, None, None, None]
    among, towards = lagged[:, :, :count] / np.sqrt(true)[:, None, None], lagged[:, :, count:]

    def projected(among: Array, groups: int) -> Array:
        """Each estimate's energy in the span of each of so many groups of references."""
        rows = count * channels // groups
        by_channel = projected_energy(
            among.reshape(groups, rows, rows, lags), towards.reshape(groups, rows, -1, lags)
        )
        return by_channel.reshape(groups, -1, channels).sum(axis=2).T

    target = projected(np.einsum("rcrdl->rcdl", among), count)
    explained = projected(among, 1) if count > 1 else target
    tables = {
        "sdr": decibels(target, total - target),
        "sir": decibels(target, explained - target),
        "sar": np.broadcast_to(decibels(explained, total - explained), target.shape),
    }
    if images:
        tables["sdr"] = decibels(true, total - 2 * products + true)
        tables["isr"] = decibels(true, target - 2 * products + true)
    return tables


def mir_eval_tables(signals: Signals, count: int, *, images: bool) -> Tables:
    """The criteria from the reference implementation, which scores one estimate per reference at a time."""
    from mir_eval.separation import bss_eval_images, bss_eval_sources

    references, estimates = np.split(signals.mT if images else signals[:, 0], [count])
    evaluate = bss_eval_images if images else bss_eval_sources
    names = ("sdr", "isr", "sir", "sar") if images else ("sdr", "sir", "sar")
    with warnings.catch_warnings(action="ignore", category=FutureWarning), _old_linalg_name():
        scores = [
            evaluate(references, np.broadcast_to(estimate, references.shape), compute_permutation=False)[:-1]
            for estimate in estimates
        ]
    return dict(zip(names, np.clip(scores, -LIMIT_DB, LIMIT_DB).swapaxes(0, 1), strict=True))


@contextmanager
def _old_linalg_name() -> Iterator[None]:
    """On singular equations mir_eval 0.8 looks up `np.linalg.linalg`, which NumPy 2.4 no longer has."""
    names = vars(np.linalg)
    if "linalg" in names:
        yield
        return
    names["linalg"] = np.linalg
    try:
        yield
    finally:
        names.pop("linalg", None)

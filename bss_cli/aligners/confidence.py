"""How far an order can be trusted, whichever aligner found it. docs/aligners.md has the calibration."""

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import NEGLIGIBLE, TINY
from bss_cli.dsp.activity import contrasted_ratio, match, row_products, standardised
from bss_cli.dsp.assignment import swap_gains

DOUBTFUL = 0.3


def bin_confidence(estimate: Estimate) -> Array:
    """From 0 to 1: how much better the sources of each bin follow their own activity than their best swap."""
    activity = contrasted_ratio(estimate.power)
    sources = activity.shape[1]
    # Each octave has the same say, so that a swapped half of the spectrum shows.
    weights = (1 / (estimate.frequencies + 200)).astype(np.float32)
    total = np.tensordot(weights, activity, 1)
    agreement = match(standardised(total), activity)
    # A bin must not vouch for itself.
    agreement -= (weights / (np.linalg.norm(total, axis=1).mean() + NEGLIGIBLE))[
        :, None, None
    ] * row_products(activity, activity)
    rivals = np.where(np.eye(sources, dtype=bool), -np.inf, swap_gains(agreement)).max(axis=2)
    return np.clip(-rivals.mean(axis=1) * (sources - 1) / sources, 0, 1)


def overall_confidence(estimate: Estimate, confidence: Array) -> float:
    """The mean over bins, weighted by their amplitude. Bins that seem out of order count against the rest."""
    weights = np.sqrt(estimate.power.sum(axis=(1, 2))) + TINY
    in_order = np.average(confidence > 0, weights=weights)
    return float(np.average(confidence, weights=weights) * max(0, 2 * in_order - 1))

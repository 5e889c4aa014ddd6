"""The power-ratio veto, which backs up the MUSIC aligners. It is not in Tachioka's paper."""

import numpy as np

from bss_cli.aligners.bands import Bands
from bss_cli.aligners.neighbours import Neighbours
from bss_cli.core.arrays import Array, Permutation, Power, unchanged
from bss_cli.dsp.activity import contrasted, match, power_ratio, standardised, summed_in_order
from bss_cli.dsp.assignment import best_permutation, total_score

HEAD_START = 1.5
"""What a source must gain to overrule MUSIC, in standard deviations of a chance correlation."""
_UNSURE_WEIGHT = 0.02
"""The weight of the other bins in the first centroids. They lead only if MUSIC decided almost nothing."""
_GLOBAL_PASSES, _LOCAL_PASSES = 20, 8


def veto(power: Power, frequencies: Array, decided: Array) -> Permutation:
    """Aligns by power ratios, starting from the `decided` bins, which move only on clear evidence.

    As in Sawada et al. 2007, the bins are clustered over the whole band and then refined locally.
    """
    activity = contrasted(power_ratio(power))
    bins, sources, frames = activity.shape
    chance = frames**-0.5
    head_start = HEAD_START * chance * decided[:, None, None] * np.eye(sources)

    def against_centroids(order: Permutation, weights: Array | float = 1.0) -> Array:
        return match(standardised(summed_in_order(activity, order, weights)), activity) + head_start

    def against_nearby_bins(order: Permutation) -> Array:
        return bands.activity_scores(activity, order) + neighbours.scores(order) + head_start

    bands, neighbours = Bands(frequencies), Neighbours(activity)
    order = best_permutation(against_centroids(unchanged(bins, sources), decided + _UNSURE_WEIGHT))
    for scores, passes in ((against_centroids, _GLOBAL_PASSES), (against_nearby_bins, _LOCAL_PASSES)):
        for _ in range(passes):
            previous, order = order, best_permutation(scores(order))
            if (order == previous).all():
                break
    # Steady sounds have no activity, and even then the best of N chance correlations is this high.
    luck = (np.sqrt(2 * np.log(sources)) + 0.5) * chance
    if total_score(bands.activity_scores(activity, order), order).mean() < sources * luck:
        order[decided] = np.arange(sources)
    return order

"""Yamaji and Kitamura's scheme, as section III-A of Hasuike et al. outlines it, with a network of our own."""

import numpy as np

from bss_cli.aligners import Aligner, Alignment
from bss_cli.core.arrays import Array
from bss_cli.core.estimate import Estimate
from bss_cli.dsp.assignment import best_permutation
from bss_cli.nn.layers import Weights, sigmoid
from bss_cli.nn.solvers import Subband, local_shares
from bss_cli.nn.weights import WeightsFile, load_weights

_MOST_VOTERS = 24


class DeepSubband(Aligner, frozen=True):
    """A classifier matches the bins of each subband to its centre, and the subbands are stitched together."""

    name = "deep-subband"
    paper = "after Yamaji and Kitamura 2020"

    weights: WeightsFile = None

    def align(self, estimate: Estimate) -> Alignment:
        network, weights = load_weights(Subband, self.weights)
        bins, sources, frames = estimate.power.shape
        stride = max(network.context // 2, -(-frames // _MOST_VOTERS))
        windows = local_shares(estimate.power, network.context)[:, :, stride // 2 % frames :: stride]
        votes = np.zeros((bins, sources, sources))
        for centre in range(0, bins, -(-network.reach // 3)):
            band = np.arange(max(centre - network.reach, 0), min(centre + network.reach + 1, bins))
            matches = _matches(network, weights, windows, band, centre)
            # The centre's outputs are permuted so that this subband agrees best with those below it.
            votes[band] += matches[:, best_permutation((votes[band] @ matches.mT).sum(axis=0))]
        return Alignment(best_permutation(votes))


def _matches(network: Subband, weights: Weights, windows: Array, band: Array, centre: int) -> Array:
    """The frames' vote, ±0.5, on (bins of `band`, the centre's outputs, the bin's) being one source."""
    middle, other = np.broadcast_arrays(windows[centre][None, :, None], windows[band][:, None])
    above = (band > centre).reshape(-1, 1, 1, 1, 1)
    pairs = np.concatenate([np.where(above, other, middle), np.where(above, middle, other)], axis=-1)
    same = sigmoid(network.logits(weights, pairs)).mean(axis=-1)
    same[band == centre] = np.eye(windows.shape[1])
    return same - 0.5

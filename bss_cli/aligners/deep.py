"""Hasuike, Kitamura and Watanabe's deep permutation solver. Equation numbers are the paper's."""

import numpy as np

from bss_cli.aligners import Aligner, Alignment
from bss_cli.core.arrays import Array, Permutation, Power, permuted, unchanged
from bss_cli.core.errors import InputError
from bss_cli.core.estimate import Estimate
from bss_cli.dsp.assignment import best_permutation
from bss_cli.nn.layers import Weights
from bss_cli.nn.solvers import FullBand, local_shares, widened
from bss_cli.nn.weights import WeightsFile, load_weights

_VOTES = 3
_PLAIN = 0.3
"""How much likelier a seam must find another permutation. The optimum is flat from 0 to here."""
_MOST_VOTERS = 200
_MOST_BAND_VOTERS = 32
"""Frames that vote. Their windows overlap, so more would add time and little else."""


class Deep(Aligner, frozen=True):
    """A fully connected network reads a few frames of all bins, and the frames vote. Two or three sources."""

    name = "deep"
    paper = "Hasuike, Kitamura and Watanabe 2022"

    weights: WeightsFile = None

    def align(self, estimate: Estimate) -> Alignment:
        sources = estimate.power.shape[1]
        if sources > 3:
            raise InputError(f"The aligner deep aligns two or three sources, not {sources}. Use learned.")
        network, weights = load_weights(FullBand, self.weights, f"-{sources}")
        if network.sources != sources:
            raise InputError(
                f"{self.weights} orders {network.sources} sources, not {sources}. "
                f"Train with --set sources={sources}."
            )
        if network.rate is None:
            order = _band_by_band(network, weights, estimate.power)
            _mend_seams(network, weights, estimate.power, order)
            return Alignment(order)
        step = estimate.frequencies[1] - estimate.frequencies[0]
        size, trained_size = round(estimate.rate / step), 2 * (network.bins - 1)
        if (estimate.rate, size // 2) != (network.rate, trained_size // 2):
            raise InputError(
                f"{self.weights} fits frames of {trained_size} samples at {network.rate} Hz, but these have "
                f"{size} at {estimate.rate} Hz. Match them with --fft-size, or train on audio like this."
            )
        first, bins = round(estimate.frequencies[0] / step), len(estimate.power)
        power = np.pad(estimate.power, ((first, network.bins - first - bins), (0, 0), (0, 0)))
        windows = _voters(local_shares(power, network.context), _MOST_VOTERS)
        return Alignment(vote(_predictions(network, weights, windows))[first : first + bins])


def _band_by_band(network: FullBand, weights: Weights, power: Power, *, wide: bool = False) -> Permutation:
    """Aligns the bins within each band, then the bands among themselves as if each were one bin."""
    bins, sources, _ = power.shape
    if bins == 1:
        return unchanged(1, sources)
    # A short last band is filled with copies of its bins, since the network has never seen empty ones.
    bands = np.split(power, range(network.bins, bins, network.bins))
    filled = (band[np.arange(network.bins) * len(band) // network.bins] for band in bands)
    orders = [vote(_band_predictions(network, weights, band, wide=wide)) for band in filled]
    orders[-1] = orders[-1][-(-np.arange(len(bands[-1])) * network.bins // len(bands[-1]))]
    order = np.concatenate(orders)
    above = _band_by_band(network, weights, widened(permuted(power, order), network.bins), wide=True)
    return permuted(order, above.repeat(network.bins, axis=0)[:bins])


def _mend_seams(network: FullBand, weights: Weights, power: Power, order: Permutation) -> None:
    """Where the bins on either side of two bands' seam plainly disagree, permutes `order` above it.

    Whole bands of music may have little in common, as when a bass takes over from a kick drum.
    """
    bins, sources, _ = power.shape
    half = network.bins // 2
    for seam in range(network.bins, bins - network.bins + half + 1, network.bins):
        rows = slice(seam - half, seam - half + network.bins)
        found = _band_predictions(network, weights, permuted(power[rows], order[rows]))
        # This product does not depend on a frame's global permutation.
        agreement = (found[:, :half].mean(axis=1).mT @ found[:, half:].mean(axis=1)).mean(axis=0)
        move = best_permutation(agreement)
        if (agreement[np.arange(sources), move] - agreement.diagonal()).max() > _PLAIN:
            order[seam:] = order[seam:, move]


def _band_predictions(network: FullBand, weights: Weights, power: Power, *, wide: bool = False) -> Array:
    """Each frame sees the band under a shuffle of its own, so the network's biases cancel in the vote."""
    windows = _voters(
        local_shares(power, network.context, wide=wide), _MOST_VOTERS if wide else _MOST_BAND_VOTERS
    )
    frames, bins, sources, _ = windows.shape
    shuffles = np.random.default_rng(0).random((frames, bins, sources)).argsort(axis=2)
    heard = np.take_along_axis(windows, shuffles[..., None], axis=2)
    return _predictions(network, weights, heard) @ np.eye(sources, dtype=np.float32)[shuffles]


def _voters(windows: Array, most: int) -> Array:
    """Evenly spaced frames of `windows`, as (frames, bins, sources, window)."""
    return windows[:, :, :: -(-windows.shape[2] // most)].transpose(2, 0, 1, 3)


def _predictions(network: FullBand, weights: Weights, windows: Array) -> Array:
    """(15): soft permutation matrices, (frames, bins, sources, outputs)."""
    matrices = np.eye(network.sources, dtype=np.float32)[network.orders()]
    return np.tensordot(network.probabilities(weights, windows[:, :, :-1]), matrices, (1, 0))


def vote(predictions: Array) -> Permutation:
    """(18), on soft permutation matrices (frames, bins, sources, outputs).

    Training is blind to the global permutation, so each frame has its own. All are first brought to the
    consensus, starting from the surest. An assignment replaces the rounding, which may give no permutation.
    """
    by_source = predictions.swapaxes(1, 2).reshape(len(predictions), predictions.shape[2], -1)
    consensus = by_source[(by_source**2).sum(axis=(1, 2)).argmax()]
    for _ in range(_VOTES):
        consensus = permuted(by_source, best_permutation(consensus @ by_source.mT)).mean(axis=0)
    return best_permutation(consensus.reshape(len(consensus), -1, len(consensus)).swapaxes(0, 1))

"""The likelihood ratio jump, and Mallis' reduced form of it. Equation numbers are those of Mallis et al."""

from itertools import permutations
from typing import Annotated

import numpy as np

from bss_cli.aligners import Aligner, Alignment, Passes
from bss_cli.core.arrays import Array, Permutation, floored, unchanged
from bss_cli.core.errors import InputError
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import NEGLIGIBLE, TINY
from bss_cli.core.settings import about
from bss_cli.dsp.activity import match, settle, summed_in_order
from bss_cli.dsp.assignment import best_permutation, swap_gains

MOST_EXHAUSTIVE = 8
_MOST_TOTALS = 1 << 22
"""Likelihoods of whole permutations that the exhaustive search holds in memory at once."""


class Jump(Aligner, frozen=True):
    """Each source is Laplacian, with a scale in time (beta) that all its bins share."""

    passes: Passes = 100

    def choose(self, likelihoods: Array) -> Permutation:
        """Each bin's move, from the log-likelihood (bins, place, output) of each output in each place."""
        raise NotImplementedError

    def align(self, estimate: Estimate) -> Alignment:
        # The model is for ICA's own outputs, which have one level in all bins.
        magnitude = np.sqrt(estimate.power / floored(estimate.power.mean(axis=2, keepdims=True), NEGLIGIBLE))

        def likelihoods(order: Permutation) -> Array:
            envelopes = floored(summed_in_order(magnitude, order) / len(order), 1e-6)
            return -np.log(match(1 / envelopes, magnitude) + TINY)

        return Alignment(*settle(likelihoods, magnitude.shape, self.passes, self.choose))


class LikelihoodRatioJump(Jump, frozen=True):
    """Gives each bin its likeliest permutation under the sources' time envelopes."""

    name = "lrj"
    paper = "Mitianoudis and Davies 2003"

    exhaustive: Annotated[
        bool, about("Try all N! permutations, as published. An assignment finds the same one sooner.")
    ] = False

    def choose(self, likelihoods: Array) -> Permutation:
        if not self.exhaustive:
            return best_permutation(likelihoods)
        sources = likelihoods.shape[1]
        if sources > MOST_EXHAUSTIVE:
            raise InputError(
                f"aligner.exhaustive takes at most {MOST_EXHAUSTIVE} sources, not {sources}. "
                "Leave it out: the result is the same."
            )
        orders = np.array(list(permutations(range(sources))))
        picks = np.eye(sources, dtype=likelihoods.dtype)[orders].reshape(len(orders), -1).T
        tables = likelihoods.reshape(len(likelihoods), -1)
        parts = np.array_split(tables, -(-len(tables) * len(orders) // _MOST_TOTALS))
        return orders[np.concatenate([(part @ picks).argmax(axis=1) for part in parts])]


class ReducedLikelihoodRatioJump(Jump, frozen=True):
    """The likelihood ratio jump with at most one swap in each bin and pass."""

    name = "reduced-lrj"
    paper = "Mallis, Sgouros and Mitianoudis 2016"

    def choose(self, likelihoods: Array) -> Permutation:
        bins, sources, _ = likelihoods.shape
        # The diagonal holds the gain of no swap, zero, and wins a tie by coming first.
        first, second = np.divmod(swap_gains(likelihoods).reshape(bins, -1).argmax(axis=1), sources)
        order = unchanged(bins, sources)
        order[np.arange(bins), first], order[np.arange(bins), second] = second, first
        return order

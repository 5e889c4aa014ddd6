"""The few-shot permutation solvers: Hasuike, Kitamura and Watanabe's, and its baseline."""

from itertools import permutations
from math import factorial
from typing import Annotated

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bss_cli.core.arrays import Array, Power, floored
from bss_cli.core.floors import NEGLIGIBLE
from bss_cli.core.settings import about
from bss_cli.nn.layers import Tensor, Weights, dense, relu, softmax
from bss_cli.nn.weights import Network

Width = Annotated[int, about("Units of each of the three hidden layers.", gt=0, le=16_384)]
Context = Annotated[int, about("Frames on either side of the one in the middle.", ge=0, le=256)]


class FullBand(Network, frozen=True):
    """From a few frames of every bin to the probability of each order in each bin (Hasuike's Fig. 3)."""

    name = "deep"

    rate: Annotated[
        Annotated[int, msgspec.Meta(gt=0)] | None,
        about("Sample rate in Hz, or none for a network that takes any band in place of a whole frame."),
    ]
    bins: Annotated[int, about("Bins that it orders at once.", ge=2)]
    sources: Annotated[int, about("Sources to order.", ge=2, le=3)]
    context: Context
    width: Width

    def layers(self) -> dict[str, tuple[int, int]]:
        inputs = self.bins * (self.sources - 1) * (2 * self.context + 1)
        return _layers(inputs, self.width, factorial(self.sources) * self.bins)

    def orders(self) -> Array:
        """The order that each branch stands for, (branches, sources)."""
        return np.array(list(permutations(range(self.sources))))

    def probabilities(self, weights: Weights, windows: Tensor) -> Tensor:
        """(14): (examples, branches, bins), from `windows` (examples, bins, sources - 1, frames).

        The shares of power sum to 1, so the last source's would add weights but tell nothing.
        """
        logits = _forward(weights, windows.reshape(len(windows), -1))
        return softmax(logits.reshape(len(windows), -1, self.bins), axis=1)


class Subband(Network, frozen=True):
    """Yamaji and Kitamura's classifier: do two components, in nearby bins, belong to one source?"""

    name = "deep-subband"

    reach: Annotated[int, about("Bins on either side of a subband's centre.", gt=0, le=256)]
    context: Context
    width: Width

    def layers(self) -> dict[str, tuple[int, int]]:
        return _layers(2 * (2 * self.context + 1), self.width, 1)

    def logits(self, weights: Weights, pairs: Tensor) -> Tensor:
        """The log odds of "yes" for `pairs`, whose last axis holds one window and then the other."""
        return _forward(weights, pairs)[..., 0]


def local_shares(power: Power, context: int) -> Array:
    """(11) and (12): each source's share of the power around each frame, (bins, sources, frames, window).

    The shares are centred, so that silence and the frames beyond the ends are zero.
    """
    shares = (power - power.mean(axis=1, keepdims=True)) / floored(power.sum(axis=1, keepdims=True))
    return sliding_window_view(np.pad(shares, ((0, 0), (0, 0), (context, context))), 2 * context + 1, axis=2)


def widened(power: Power, width: int) -> Power:
    """Each `width` bins as one, in which all have the same say however loud they are."""
    even = power / floored(power.mean(axis=(1, 2), keepdims=True), NEGLIGIBLE)
    return np.stack([part.sum(axis=0) for part in np.split(even, range(width, len(power), width))])


def _layers(inputs: int, width: int, outputs: int) -> dict[str, tuple[int, int]]:
    hidden = {"hidden1": (inputs, width), "hidden2": (width, width), "hidden3": (width, width)}
    return hidden | {"output": (width, outputs)}


def _forward(weights: Weights, values: Tensor) -> Tensor:
    for name in ("hidden1", "hidden2", "hidden3"):
        values = relu(dense(weights, name, values))
    return dense(weights, "output", values)

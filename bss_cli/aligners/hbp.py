"""Li, Kameoka and Seki's Hungarian block permutation. Equation numbers are the paper's."""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np

from bss_cli.aligners import Aligner, Alignment, Passes
from bss_cli.core.arrays import Array, Permutation, Power, floored, permuted, unchanged
from bss_cli.core.errors import ConfigError
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import NEGLIGIBLE
from bss_cli.core.settings import about
from bss_cli.dsp.assignment import best_permutation

Band = tuple[float, float | None]

BANDS: tuple[Band, ...] = (
    *pairwise((1e3, 1.4e3, 2e3, 2.8e3, 4e3, 5.6e3)),
    (5.6e3, None),
    (500.0, 1e3),
    (0.0, 500.0),
)
"""Outwards from the band where speech is separated best."""

_REACH = 0.5
"""Octaves over which a known bin's say in the prediction falls by a factor of e."""
_FLOOR = 0.1
"""Of a source's mean share. The cost divides by the prediction, which therefore must not claim silence."""


class Hbp(Aligner, frozen=True):
    """Masks a band, inpaints it from the rest, and gives each block the permutation nearest the result."""

    name = "hbp"
    paper = "Li, Kameoka and Seki 2022"

    bands: Annotated[
        tuple[Band, ...],
        about(
            "The bands to mask, in turn, in Hz; null is the top. The paper's is [[2000, null]].", min_length=1
        ),
    ] = BANDS
    block: Annotated[int, about("Bins that move together. The paper has 10; FDICA needs 1.", ge=1)] = 1
    passes: Passes = 3
    inpainter: Annotated[
        Literal["envelope", "network"],
        about("What predicts a band: the level of the nearest bins, or the network of fastmvae2."),
    ] = "envelope"
    weights: Annotated[str | None, about("The network's weights, in place of those that ship.")] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(low < 0 or (high is not None and high <= low) for low, high in self.bands):
            raise ConfigError("aligner.bands: give each band's lower frequency first, from 0 Hz up.")
        if self.weights and self.inpainter != "network":
            raise ConfigError("aligner.weights needs 'inpainter: network'.")

    def align(self, estimate: Estimate) -> Alignment:
        """Algorithm 1. Without a source model's variance, the separated power stands in for it."""
        frequencies = estimate.frequencies
        variance = estimate.power if estimate.variance is None else estimate.variance
        masks = [(frequencies >= low) & (frequencies < (high or np.inf)) for low, high in self.bands]
        masks = [masked for masked in masks if masked.any() and not masked.all()]
        order, changes = unchanged(*variance.shape[:2]), []
        for _ in range(self.passes):
            before = order.copy()
            for masked in masks:
                predicted = self._inpaint(permuted(variance, order), masked, frequencies)
                move = block_order(permuted(estimate.power[masked], order[masked]), predicted, self.block)
                order[masked] = permuted(order[masked], move)
            changes.append(int((order != before).any(axis=1).sum()))
            if not changes[-1]:
                break
        return Alignment(order, tuple(changes))

    def _inpaint(self, power: Power, masked: Array, frequencies: Array) -> Power:
        """The prediction for the masked bins. Had the inpainter seen them, it would repeat their error."""
        if self.inpainter == "envelope":
            return nearby_envelope(power, masked, frequencies)
        from bss_cli.aligners.neural_inpainter import inpaint

        return inpaint(power * ~masked[:, None, None], masked, frequencies, self.weights)[masked]


def block_order(power: Power, predicted: Power, block: int) -> Permutation:
    """Each block's permutation by the Itakura-Saito cost (12), of which only the ratio depends on it."""
    ratios = np.reciprocal(floored(predicted, 1e-9)) @ power.mT
    cost = np.add.reduceat(ratios.astype(float), np.arange(0, len(power), block))
    return best_permutation(-cost).repeat(block, axis=0)[: len(power)]


def nearby_envelope(power: Power, masked: Array, frequencies: Array) -> Power:
    """Shares the masked bins' total power, which no permutation changes, as the nearest bins are shared."""
    octaves = np.log2(frequencies + 250)
    distance = np.maximum(octaves[masked][0] - octaves, octaves - octaves[masked][-1])
    weights = (~masked * np.exp(-np.abs(distance) / _REACH) / (frequencies + 250)).astype(np.float32)
    total = floored(power.sum(axis=1, keepdims=True), NEGLIGIBLE)
    share = np.tensordot(weights / weights.sum(), power / total, 1)
    share = share / floored(share.mean(axis=1, keepdims=True)) + np.float32(_FLOOR)
    # With equal mean reciprocals, the cost does not send the loudest output to the steadiest source.
    return total[masked] * share * (1 / share).mean(axis=1, keepdims=True)

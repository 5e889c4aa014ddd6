"""The post-filter's network, which all sources share, and the masks that it applies."""

from typing import Annotated, Literal, get_args

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.settings import about
from bss_cli.nn.layers import Tensor, Weights, dense, joined, library, picked, relu, sigmoid, softmax, split
from bss_cli.nn.post_filter_features import BANDS, LASTING, MOMENTARY, WIDTHS, Features
from bss_cli.nn.weights import Network

Use = Literal["crosstalk", "noise", "reverberation"]
USES: tuple[Use, ...] = get_args(Use)
"""What is removed. The second and third also remove the first, and the third also the second."""

Width = Annotated[int, about("Features of each group of bands.", ge=32, le=512, multiple_of=16)]
Depth = Annotated[int, about("Residual blocks.", ge=1, le=24)]

PATCH = 6
"""Bands that the network reads as one group."""
GROUPS = BANDS // PATCH
_SPECTRAL = 8
"""Features of each group that pass through a layer over the whole spectrum."""
_CONTROLS = 6
_REACHES = ((1, 1), (2, 1), (4, 2), (8, 4), (3, 1), (1, 1))
"""How far each block looks to either side, in frames and in groups."""
_BAND_OF_BIN = np.repeat(np.arange(BANDS), WIDTHS)


class MaskNetwork(Network, frozen=True):
    """Residual blocks that each see a point's neighbours, its frame, its band and the other sources."""

    name = "post-filter"

    width: Width = 48
    depth: Depth = 6

    def layers(self) -> dict[str, tuple[int, int]]:
        width, hidden = self.width, 3 * self.width // 2
        layers = {"momentary": (PATCH * MOMENTARY, width), "lasting": (PATCH * LASTING + GROUPS, width)}
        for block in range(self.depth):
            layers |= {
                f"{block}.gather": (GROUPS * _SPECTRAL, width),
                f"{block}.scatter": (width, GROUPS * _SPECTRAL),
                f"{block}.band": (width, hidden),
                f"{block}.inner": (2 * width + width // 4 + _SPECTRAL, hidden),
                f"{block}.outer": (hidden, width),
            }
        return layers | {"head": (width + PATCH * MOMENTARY, hidden), "controls": (hidden, _CONTROLS * PATCH)}

    def initial_weights(self, rng: np.random.Generator) -> dict[str, Array]:
        """Weights with which the filter changes nothing."""
        weights = super().initial_weights(rng)
        for block in range(self.depth):
            weights[f"{block}.outer.weight"] *= 0.3
            weights[f"{block}.band.weight"] *= 0.3
        weights["controls.weight"][:] = 0
        return weights

    def controls(self, weights: Weights, features: Features) -> Tensor:
        """(controls, sources, frames, bands), for `filtered`."""
        return by_control(self.head(weights, features, self.state(weights, features)))

    def state(self, weights: Weights, features: Features, start: Tensor = 0) -> Tensor:
        """What the last block gives for each group, if `start` is added to what the first one reads."""
        place = np.tile(np.eye(GROUPS, dtype=np.float32), (len(features.lasting), 1, 1, 1))
        lasting = joined([in_groups(weights, features.lasting), in_groups(weights, place)])
        state = dense(weights, "momentary", in_groups(weights, features.momentary))
        state = state + (dense(weights, "lasting", lasting) + start)
        for block in range(self.depth):
            state = state + self._block(weights, block, state)
        return state

    def head(self, weights: Weights, features: Features, state: Tensor) -> Tensor:
        seen = joined([state, in_groups(weights, features.momentary)])
        return dense(weights, "controls", relu(dense(weights, "head", seen)))

    def _block(self, weights: Weights, block: int, state: Tensor) -> Tensor:
        frames, groups = _REACHES[block % len(_REACHES)]
        quarter, kit = self.width // 4, library(state)
        earlier, later, lower, higher = split(state, [quarter] * 4)
        spectrum = lower[..., :_SPECTRAL].reshape(*state.shape[:2], -1)
        spectrum = dense(weights, f"{block}.scatter", relu(dense(weights, f"{block}.gather", spectrum)))
        seen = [
            state,
            _shifted(earlier, frames, 1),
            _shifted(later, -frames, 1),
            _shifted(lower, groups, 2),
            _shifted(higher, -groups, 2),
            earlier.sum(0) - earlier,
            spectrum.reshape(*state.shape[:3], _SPECTRAL),
        ]
        if len(state) > 2:
            seen[5] = seen[5] / (len(state) - 1)
        hidden = dense(weights, f"{block}.inner", joined(seen))
        hidden += dense(weights, f"{block}.band", kit.mean(state, axis=1, keepdims=True))
        return dense(weights, f"{block}.outer", relu(hidden))


def in_groups(weights: Weights, values: Array) -> Tensor:
    """(sources, frames, groups, the features of a group's bands), of the same library as the `weights`."""
    return library(weights["head.bias"]).asarray(values.reshape(*values.shape[:2], GROUPS, -1))


def by_control(values: Tensor) -> Tensor:
    """From (sources, frames, groups, controls * PATCH) to (controls, sources, frames, bands)."""
    values = library(values).moveaxis(values.reshape(*values.shape[:3], -1, PATCH), 3, 0)
    return values.reshape(*values.shape[:3], BANDS)


def shares(features: Features) -> Array:
    """Each output's share of a point's magnitude."""
    return np.clip((features.momentary[..., 4] + 1.5) / 3, 1e-6, 1) ** 0.5


def filtered(controls: Tensor, features: Features, outputs: Tensor, rest: Tensor, use: Use) -> Tensor:
    """`outputs` (sources, frames, bins) after masking. `rest` is what the mixture holds beside them.

    Each output gives up a part of each point, and what all gave up is shared out again, so their sum stays.
    To remove noise or reverberation, a second mask follows, and the output may take a part of `rest`.
    """
    kit = library(controls)
    keep, claim, *removals = controls
    share = kit.asarray(shares(features))
    given = outputs * in_bins(1 - 1.5 * sigmoid(keep + float(np.log(2))))
    kept = outputs - given + given.sum(0) * in_bins(softmax(claim + kit.log(share), 0))
    if use == "crosstalk":
        return kept
    mask, taken = removals[:2] if use == "noise" else removals[2:]
    return kept * in_bins(1.2 * sigmoid(mask + float(np.log(5)))) + rest * in_bins(0.3 * taken * share)


def in_bins(values: Tensor) -> Tensor:
    return picked(values, _BAND_OF_BIN, axis=-1)


def _shifted(values: Tensor, steps: int, axis: int) -> Tensor:
    """Moved along `axis` towards higher indices, with zeros beyond the ends."""
    size = values.shape[axis]
    gap = min(abs(steps), size)
    first, second = split(values, [size - gap, gap] if steps > 0 else [gap, size - gap], axis)
    zeros_like = library(values).zeros_like
    return joined([zeros_like(second), first] if steps > 0 else [second, zeros_like(first)], axis)

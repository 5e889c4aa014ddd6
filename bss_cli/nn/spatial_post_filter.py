"""The second post-filter's network: the first one, which also reads direction and weighs spatial filters."""

from typing import Literal

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.nn import post_filter_features
from bss_cli.nn.layers import Tensor, Weights, dense, joined, library, relu
from bss_cli.nn.post_filter import PATCH, Depth, MaskNetwork, by_control, filtered, in_bins, in_groups, shares
from bss_cli.nn.spatial_evidence import CANDIDATES, LASTING, MOMENTARY, Evidence

SpatialUse = Literal["crosstalk", "noise"]

_MASKS = 4
"""The first post-filter's controls for those two uses."""


class SpatialNetwork(MaskNetwork, frozen=True):
    """It has every layer of the first post-filter, so its training can start from those weights."""

    name = "spatial-post-filter"

    depth: Depth = 8

    def layers(self) -> dict[str, tuple[int, int]]:
        seen = self.width + PATCH * (MOMENTARY + post_filter_features.MOMENTARY)
        return super().layers() | {
            "spatial.momentary": (PATCH * MOMENTARY, self.width),
            "spatial.lasting": (PATCH * LASTING, self.width),
            "spatial.head": (seen, 2 * self.width),
            "spatial.controls": (2 * self.width, PATCH * (_MASKS + 2 * CANDIDATES)),
        }

    def initial_weights(self, rng: np.random.Generator) -> dict[str, Array]:
        """Blocks and spatial layers that add nothing yet."""
        weights = super().initial_weights(rng)
        silent = ["spatial.momentary", "spatial.lasting", "spatial.controls"]
        for layer in silent + [f"{block}.outer" for block in range(self.depth)]:
            weights[f"{layer}.weight"][:] = 0
        return weights

    def refined(self, weights: Weights, evidence: Evidence, use: SpatialUse) -> Tensor:
        """(sources, frames, bins): the outputs, moved towards each candidate by its gate, and then masked."""
        spectral, kit = evidence.spectral, library(weights["head.bias"])
        momentary, lasting = (in_groups(weights, each) for each in evidence.spatial)
        start = dense(weights, "spatial.momentary", momentary) + dense(weights, "spatial.lasting", lasting)
        state = self.state(weights, spectral, start)
        seen = joined([state, momentary, in_groups(weights, spectral.momentary)])
        controls = by_control(dense(weights, "spatial.controls", relu(dense(weights, "spatial.head", seen))))
        masks = controls[:_MASKS] + by_control(self.head(weights, spectral, state))[:_MASKS]
        first = _MASKS + CANDIDATES * (use == "noise")
        gates = in_bins(0.5 * controls[first : first + CANDIDATES])
        change = (gates * kit.asarray(evidence.changes)).sum(0)
        if use == "crosstalk":
            share = shares(spectral)
            change = change - change.sum(0) * kit.asarray(in_bins(share / share.sum(axis=0)))
        outputs, rest = kit.asarray(evidence.outputs), kit.asarray(evidence.rest)
        return filtered(masks, spectral, outputs + change, rest, use)

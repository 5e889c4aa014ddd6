"""Training `learned`: the true permutation must outscore the swaps that the search tries."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Array, hermitian, permuted, squared_magnitude
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import NEGLIGIBLE
from bss_cli.core.settings import about
from bss_cli.dsp.activity import pooled
from bss_cli.dsp.assignment import best_permutation
from bss_cli.nn.features import Graph, describe
from bss_cli.nn.layers import Tensor, Weights
from bss_cli.nn.matcher import Detail, Matcher, Width
from bss_cli.nn.segments import SEGMENTS, activities, rough_order, segmented
from bss_cli.nn.swaps import groups
from bss_cli.training.examples import random_separation
from bss_cli.training.soundfont import Soundfont, check_soundfont
from bss_cli.training.trainer import Batch, DryClip, LearningRate, Lesson, Recipe, Steps, import_torch, kept

Example = dict[str, Array]
"""A `Graph` in its true permutation, and `regret` (segments, sources, outputs): the share by which a source's
squared error grows if it is given that output there."""

_WITHOUT_STEERING = 0.05
_LEAST_ERROR = 0.003
_COUPLES = 3
_SWAPS = 256


class MatcherRecipe(Recipe, frozen=True):
    """Our own solver, from dry recordings of many sources, which it mixes in random rooms and separates."""

    name = "learned"

    steps: Steps = 10_000
    batch: Batch = 2
    learning_rate: LearningRate = 4e-3
    rooms: Annotated[int, about("Rooms to simulate. Each takes 1 MB until training ends.", gt=0)] = 2400
    soundfont: Soundfont = None
    width: Width = 64
    detail: Detail = 24

    def lesson(self, clips: Sequence[DryClip], scratch: Path) -> Lesson:
        check_soundfont(self.soundfont)
        network = Matcher(self.width, self.detail)
        return Lesson(network, partial(self._loss, network, clips, scratch))

    def _loss(
        self,
        network: Matcher,
        clips: Sequence[DryClip],
        scratch: Path,
        weights: Weights,
        rng: np.random.Generator,
    ) -> Tensor:
        examples = (self._example(clips, scratch, room) for room in rng.integers(self.rooms, size=self.batch))
        # The logarithm keeps hopeless rooms from drowning the others.
        return sum(_risk(network, weights, example, rng).log1p() for example in examples) / self.batch

    def _example(self, clips: Sequence[DryClip], scratch: Path, room: int) -> Example:
        def make() -> Example:
            estimate = random_separation(clips, self.soundfont, np.random.default_rng([self.seed, 0, room]))
            assert estimate.references is not None
            merit = np.real(estimate.references @ hermitian(estimate.spectra))
            truth = squared_magnitude(estimate.references).sum(axis=(0, 2))
            return labelled(estimate, merit, truth, np.random.default_rng([self.seed, 1, room]))

        return kept(scratch / f"{room}.safetensors", make)


def labelled(estimate: Estimate, merit: Array, truth: Array, rng: np.random.Generator) -> Example:
    """`merit` (bins, true sources, outputs) holds the oracle's scores, and `truth` the sources' energy."""
    if rng.random() < _WITHOUT_STEERING:
        estimate = replace(estimate, steering=None)
    activity = activities(estimate.power)
    order = rough_order(*activity)
    starts = segmented(permuted(activity[1], order), estimate.power.sum(axis=(1, 2)), SEGMENTS, rng.random())
    mending = best_permutation(pooled(merit.mT, order, starts).mT)
    order = permuted(order, mending.repeat(np.diff(starts, append=len(order)), axis=0))

    errors = pooled(
        squared_magnitude(estimate.spectra).sum(axis=2)[..., None] - 2 * merit.mT, order, starts
    ).mT
    own = np.linalg.diagonal(errors)
    regret = (errors - own[..., None]) / np.maximum(
        truth + own.sum(axis=0), _LEAST_ERROR * truth + NEGLIGIBLE
    )[:, None]
    graph = describe(estimate, activity, order, starts)
    halves = {name: part.astype(np.float16) for name, part in graph._asdict().items()}
    return halves | {"ends": np.ascontiguousarray(graph.ends), "regret": np.ascontiguousarray(regret)}


def _risk(network: Matcher, weights: Weights, example: Example, rng: np.random.Generator) -> Tensor:
    """A smooth bound on the decibels that swaps would cost: each one's cost times the odds of taking it."""
    torch = import_torch()
    graph = Graph(example["ends"], *(torch.from_numpy(example[name]).float() for name in Graph._fields[1:]))
    sources, segments, _ = graph.outputs.shape
    couples = rng.permutation(np.transpose(np.triu_indices(sources, 1)))[:_COUPLES]
    signs = (
        np.eye(sources, dtype=np.float32)[couples[:, 0]] - np.eye(sources, dtype=np.float32)[couples[:, 1]]
    )
    selection = torch.from_numpy(signs[:, :, None] * signs[:, None]).flatten(1)
    listed = selection @ network.links(weights, graph).flatten(0, 1)
    places = torch.from_numpy(graph.ends[0] * segments + graph.ends[1])
    bonds = torch.zeros(len(couples), segments**2).index_copy(1, places, listed).unflatten(1, (segments, -1))
    bonds = bonds + bonds.mT

    regrets = example["regret"][:, couples, couples[:, ::-1]].swapaxes(0, 1)
    drawn = [_swaps(*each, rng) for each in zip(bonds.detach().numpy(), regrets, strict=True)]
    swapped, costs = (torch.from_numpy(np.array(each, np.float32)) for each in zip(*drawn, strict=True))
    margins = (swapped @ bonds * (1 - swapped)).sum(-1) / swapped.sum(-1) ** 0.25
    return (sources - 1) / 2 * (costs * torch.nn.functional.softplus(-margins).mean(-1)).mean()


def _swaps(bonds: Array, regret: Array, rng: np.random.Generator) -> tuple[Array, float]:
    """Runs and groups as masks (swaps, segments), drawn by their cost in dB, and the cost of them all."""
    segments = len(bonds)
    runs = (np.arange(segments // 2)[:, None] + np.arange(segments)) % segments
    masks, costs = [], []
    for members in (runs, groups(bonds)[0]):
        inside = regret[members].cumsum(axis=0)
        # To swap all other segments instead gives the same result.
        growth = np.maximum(1 + np.array([inside, regret.sum(axis=0) - inside]), 0.5)
        nepers = np.log(growth[..., 0] * growth[..., 1]).min(axis=0)
        # Long sets overlap, so they are fewer than they seem.
        cost = 4.34 * np.clip(nepers, 1e-9, 1) * np.arange(1, len(members) + 1)[:, None] ** -1.1
        last, seed = np.unravel_index(
            rng.choice(cost.size, _SWAPS // 2, p=cost.ravel() / cost.sum()), cost.shape
        )
        joins = np.full((segments, segments), segments)
        joins[np.arange(segments), members] = np.arange(len(members))[:, None]
        masks.append(joins[seed] <= last[:, None])
        costs.append(cost.sum())
    return np.concatenate(masks), sum(costs)

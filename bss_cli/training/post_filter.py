"""Training the post-filter to raise the SDR of real separations."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.settings import about
from bss_cli.nn.layers import Tensor, Weights
from bss_cli.nn.post_filter import USES, Depth, MaskNetwork, Width, filtered
from bss_cli.nn.post_filter_features import BINS, HOPS_PER_FRAME, Features, by_frame, describe, transform
from bss_cli.training.channels import ImpulseResponses
from bss_cli.training.scenes import RATE, Material, measured_rooms
from bss_cli.training.separations import random_outputs
from bss_cli.training.soundfont import Soundfont, check_soundfont
from bss_cli.training.trainer import Batch, DryClip, LearningRate, Lesson, Recipe, Steps, import_torch, kept

FRAMES = 72
"""Frames in an excerpt."""
_USE_WEIGHTS = (1.0, 0.6, 1.0)
HIGHEST_SDR = 1e-3  # as the error's share of the target


class PostFilterRecipe(Recipe, frozen=True):
    """The post-filter, from dry recordings of many talkers, which it mixes in random rooms and separates."""

    name = "post-filter"

    steps: Steps = 10_600
    batch: Batch = 2
    learning_rate: LearningRate = 3e-3
    rooms: Annotated[int, about("Rooms to simulate. Each takes 2 MB until training ends.", gt=0)] = 1300
    impulse_responses: ImpulseResponses = None
    soundfont: Soundfont = None
    width: Width = 48
    depth: Depth = 6

    def lesson(self, clips: Sequence[DryClip], scratch: Path) -> Lesson:
        check_soundfont(self.soundfont)
        material = Material(clips, measured_rooms(self.impulse_responses), self.soundfont)
        network = MaskNetwork(self.width, self.depth)

        def example(room: int) -> dict[str, Array]:
            rng = np.random.default_rng([self.seed, 0, room])
            return kept(scratch / f"{room}.safetensors", partial(random_outputs, material, rng))

        hidden = tuple(f"{layer}.weight" for layer in network.layers() if layer != "controls")
        loss = loss_over_rooms(partial(_change_in_error, network), example, self.rooms, self.batch)
        return Lesson(network, loss, hidden)

    def schedule(self, step: int) -> float:
        """A ramp, a plateau, and a linear decay over the second half."""
        return min(step / 50, 1, 2.02 - 2 * step / self.steps)


def loss_over_rooms(
    change_in_error: Callable[[Weights, dict[str, Array], np.random.Generator], Tensor],
    example: Callable[[int], dict[str, Array]],
    rooms: int,
    batch: int,
) -> Callable[[Weights, np.random.Generator], Tensor]:
    """The mean of `change_in_error` over the examples of a `batch` of random `rooms`."""

    def loss(weights: Weights, rng: np.random.Generator) -> Tensor:
        drawn = rng.integers(rooms, size=batch)
        return sum(change_in_error(weights, example(room), rng) for room in drawn) / batch

    return loss


def random_gains(octaves: Array, steepest_db: float, rng: np.random.Generator) -> Array:
    """A random equaliser. Its tilt makes the upper bands count for more than their power, as the ear does."""
    knots = rng.normal(0, 2, 9) + rng.uniform(-0.5, steepest_db) * np.arange(9)
    return (10 ** (np.interp(octaves, np.arange(9), knots) / 20)).astype(np.float32)


def _change_in_error(
    network: MaskNetwork, weights: Weights, example: dict[str, Array], rng: np.random.Generator
) -> Tensor:
    """The decibels by which filtering raises the error of an excerpt, in the mean over sources and uses."""
    torch = import_torch()
    mixture, outputs, targets = _varied(example, rng)
    features = describe(outputs, mixture)
    start = int(
        np.clip(rng.integers(-FRAMES // 4, mixture.shape[1] - 3 * FRAMES // 4), 0, mixture.shape[1] - FRAMES)
    )
    excerpt = slice(start, start + FRAMES)
    features = Features(np.ascontiguousarray(features.momentary[:, excerpt]), features.lasting)
    # A source's SDR is that of the whole scene, so an excerpt in which it is silent counts for less.
    outside = 0.2 * FRAMES * np.mean(np.abs(outputs - targets) ** 2, axis=1).sum(axis=1)
    floor = torch.from_numpy(
        outside + HIGHEST_SDR * FRAMES * np.mean(np.abs(targets) ** 2, axis=1).sum(axis=1)
    )
    rest = torch.from_numpy(mixture[:, excerpt] - outputs[:, excerpt].sum(axis=0))
    outputs, targets = (
        torch.from_numpy(np.ascontiguousarray(each[:, excerpt])) for each in (outputs, targets)
    )

    def error(estimates: Tensor) -> Tensor:
        return 10 * (energy(estimates - targets) + floor + 1e-9).log10().mean()

    controls, before = network.controls(weights, features), error(outputs)
    return sum(
        weight * (error(filtered(controls, features, outputs, rest, use)) - before)
        for use, weight, taught in zip(USES, _USE_WEIGHTS, example["uses"], strict=True)
        if taught
    )


def _varied(example: dict[str, Array], rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Spectra of the mixture, outputs and targets, with another colour, and at times a smaller error."""
    mixture, outputs, targets = (
        example[name].astype(np.float32) for name in ("mixture", "outputs", "targets")
    )
    mixture = mixture[0]
    if rng.random() < 0.2:
        scale = np.float32(rng.uniform(0.3, 1))
        mixture = targets.sum(axis=0) + scale * (mixture - targets.sum(axis=0))
        outputs = targets + scale * (outputs - targets)
    frames = transform(int(example["rate"][0]))
    signals = np.concatenate([mixture[None], outputs, targets])[:, rng.integers(frames.hop) :]
    octaves = np.log2(np.maximum(np.arange(BINS) / 3, 1))
    gains = random_gains(octaves, 2, rng)
    spectra = by_frame(frames.analyse(signals)) * gains
    return spectra[:1], spectra[1 : 1 + len(outputs)], spectra[1 + len(outputs) :]


def energy(spectra: Tensor) -> Tensor:
    """Each source's energy, on the spectra's scale, after overlap-add, which cancels some of the error."""
    torch, frames = import_torch(), transform(RATE)
    window = torch.hann_window(frames.fft_size)
    pieces = torch.fft.irfft(spectra, frames.fft_size, norm="ortho") * window
    parts = pieces.split(frames.hop, dim=-1)
    count = spectra.shape[1] - HOPS_PER_FRAME + 1
    signal: Tensor = sum(part[:, HOPS_PER_FRAME - 1 - index :][:, :count] for index, part in enumerate(parts))
    return signal.square().sum(dim=(1, 2)) / (2 * window.square().sum() / frames.hop)

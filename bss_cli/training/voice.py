"""Training the voice embedding to tell talkers apart.

A network soon knows a small corpus by heart, and then takes a talker's next utterance for a stranger's.
So each example hides some bands and some features, and the loss is soft and has no margin.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Annotated

import numpy as np
from scipy.signal import resample_poly

from bss_cli.core.arrays import Array, squared_magnitude
from bss_cli.core.settings import about
from bss_cli.nn.layers import Tensor, Weights
from bss_cli.nn.mel import FREQUENCIES, RATE, in_pairs, log_relative, mel_power, short_spectra
from bss_cli.nn.voice import BANDS, Depth, VoiceNetwork, Width
from bss_cli.training.channels import (
    SAMPLES,
    Channels,
    ImpulseResponses,
    Sounds,
    excerpt,
    microphones,
    read_sounds,
    unit_power,
)
from bss_cli.training.scenes import Material, measured_rooms, record
from bss_cli.training.separations import matched
from bss_cli.training.trainer import Batch, DryClip, LearningRate, Lesson, Recipe, Steps, import_torch, kept

SPEEDS = (0.8, 0.865, 0.93, 1.0, 1.075, 1.155, 1.24)
"""A talker at each of these has a vocal tract of another length, and counts as another talker."""
_SPEED_SPREAD = 0.015
_PITCH_SPREAD = 0.09
"""One utterance shows less of a talker's range than a conversation does, so the pitch alone is varied too."""
_ENVELOPE_TERMS = 28
_SCALE = 11.0  # from cosines to logits
_DROPOUT = 0.3
_MOST_HIDDEN_BANDS = 16
_PARTS = 3
"""Each of so many parts of an example is judged too, because interjections are that short."""
_SEPARATED_SHARE = 0.06
_SCENE_SECONDS = 7


class VoiceRecipe(Recipe, frozen=True):
    """The voice embedding, from dry recordings of many talkers, one file for each."""

    name = "voice"

    steps: Steps = 11_000
    batch: Batch = 96
    learning_rate: LearningRate = 4e-3
    rooms: Annotated[int, about("Rooms and noises to draw.", gt=0)] = 1500
    separations: Annotated[int, about("Scenes to separate, whose outputs are examples too.", gt=0)] = 300
    impulse_responses: ImpulseResponses = None
    sounds: Sounds = None
    width: Width = 128
    depth: Depth = 3

    def lesson(self, clips: Sequence[DryClip], scratch: Path) -> Lesson:
        material = Material(clips, measured_rooms(self.impulse_responses))
        talkers = [unit_power(resample_poly(clip.signal, RATE, clip.rate)) for clip in clips]
        rng = np.random.default_rng([self.seed, 0])
        responses = [path for room in material.measured_rooms for path in room]
        channels = Channels.drawn(self.rooms, responses, read_sounds(self.sounds), rng)

        def separated(rng: np.random.Generator) -> dict[str, Array]:
            scene = int(rng.integers(self.separations))
            make = partial(_separated, material, talkers, np.random.default_rng([self.seed, 0, scene]))
            return kept(scratch / f"{scene}.safetensors", make)

        network = VoiceNetwork(self.width, self.depth)
        classes = rng.standard_normal((len(talkers) * len(SPEEDS), network.dimensions), np.float32) / 10
        hidden = tuple(f"{layer}.weight" for layer in network.layers() if layer != "attention")
        examples = _Examples(talkers, channels, separated)
        return Lesson(network, partial(self._loss, network, examples), hidden, heads={"classes": classes})

    def schedule(self, step: int) -> float:
        """A ramp, and a linear decay."""
        return min(step / 50, 1.01 - step / self.steps)

    def _loss(
        self, network: VoiceNetwork, examples: "_Examples", weights: Weights, rng: np.random.Generator
    ) -> Tensor:
        torch = import_torch()
        functional = torch.nn.functional
        features, labels = map(torch.from_numpy, examples.batch(self.batch, rng))
        values, attention = network.frames(weights, features)
        shown = torch.from_numpy(rng.random((len(values), 1, values.shape[2])) > _DROPOUT)
        frames = values * shown, attention
        parts = [each.reshape(len(labels) * _PARTS, -1, each.shape[-1]) for each in frames]
        classes = functional.normalize(weights["classes"])

        def loss(embeddings: Tensor, truth: Tensor) -> Tensor:
            return functional.cross_entropy(_SCALE * embeddings @ classes.T, truth)

        whole = loss(network.pooled(weights, *frames), labels)
        return whole + 0.5 * loss(network.pooled(weights, *parts), labels.repeat_interleave(_PARTS))


@dataclass(frozen=True)
class _Examples:
    talkers: Sequence[Array]
    channels: Channels
    separated: Callable[[np.random.Generator], dict[str, Array]]

    def batch(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Features (examples, frames, features), and each example's class."""
        # Long recordings are drawn more often, since they show what different words have in common.
        odds = np.sqrt([len(each) for each in self.talkers])
        talkers = rng.choice(len(odds), size - int(_SEPARATED_SHARE * size), p=odds / odds.sum())
        speeds = rng.integers(len(SPEEDS), size=len(talkers))
        labels = list(talkers * len(SPEEDS) + speeds)
        spoken = [
            self._spoken(talker, SPEEDS[speed], rng) for talker, speed in zip(talkers, speeds, strict=True)
        ]
        power = [mel_power(self.channels.degraded(np.array(spoken), rng), BANDS)]
        while len(labels) < size:
            scene = self.separated(rng)
            output = rng.integers(len(scene["labels"]))
            labels.append(scene["labels"][output])
            spectra = short_spectra(excerpt(scene["outputs"][output], SAMPLES, rng))
            power.append(mel_power(spectra * microphones(1, rng), BANDS))
        features = log_relative(np.concatenate(power)[:, :-1])
        middles, widths = rng.random((2, size, 1, 1))
        hidden = np.abs(np.arange(BANDS) - BANDS * middles) < _MOST_HIDDEN_BANDS * widths / 2
        features = np.where(hidden, features.mean(axis=(1, 2), keepdims=True), features)
        return in_pairs(features), np.array(labels)

    def _spoken(self, talker: int, speed: float, rng: np.random.Generator) -> Array:
        """Played faster still for a higher pitch, with the formants then moved back."""
        percent = round(100 * rng.normal(0, _PITCH_SPREAD))
        speed *= np.exp(percent / 100 + rng.normal(0, _SPEED_SPREAD))
        signal = self.channels.in_a_room(self.talkers[talker], speed, rng)
        spectra = short_spectra(signal)
        power = squared_magnitude(spectra)
        analysis, change = _envelope_shift(percent)
        return spectra * np.exp(np.log(power + 1e-6 * power.mean() + 1e-12) @ analysis @ change)


@cache
def _envelope_shift(percent: int) -> tuple[Array, Array]:
    """From log power to cepstrum, and from that to the log gain that lowers the formants by `percent`."""

    def cosines(scale: float) -> Array:
        return np.cos(
            np.pi * np.arange(_ENVELOPE_TERMS)[:, None] * np.minimum(scale * FREQUENCIES / (RATE / 2), 1)
        )

    change = (cosines(np.exp(percent / 100)) - cosines(1)) / 2
    return np.linalg.pinv(cosines(1)).astype(np.float32), change.astype(np.float32)


def _separated(material: Material, talkers: Sequence[Array], rng: np.random.Generator) -> dict[str, Array]:
    """The `outputs` of a real separation of two or three who talk at once, and their `labels`."""
    count = int(rng.choice([2, 2, 3]))
    labels = rng.integers(len(talkers) * len(SPEEDS), size=count)
    samples, dry = _SCENE_SECONDS * RATE, []
    for talker, speed in zip(*np.divmod(labels, len(SPEEDS)), strict=True):
        part = excerpt(talkers[talker], 2 * samples, rng)
        dry.append(resample_poly(part, 200, round(200 * SPEEDS[speed]))[:samples])
    heard = record(material, np.array(dry), count, rng.uniform(0.15, 0.6), rng.uniform(15, 50), rng)
    masks = {"algorithm": {"name": "cacgmm", "iterations": 10}, "stft": {"fft_size": 1024}}
    outputs = matched(heard, masks if rng.random() < 0.4 else {})
    return {"outputs": unit_power(outputs).astype(np.float16, order="C"), "labels": labels}

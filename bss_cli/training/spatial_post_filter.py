"""Training the second post-filter on real separations, and on its own later rounds."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from scipy import fft

from bss_cli.core.arrays import Array, Signals, squared_magnitude
from bss_cli.core.errors import ConfigError
from bss_cli.core.settings import about
from bss_cli.dsp.assignment import best_permutation
from bss_cli.dsp.delay_tracks import Fit, Tracks
from bss_cli.nn.layers import Tensor, Weights
from bss_cli.nn.post_filter import Depth, MaskNetwork
from bss_cli.nn.post_filter_features import by_frame
from bss_cli.nn.spatial_evidence import Window
from bss_cli.nn.spatial_post_filter import SpatialNetwork, SpatialUse
from bss_cli.nn.weights import load_weights, read_tensors
from bss_cli.training.channels import ImpulseResponses, Sounds, read_sounds
from bss_cli.training.examples import draw
from bss_cli.training.live_scenes import live_outputs
from bss_cli.training.post_filter import HIGHEST_SDR, energy, loss_over_rooms, random_gains
from bss_cli.training.scenes import Material, measured_rooms
from bss_cli.training.soundfont import Soundfont, check_soundfont
from bss_cli.training.trainer import Batch, DryClip, LearningRate, Lesson, Recipe, Steps, import_torch, kept

_SECONDS = 7
_ROUNDS = {1: 0.35, 2: 0.35, 3: 0.3}


class SpatialPostFilterRecipe(Recipe, frozen=True):
    """The spatial post-filter, from dry recordings of many talkers, who keep still, sway or walk."""

    name = "spatial-post-filter"

    steps: Steps = 4600
    batch: Batch = 1
    learning_rate: LearningRate = 1.5e-3
    rooms: Annotated[int, about("Rooms to simulate. Each takes 2 MB until training ends.", gt=0)] = 2200
    impulse_responses: ImpulseResponses = None
    sounds: Sounds = None
    soundfont: Soundfont = None
    start: Annotated[
        str | None,
        about("Weights of either post-filter to go on from. By default, the first one's that ship."),
    ] = None
    depth: Depth = 8

    def lesson(self, clips: Sequence[DryClip], scratch: Path) -> Lesson:
        check_soundfont(self.soundfont)
        is_spatial = self.start and read_tensors(Path(self.start).expanduser())[1].get("model") == self.name
        trained, start = load_weights(SpatialNetwork if is_spatial else MaskNetwork, self.start)
        if trained.depth > self.depth:
            raise ConfigError(
                f"The weights to start from have {trained.depth} blocks. Give at least that depth."
            )
        network = SpatialNetwork(trained.width, self.depth)
        material = Material(clips, measured_rooms(self.impulse_responses), self.soundfont)
        make = partial(live_outputs, material, read_sounds(self.sounds))

        def example(room: int) -> dict[str, Array]:
            rng = np.random.default_rng([self.seed, 0, room])
            return kept(scratch / f"{room}.safetensors", partial(make, rng))

        hidden = tuple(f"{layer}.weight" for layer in network.layers() if not layer.endswith("controls"))
        loss = loss_over_rooms(partial(_change_in_error, network), example, self.rooms, self.batch)
        return Lesson(network, loss, hidden, start=start)

    def schedule(self, step: int) -> float:
        """A ramp, a short plateau, and a linear decay."""
        return min(step / 30, 1, 1.41 - 1.4 * step / self.steps)


def _change_in_error(
    network: SpatialNetwork, weights: Weights, example: dict[str, Array], rng: np.random.Generator
) -> Tensor:
    """The decibels by which a few rounds raise the error of an excerpt, averaged over sources and rounds."""
    torch, rate = import_torch(), int(example["rate"][0])
    keeps_sum, cleans = example["uses"][:2]
    use: SpatialUse = "crosstalk" if keeps_sum and (not cleans or rng.random() < 0.7) else "noise"
    start = int(rng.integers(max(example["mixture"].shape[1] - _SECONDS * rate, 1)))
    mixture, sources, targets = _varied(example, slice(start, start + _SECONDS * rate), rng)
    tracks = Tracks(example["delays"], example["seconds"], Fit(*example["summary"]))
    window = Window(mixture, 0, rate, tracks, start)
    wanted = by_frame(window.short.analyse(targets))
    # Without a floor, a source that is silent in the excerpt would dominate the loss.
    levels = squared_magnitude(wanted).sum(axis=(1, 2))
    typical = squared_magnitude(by_frame(window.short.analyse(sources)) - wanted).sum() / len(wanted)
    floor = torch.from_numpy(HIGHEST_SDR * levels + 0.04 * typical + 1e-9)

    def error(estimates: Tensor, signals: Signals) -> Tensor:
        """Where a fixed filter swapped the talkers, either numbering is right."""
        order = best_permutation(targets.astype(float) @ signals.T)
        return 10 * (energy(estimates[order] - torch.from_numpy(wanted)) + floor).log10().mean()

    errors: list[Tensor] = []
    for _ in range(draw(_ROUNDS if keeps_sum else {1: 0.6, 2: 0.4}, rng)):
        evidence = window.evidence(sources)
        if not errors:
            errors.append(error(torch.from_numpy(evidence.outputs), sources))
        refined = network.refined(weights, evidence, use)
        spectra = refined.detach().numpy().transpose(2, 0, 1)[: window.short.fft_size // 2 + 1]
        sources = window.short.synthesise(spectra, window.samples)
        errors.append(error(refined, sources))
    return sum(errors[1:]) / len(errors[1:]) - errors[0]


def _varied(example: dict[str, Array], excerpt: slice, rng: np.random.Generator) -> list[Signals]:
    """The mixture, outputs and targets, with another colour, and at times a smaller error."""
    mixture, outputs, targets = (
        example[name][:, excerpt].astype(np.float32) for name in ("mixture", "outputs", "targets")
    )
    if rng.random() < 0.25:  # as the mean of an ensemble has
        errors = outputs - targets
        outputs -= np.float32(rng.uniform(0, 0.4)) * (errors - errors.mean(axis=0))
    size = fft.next_fast_len(mixture.shape[1], real=True)
    octaves = np.log2(np.maximum(fft.rfftfreq(size, 1 / example["rate"][0]) / 31.25, 1))
    gains = random_gains(octaves, 1.5, rng)
    return [
        fft.irfft(fft.rfft(each, size) * gains, size)[:, : each.shape[1]]
        for each in (mixture, outputs, targets)
    ]

"""The one training loop: Adam on a cosine schedule, with checkpoints from which a run resumes exactly."""

import hashlib
import json
import math
import shutil
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from bss_cli.config.keys import with_value
from bss_cli.core.arrays import Array
from bss_cli.core.errors import ConfigError, InputError
from bss_cli.core.floors import TINY
from bss_cli.core.settings import Method, about, parse, plain_data
from bss_cli.dsp.stft import Transform
from bss_cli.io.configs import read_settings
from bss_cli.nn.layers import Tensor, Weights
from bss_cli.nn.weights import Network, read_tensors, save_weights, write_tensors

CHECKPOINT_SECONDS = 30.0
_MOST_TIME_SAVING = 0.02
"""Of the whole time. A large network's checkpoints are further apart."""
_WEIGHT_DECAY = 0.05

Steps = Annotated[int, about("Updates of the weights.", gt=0)]
Batch = Annotated[int, about("Examples in an update.", gt=0, le=65_536)]
LearningRate = Annotated[float, about("Adam's largest step size.", gt=0, le=1)]
FftSize = Annotated[int, about("Frame length in samples; the hop is half of it.", ge=32, le=16_384)]


@dataclass(frozen=True)
class DryClip:
    """A recording of one source."""

    name: str
    signal: Array
    rate: int


@dataclass(frozen=True)
class Lesson:
    """A network, and its loss on a batch drawn with the given generator."""

    network: Network
    loss: Callable[[Weights, np.random.Generator], Tensor]
    orthogonalised: tuple[str, ...] = ()
    """The matrices that Muon updates, in place of Adam."""
    warm_up: tuple[int, Callable[[Weights, np.random.Generator], Tensor]] | None = None
    """A number of steps, and the loss that they take instead."""
    heads: Mapping[str, Array] = field(default_factory=dict)
    """The first values of weights that only the loss needs, and that are not saved with the network."""
    start: Weights = field(default_factory=dict)
    """Trained weights, in place of the network's first ones of those names."""


class Recipe(Method, frozen=True):
    """How one kind of network is trained."""

    family = "model"
    registry = {  # noqa: RUF012
        "cvae": "bss_cli.training.cvae:CvaeRecipe",
        "deep": "bss_cli.training.deep:DeepRecipe",
        "deep-subband": "bss_cli.training.deep:SubbandRecipe",
        "fastmvae2": "bss_cli.training.chimera:ChimeraRecipe",
        "learned": "bss_cli.training.matcher:MatcherRecipe",
        "post-filter": "bss_cli.training.post_filter:PostFilterRecipe",
        "spatial-post-filter": "bss_cli.training.spatial_post_filter:SpatialPostFilterRecipe",
        "speech": "bss_cli.training.speech:SpeechRecipe",
        "voice": "bss_cli.training.voice:VoiceRecipe",
    }

    steps: Steps = 1000
    batch: Batch = 8
    learning_rate: LearningRate = 1e-3
    seed: Annotated[int, about("Seeds the first weights and every batch.", ge=0)] = 0

    def lesson(self, clips: Sequence[DryClip], scratch: Path) -> Lesson:
        """`scratch` names a folder that the lesson may make and fill. It lasts until training ends."""
        raise NotImplementedError

    def schedule(self, step: int) -> float:
        """The share of `learning_rate`: a ramp while Adam learns the gradients' scale, then a cosine."""
        done = step / self.steps
        return min(1, done / 0.02) * (0.51 + 0.49 * math.cos(math.pi * done))


def read_recipe(model: str, source: str | None, changes: Mapping[str, Any]) -> Recipe:
    """The recipe for `model`: its defaults, then the preset or file `source`, then `changes`."""
    kind = Recipe.named(model)
    data = read_settings(source, "train") if source else {}
    for key, value in changes.items():
        data = with_value(data, key, value)
    if Recipe.named(data.get("name", model)) is not kind:
        raise ConfigError(
            f"These settings are for {data['name']}, not {kind.name}. Train that, or use others."
        )
    return parse(kind, data, "train")


def check_output(output: Path) -> None:
    """Refuses, before any work, a place where the weights could not go or would replace something else."""
    if output.is_dir():
        raise ConfigError(f"{output} is a folder. Give -o the name of a file.")
    if output.exists():
        try:
            read_tensors(output)
        except InputError:
            raise ConfigError(f"{output} exists, and holds no weights. Give -o another name.") from None
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}. Choose another place with -o.") from None


def import_torch() -> Any:
    try:
        import torch
    except ImportError:
        raise ConfigError("Training needs PyTorch. Install it: pip install 'bss-cli[train]'") from None
    return torch


def spectrogram(signal: Array, fft_size: int, hop: int) -> Array:
    """The complex spectrogram of one signal, (bins, frames), with a Hann window."""
    return Transform(fft_size, hop).analyse(signal[None])[:, 0]


def kept(path: Path, make: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    """An example that is costly to make, and so is made once and kept at `path`."""
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        write_tensors(path, make(), {"model": "an example"})
    return read_tensors(path)[0]


def checkpoint_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.checkpoint")


def train(
    recipe: Recipe, clips: Sequence[DryClip], output: Path, *, seconds: float = math.inf
) -> Iterator[tuple[int, float]]:
    """Trains from the checkpoint beside `output`, if there is one, and yields each step's number and loss.

    The weights are written after the last step. A run that is out of `seconds` leaves the checkpoint instead.
    """
    deadline = time.monotonic() + seconds
    torch = import_torch()
    fingerprint = _fingerprint(recipe, clips)
    scratch = output.with_name(f"{output.name}.{fingerprint[:12]}")
    lesson = recipe.lesson(clips, scratch)
    learner = _Learner(lesson, recipe.seed, checkpoint_path(output), fingerprint)
    due = -math.inf
    for step in range(learner.resume() + 1, recipe.steps + 1):
        objective = lesson.warm_up[1] if lesson.warm_up and step <= lesson.warm_up[0] else lesson.loss
        loss = objective(learner.weights, np.random.default_rng([recipe.seed, step]))
        if not torch.isfinite(loss):
            raise ConfigError(f"Training diverged at step {step}. Start again with a lower learning_rate.")
        learner.descend(loss, recipe.learning_rate * recipe.schedule(step))
        now = time.monotonic()
        if now > min(deadline, due):
            learner.save(step)
            due = now + max(CHECKPOINT_SECONDS, (time.monotonic() - now) / _MOST_TIME_SAVING)
        yield step, loss.item()
        if now > deadline and step < recipe.steps:
            return
    arrays = learner.arrays()
    save_weights(output, lesson.network, {name: arrays[name] for name in lesson.network.shapes()})
    learner.path.unlink(missing_ok=True)
    shutil.rmtree(scratch, ignore_errors=True)


def _orthogonalised(matrix: Tensor) -> Tensor:
    """`matrix` with all its singular values brought near 1, by Newton-Schulz iterations."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + TINY)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = matrix.addmm(gram.addmm(gram, gram, beta=-4.775, alpha=2.0315), matrix, beta=3.4445)
    return matrix


def _fingerprint(recipe: Recipe, clips: Sequence[DryClip]) -> str:
    digest = hashlib.sha256(json.dumps(plain_data(recipe)).encode())
    for clip in clips:
        digest.update(clip.signal.tobytes() + str(clip.rate).encode())
    return digest.hexdigest()


class _Learner:
    """The weights and Adam's state: all that a checkpoint holds."""

    MOMENTS = ("exp_avg", "exp_avg_sq")

    def __init__(self, lesson: Lesson, seed: int, path: Path, fingerprint: str) -> None:
        self.torch, self.path, self.fingerprint = import_torch(), path, fingerprint
        initial = lesson.network.initial_weights(np.random.default_rng(seed)) | dict(lesson.heads)
        initial |= {name: values.copy() for name, values in lesson.start.items()}
        self.weights = {
            name: self.torch.from_numpy(array).requires_grad_() for name, array in initial.items()
        }
        self.adam = self.torch.optim.Adam(self.weights.values(), fused=True)
        self.matrices = [self.weights[name] for name in lesson.orthogonalised]

    def descend(self, loss: Tensor, step_size: float) -> None:
        self.adam.zero_grad()
        loss.backward()
        self.torch.nn.utils.clip_grad_norm_(self.weights.values(), 1.0)
        self.adam.param_groups[0]["lr"] = step_size
        before = [matrix.detach().clone() for matrix in self.matrices]
        self.adam.step()
        # Muon (Jordan et al. 2024) takes Adam's momentum, so a checkpoint needs nothing more.
        for matrix, old in zip(self.matrices, before, strict=True):
            direction = _orthogonalised(self.adam.state[matrix]["exp_avg"].lerp(matrix.grad, 0.1))
            size = 0.2 * math.sqrt(max(matrix.shape))  # that of a typical step of Adam
            matrix.data.copy_(old * (1 - step_size * _WEIGHT_DECAY) - step_size * size * direction)

    def arrays(self) -> dict[str, Array]:
        return {name: tensor.detach().numpy() for name, tensor in self.weights.items()}

    def save(self, step: int) -> None:
        moments = {
            f"{name}.{moment}": self.adam.state[tensor][moment].numpy()
            for name, tensor in self.weights.items()
            for moment in self.MOMENTS
        }
        header = {"model": "a checkpoint", "run": self.fingerprint, "step": step}
        write_tensors(self.path, self.arrays() | moments, header)

    def resume(self) -> int:
        """Takes up the checkpoint, if there is one. Returns the number of steps done."""
        if not self.path.exists():
            return 0
        arrays, header = read_tensors(self.path)
        if header.get("run") != self.fingerprint:
            raise ConfigError(
                f"{self.path} is from a run with other audio or settings. "
                "Repeat that run's command to finish it, or delete the checkpoint."
            )
        for name, tensor in self.weights.items():
            tensor.data = self.torch.tensor(arrays[name])
            state = {moment: self.torch.tensor(arrays[f"{name}.{moment}"]) for moment in self.MOMENTS}
            self.adam.state[tensor] = state | {"step": self.torch.tensor(float(header["step"]))}
        return int(header["step"])

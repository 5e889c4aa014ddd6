"""The conditional variational autoencoder that teaches ChimeraACVAE, and the divergences that both use."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.settings import about
from bss_cli.nn.chimera import LOG_SPREAD, Chimera
from bss_cli.nn.layers import Tensor, Weights, convolved, dense, layer_norm, silu
from bss_cli.training.excerpts import Excerpts
from bss_cli.training.trainer import (
    Batch,
    DryClip,
    FftSize,
    LearningRate,
    Lesson,
    Recipe,
    Steps,
    import_torch,
)


class Cvae(Chimera, frozen=True):
    """ChimeraACVAE's decoder, under an encoder that is told the talker and so need not infer it."""

    name = "cvae"

    def layers(self) -> dict[str, tuple[int, int]]:
        shared = {name: size for name, size in super().layers().items() if name != "talker"}
        return shared | {"told1": (self.talkers, self.width), "told2": (self.talkers, self.width // 2)}

    def posterior(self, weights: Weights, features: Tensor, talker: Tensor) -> tuple[Tensor, Tensor]:
        """Each frame's code, as its mean and log variance."""
        hidden = dense(weights, "encode1", features) + dense(weights, "told1", talker)[:, None]
        hidden = convolved(weights, "encode2", silu(layer_norm(hidden)))
        code = convolved(weights, "code", silu(layer_norm(hidden + dense(weights, "told2", talker)[:, None])))
        return code[..., : self.latent], code[..., self.latent :]


class AutoencoderRecipe(Recipe, frozen=True):
    """The settings that the teacher and its student share."""

    steps: Steps = 4000
    batch: Batch = 16
    learning_rate: LearningRate = 3e-3
    fft_size: FftSize = 2048
    width: Annotated[int, about("Channels of the outer hidden layers.", ge=2, le=4096)] = 256
    latent: Annotated[int, about("Size of a frame's code.", gt=0, le=1024)] = 32


class CvaeRecipe(AutoencoderRecipe, frozen=True):
    """A teacher for fastmvae2, from the recordings that its student will train on."""

    name = "cvae"

    def lesson(self, clips: Sequence[DryClip], scratch: Path) -> Lesson:
        excerpts = Excerpts(clips, self.fft_size)
        network = Cvae(clips[0].rate, self.fft_size // 2 + 1, len(excerpts.talkers), self.width, self.latent)
        return Lesson(network, partial(self._loss, network, excerpts))

    def _loss(self, network: Cvae, excerpts: Excerpts, weights: Weights, rng: np.random.Generator) -> Tensor:
        """The negative evidence lower bound, per time-frequency point."""
        torch = import_torch()
        clean, talkers = excerpts.draw(self.batch, rng)
        features, scale = network.features(clean, np.zeros((self.batch, network.bins), bool))
        talker = torch.eye(network.talkers)[talkers]
        posterior = network.posterior(weights, torch.from_numpy(features), talker)
        levels = network.decode(weights, sampled(*posterior, rng), talker)
        misfit = itakura_saito(torch.from_numpy(network.levels(clean / scale)), levels)
        return misfit + code_divergence(posterior) / network.bins


def sampled(mean: Tensor, log_variance: Tensor, rng: np.random.Generator) -> Tensor:
    noise: Array = rng.standard_normal(mean.shape, np.float32)
    return mean + (log_variance / 2).exp() * import_torch().from_numpy(noise)


def itakura_saito(target: Tensor, levels: Tensor) -> Tensor:
    """The mean divergence between two spectrograms, which are given on the network's logarithmic scale."""
    excess = LOG_SPREAD * (target - levels)
    # Past e^5 the divergence goes on as its tangent, or one unforeseen hiss would drown the batch.
    # Every point is written as a tangent, whose gradient takes one product.
    bounded = excess.detach().clamp(max=5).flatten()
    slope = bounded.exp().sub_(1)
    return (slope @ excess.flatten() + slope.sum() - slope @ bounded - bounded.sum()) / len(slope)


def code_divergence(first: tuple[Tensor, Tensor], second: tuple[Tensor, Tensor] | None = None) -> Tensor:
    """Kullback-Leibler's, per frame, between Gaussians (mean, log variance). The default is N(0, 1)."""
    mean, log_variance = first
    if second is not None:
        mean, log_variance = (mean - second[0]) * (-second[1] / 2).exp(), log_variance - second[1]
    return (mean**2 + log_variance.exp() - log_variance - 1).sum(-1).mean() / 2

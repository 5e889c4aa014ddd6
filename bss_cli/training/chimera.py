"""Training ChimeraACVAE to model speech and to fill masked bands, by (13) to (15) of Li et al. 2022."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from msgspec.structs import replace

from bss_cli.core.arrays import Array
from bss_cli.core.errors import ConfigError
from bss_cli.core.settings import about, plain_data
from bss_cli.nn.chimera import LOG_SPREAD, MASK_BANDS, Chimera
from bss_cli.nn.layers import Tensor, Weights
from bss_cli.nn.weights import load_weights
from bss_cli.training.cvae import AutoencoderRecipe, Cvae, code_divergence, itakura_saito, sampled
from bss_cli.training.excerpts import Excerpts
from bss_cli.training.trainer import DryClip, Lesson, import_torch

CLASS_WEIGHT = 0.02
"""The weight of a clip's classification terms, beside the likelihood of one time-frequency point."""
CODE_WEIGHT = 10
"""The weight of the divergence from the teacher's code, beside that from the prior."""


class Teacher:
    """Knowledge distillation: the student's code and spectrogram are drawn towards a trained CVAE's."""

    def __init__(self, path: str, student: Chimera) -> None:
        self.network, arrays = load_weights(Cvae, path)
        if plain_data(replace(self.network, width=student.width)) != plain_data(student):
            raise ConfigError(
                f"The teacher {path} was trained on other talkers, or with another rate, fft_size or latent. "
                "Train it with `bss train cvae` on the same audio and settings."
            )
        self.weights = {name: import_torch().from_numpy(array) for name, array in arrays.items()}

    def divergence(
        self, clean: Array, talker: Tensor, posterior: tuple[Tensor, Tensor], levels: Tensor, scale: Array
    ) -> Tensor:
        """Of a student's `posterior` and `levels`, which are relative to `scale`, for each point."""
        torch, network = import_torch(), self.network
        features, own_scale = network.features(clean, np.zeros((len(clean), network.bins), bool))
        own = network.posterior(self.weights, torch.from_numpy(features), talker)
        own_levels = network.decode(self.weights, own[0], talker)
        own_levels += torch.from_numpy(np.log(own_scale / scale) / LOG_SPREAD)
        return CODE_WEIGHT * code_divergence(own, posterior) / network.bins + itakura_saito(
            own_levels, levels
        )


class ChimeraRecipe(AutoencoderRecipe, frozen=True):
    """A source model from clean recordings. Files whose names agree up to the first - or _ are one talker."""

    name = "fastmvae2"

    teacher: Annotated[str | None, about("Weights from `bss train cvae` on the same audio, to distil.")] = (
        None
    )

    def lesson(self, clips: Sequence[DryClip], scratch: Path) -> Lesson:
        excerpts = Excerpts(clips, self.fft_size)
        network = Chimera(
            clips[0].rate, self.fft_size // 2 + 1, len(excerpts.talkers), self.width, self.latent
        )
        teacher = Teacher(self.teacher, network) if self.teacher else None
        return Lesson(network, partial(self._loss, network, excerpts, teacher))

    def _loss(
        self,
        network: Chimera,
        excerpts: Excerpts,
        teacher: Teacher | None,
        weights: Weights,
        rng: np.random.Generator,
    ) -> Tensor:
        """The negative of (13), per time-frequency point.

        Its four reconstruction terms have whole or masked input, and the true or the inferred talker. Each
        excerpt draws one of the four, which has the same expectation as their mean at a quarter of the cost.
        """
        torch = import_torch()
        cross_entropy = torch.nn.functional.cross_entropy
        clean, talkers = excerpts.draw(self.batch, rng)
        # Separation shows the network estimates in which another talker is still heard.
        leak = 10 ** rng.uniform(-5, -0.7, (self.batch, 1, 1)).astype(np.float32)
        masked = np.stack([_mask(network.bins, rng) for _ in talkers])
        features, scale = network.features(clean + leak * np.roll(clean, 1, axis=0), masked)
        truth = torch.from_numpy(talkers)
        talker = torch.eye(network.talkers)[truth]

        mean, log_variance, logits = network.encode(weights, torch.from_numpy(features))
        code = sampled(mean, log_variance, rng)
        inferred = (logits + torch.from_numpy(rng.gumbel(size=logits.shape)).float()).softmax(-1)
        told = torch.from_numpy(rng.random((self.batch, 1)) < 0.5)
        levels = network.decode(weights, code, torch.where(told, talker, inferred))

        loss = itakura_saito(torch.from_numpy(network.levels(clean / scale)), levels)
        loss = loss + code_divergence((mean, log_variance)) / network.bins
        if teacher:
            loss = loss + teacher.divergence(clean, talker, (mean, log_variance), levels, scale)
        # The auxiliary classifier must also know the talker in what the decoder makes.
        few = -(-self.batch // 6)
        _, _, heard = network.encode(weights, torch.nn.functional.pad(levels[:few], (0, MASK_BANDS)))
        return loss + CLASS_WEIGHT * (cross_entropy(logits, truth) + cross_entropy(heard, truth[:few]))


def _mask(bins: int, rng: np.random.Generator) -> Array:
    """Half of the time nothing; otherwise mostly all above some frequency, as HBP masks, or one band."""
    place, kind = np.linspace(0, 1, bins), rng.random()
    if kind < 0.5:
        return np.zeros(bins, bool)
    if kind < 0.85:
        return place >= rng.uniform(0.1, 0.5)
    return np.abs(place - rng.random() ** 2) < rng.uniform(0.03, 0.2)

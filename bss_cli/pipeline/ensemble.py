"""The mean of several separations of one mixture, whose errors partly cancel."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from msgspec import structs

from bss_cli.config.ensemble import Member
from bss_cli.config.schema import Config
from bss_cli.core.limits import MAX_FFT_SIZE, MIN_FFT_SIZE
from bss_cli.core.mixture import Mixture
from bss_cli.core.outputs import Outputs
from bss_cli.dsp.assignment import best_permutation


def averaged(first: Outputs, config: Config, separate: Callable[[Mixture, Config], Outputs]) -> Outputs:
    """The weighted mean of `first` and of what `separate` gives for each member of the resolved `config`."""
    total, weights = first.images, 1.0
    for member in config.ensemble:
        mixture = first.mixture
        for preprocessor in member.preprocess:
            mixture = preprocessor.process(mixture)
        # A member's postprocessors see the mixture as it was, so they can restore what was taken from it.
        outputs = replace(separate(mixture, _config_of(member, config)), mixture=first.mixture)
        for postprocessor in member.postprocess:
            outputs = postprocessor.process(outputs)
        order = best_permutation(first.sources.astype(float) @ outputs.sources.T)
        total = total + np.float32(member.weight) * outputs.images[order]
        weights += member.weight
    return replace(first, images=total / np.float32(weights))


def _config_of(member: Member, config: Config) -> Config:
    transform = config.stft.transform()
    size = int(np.clip(2 * round(member.frame_scale * transform.fft_size / 2), MIN_FFT_SIZE, MAX_FFT_SIZE))
    stft = structs.replace(config.stft, fft_size=size, hop=max(1, size * transform.hop // transform.fft_size))
    aligners = tuple(structs.replace(aligner, schedule=None) for aligner in config.aligner)
    return structs.replace(config, stft=stft, algorithm=member.algorithm or {}, aligner=aligners, ensemble=())

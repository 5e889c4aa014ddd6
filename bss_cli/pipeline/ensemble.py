"""The mean of several separations of one mixture, whose errors partly cancel."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from msgspec import structs

from bss_cli.config.ensemble import Member
from bss_cli.config.schema import Config
from bss_cli.core.errors import ConfigError
from bss_cli.core.limits import MAX_FFT_SIZE, MIN_FFT_SIZE
from bss_cli.core.mixture import Mixture
from bss_cli.core.outputs import Outputs
from bss_cli.dsp.assignment import best_permutation
from bss_cli.dsp.frames import timed_transform
from bss_cli.pipeline.plan import WANTED_FRAME_LENGTHS


def averaged(first: Outputs, config: Config, separate: Callable[[Mixture, Config], Outputs]) -> Outputs:
    """The weighted mean of `first` and of what `separate` gives for each member of the resolved `config`."""
    total, weights = first.images, 1.0
    rest = first.mixture.signals[list(first.microphones)] - first.images.sum(axis=0)
    for member in config.ensemble:
        mixture = first.mixture
        for preprocessor in member.preprocess:
            mixture = preprocessor.process(mixture)
        outputs = separate(mixture, _config_of(member, config, mixture))
        # A member's postprocessors see the mixture as it was, so they can restore what was taken from it.
        # What the first separation gave to no source is noise to them, and stays out.
        outputs = replace(outputs, mixture=first.mixture, noise=rest)
        for postprocessor in member.postprocess:
            outputs = postprocessor.process(outputs)
        if outputs.images.shape != first.images.shape:
            raise ConfigError(
                "A member of the ensemble changed the count of sources or channels. "
                "Move that stage to the top level of the config."
            )
        pairing = best_permutation(first.sources.astype(float) @ outputs.sources.T)
        total = total + np.float32(member.weight) * outputs.images[pairing]
        weights += member.weight
    return replace(first, images=total / np.float32(weights))


def _config_of(member: Member, config: Config, mixture: Mixture) -> Config:
    transform = config.stft.transform()
    longest = min(max(transform.fft_size, mixture.samples / WANTED_FRAME_LENGTHS), MAX_FFT_SIZE)
    seconds = max(MIN_FFT_SIZE, min(member.frame_scale * transform.fft_size, longest)) / mixture.rate
    size = timed_transform(mixture.rate, seconds / 4, 4).fft_size
    stft = structs.replace(config.stft, fft_size=size, hop=max(1, size * transform.hop // transform.fft_size))
    config = structs.replace(config, stft=stft, ensemble=())
    if member.algorithm is None:
        return config
    # The schedules were made for the first algorithm's iterations.
    aligners = tuple(structs.replace(aligner, schedule=None) for aligner in config.aligner)
    return structs.replace(config, algorithm=member.algorithm, aligner=aligners)

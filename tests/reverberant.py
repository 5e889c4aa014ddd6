"""Talkers in a made-up reverberant room, with their early and whole images."""

from functools import cache

import numpy as np
from scipy.signal import fftconvolve

from bss_cli.core.mixture import Mixture
from bss_cli.core.outputs import Outputs
from tests.clips import RATE, speech


@cache
def room(talkers=2, channels=2, rt60=0.6, seconds=6):
    """The whole and the early images, each (talkers, channels, samples)."""
    random = np.random.default_rng(0)
    time = np.arange(round(rt60 * RATE)) / RATE
    responses = 0.03 * random.standard_normal((talkers, channels, len(time))) * 10 ** (-3 * time / rt60)
    for talker, delay in enumerate((-2, 2, 0)[:talkers]):
        responses[talker, np.arange(channels), 12 + delay * np.arange(channels)] += 1
    dry = np.array([speech(talker, seconds) for talker in range(talkers)])[:, None]
    return tuple(
        fftconvolve(dry, each, axes=2)[..., : dry.shape[2]].astype(np.float32)
        for each in (responses, responses * (time < 0.05))
    )


def snr(estimates, truth):
    """In dB, in the mean over sources, which may come in either of two permutations."""
    return max(
        np.mean(10 * np.log10((truth**2).sum(axis=-1) / ((each - truth) ** 2).sum(axis=-1)))
        for each in (estimates, estimates[::-1])
    )


def as_outputs(images, signals, rate=RATE):
    """`images` (sources, microphones, samples) of the mixture `signals`, as a postprocessor is given them."""
    mixture = Mixture.of(signals, rate)
    return Outputs(
        mixture=mixture,
        images=(images / mixture.gain).astype(np.float32),
        microphones=tuple(range(images.shape[1])),
        heard_at=(0,) * len(images),
    )

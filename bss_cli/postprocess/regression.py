"""Gives each source its reverberation back, by forward convolutive prediction."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Array, floored, squared_magnitude
from bss_cli.core.floors import TINY
from bss_cli.core.outputs import Outputs
from bss_cli.core.settings import about
from bss_cli.dsp.frames import timed_transform
from bss_cli.dsp.wpe import lagged, regression
from bss_cli.postprocess import Postprocessor

HOP_SECONDS = 0.032
HOPS_PER_FRAME = 4
_FRAMES_PER_REGRESSOR = 4
_LEAST_VARIANCE = 1e-2
_LOADING = 1e-4


class Regression(Postprocessor, frozen=True):
    """Filters each output over many frames, so that together they add up to the mixture."""

    name = "regression"
    paper = "Wang, Wichern and Le Roux 2021"

    taps: Annotated[
        int, about("Earlier frames in each filter, 32 ms apart. A short recording gets fewer.", ge=0, le=100)
    ] = 12

    def process(self, outputs: Outputs) -> Outputs:
        mixture, (sources, microphones, _) = outputs.mixture, outputs.images.shape
        transform = timed_transform(mixture.rate, HOP_SECONDS, HOPS_PER_FRAME)
        heard = mixture.signals[list(outputs.microphones)]
        if outputs.noise is not None:
            heard = heard - outputs.noise
        dry, targets = transform.analyse(outputs.sources), transform.analyse(heard)
        lags = range(-1, min(self.taps, dry.shape[2] // (_FRAMES_PER_REGRESSOR * sources)) + 1)
        spectra = np.stack([_images(*pair, lags) for pair in zip(dry, targets, strict=True)])
        audio = transform.synthesise(
            spectra.reshape(len(spectra), sources * microphones, -1), mixture.samples
        )
        return replace(outputs, images=audio.reshape(sources, microphones, -1))


def _images(dry: Array, heard: Array, lags: range) -> Array:
    """(sources, microphones, frames) in one bin. What no filter explains is shared out by power."""
    sources = len(dry)
    level = np.sqrt(squared_magnitude(dry).mean(axis=1, keepdims=True)) + np.float32(TINY)
    past = lagged(dry / level, lags)
    images = np.empty((sources, *heard.shape), heard.dtype)
    weights = 1 / floored(squared_magnitude(dry).sum(axis=0), _LEAST_VARIANCE)
    filters = regression(past, heard, weights, _LOADING)
    for source in range(sources):
        images[source] = filters[:, source::sources] @ past[source::sources]
    power = squared_magnitude(images) + np.float32(TINY)
    return images + (heard - images.sum(axis=0)) * (power / power.sum(axis=0))

"""With more microphones than sources, spare outputs can take the noise. This stage leaves them out."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from bss_cli.analysis.noise import RUMBLE_HZ, noise_floor, short_frames, smoothed
from bss_cli.core.arrays import Power, Signals, floored, normalised, squared_magnitude
from bss_cli.core.limits import MAX_SOURCES
from bss_cli.core.outputs import Outputs
from bss_cli.core.settings import about
from bss_cli.dsp.smoothing import running_mean
from bss_cli.postprocess import Postprocessor

_QUANTILE = 0.5
_MARGIN = 2
_BAND_BINS = 15  # about 230 Hz, which bridges the harmonics of a voice
_GAP = 5  # a ratio of powers at which one source lacks another's band, which then counts up to so much less
_LEAK_ITERATIONS = 8
_LEAK_POWER = 3  # on the shares. With 1, talkers who keep still get back more noise than speech


class DropSpare(Postprocessor, frozen=True):
    """Has the algorithm separate spare outputs for the noise, and keeps those that rise most above it."""

    name = "drop-spare"
    drops_outputs = True

    spare: Annotated[
        int, about("Outputs to separate beyond the sources, if the channels allow.", ge=0, le=MAX_SOURCES)
    ] = 2

    def process(self, outputs: Outputs) -> Outputs:
        if not self.spare:
            return outputs
        excess = _excess(outputs.sources, outputs.mixture.rate)
        ranked = _ranked(excess)
        kept, spare = sorted(ranked[: -self.spare]), outputs.images[ranked[-self.spare :]].sum(axis=0)
        outputs, transform = outputs.keeping(kept), short_frames(outputs.mixture.rate)
        spectra = transform.analyse(spare)
        rest = smoothed(squared_magnitude(spectra).mean(axis=1, keepdims=True), 3, 5)
        shares = _leaked(excess[:, kept], rest) ** _LEAK_POWER
        leaked = [transform.synthesise(spectra * shares[:, [n]], spare.shape[1]) for n in range(len(kept))]
        return replace(outputs, images=outputs.images + leaked)


def _leaked(speech: Power, rest: Power) -> Power:
    """Each source's share of the `rest`. No fixed filter holds all of a talker who moves.

    In each bin the rest is a constant and a multiple of each source's power, by the Itakura-Saito divergence.
    """
    parts = np.concatenate([speech, np.ones_like(rest)], axis=1)
    parts *= rest.mean(axis=2, keepdims=True) / floored(parts.mean(axis=2, keepdims=True))
    for _ in range(_LEAK_ITERATIONS):
        model = floored(parts.sum(axis=1, keepdims=True))
        shares = parts / model
        parts *= np.vecdot(shares, rest / model)[..., None] / floored(shares.sum(axis=2, keepdims=True))
    return shares[:, :-1]


def _excess(sources: Signals, rate: int) -> Power:
    """The power above the noise."""
    power = squared_magnitude(short_frames(rate).analyse(sources))
    power[short_frames(rate).frequencies(rate) < RUMBLE_HZ] = 0
    return np.maximum(smoothed(power, 3, 5) - _MARGIN * noise_floor(power, _QUANTILE), 0)


def _ranked(excess: Power) -> list[int]:
    """The sources by their power, which counts less where it may be a part of a stronger source.

    It may if it follows that one in time, or if it fills a band which a wrong permutation took from that one.
    """
    spectra = floored(running_mean(excess.sum(axis=2, dtype=float), _BAND_BINS, axis=0).T)
    scores = spectra.copy()
    envelopes = np.sqrt(excess)
    envelopes -= envelopes.mean(axis=2, keepdims=True)
    envelopes = normalised(envelopes.swapaxes(0, 1).reshape(len(scores), -1))
    novelty = (1 - np.clip(envelopes @ envelopes.T, 0, 1)) ** 2
    ranked: list[int] = []
    while left := [source for source in range(len(scores)) if source not in ranked]:
        ranked.append(best := max(left, key=lambda source: scores[source].sum()))
        scores *= novelty[best, :, None] * np.clip(_GAP * spectra[best] / spectra, 1 / _GAP, 1)
    return ranked

"""With more microphones than sources, spare outputs can take the noise. This stage leaves them out."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Signals, normalised, squared_magnitude
from bss_cli.core.limits import MAX_SOURCES
from bss_cli.core.outputs import Outputs
from bss_cli.core.settings import about
from bss_cli.postprocess import Postprocessor
from bss_cli.postprocess.noise_floor import noise_floor, short_frames, smoothed

_QUANTILE = 0.5
_MARGIN = 2


class DropSpare(Postprocessor, frozen=True):
    """Has the algorithm separate spare outputs for the noise, and keeps those that rise most above it."""

    name = "drop-spare"

    spare: Annotated[
        int, about("Outputs to separate beyond the sources, if the channels allow.", ge=0, le=MAX_SOURCES)
    ] = 2

    def process(self, outputs: Outputs) -> Outputs:
        if not self.spare:
            return outputs
        kept = sorted(_liveliest(outputs.sources, outputs.mixture.rate)[: -self.spare])
        heard_at = tuple(outputs.heard_at[source] for source in kept)
        return replace(outputs, images=outputs.images[kept], heard_at=heard_at)


def _liveliest(sources: Signals, rate: int) -> list[int]:
    """The sources by their power above the noise. One that follows an earlier one is its reverberation."""
    power = squared_magnitude(short_frames(rate).analyse(sources))
    excess = np.maximum(smoothed(power, 3, 5) - _MARGIN * noise_floor(power, _QUANTILE), 0)
    scores = excess.sum(axis=(0, 2), dtype=float)
    envelopes = np.sqrt(excess)
    envelopes -= envelopes.mean(axis=2, keepdims=True)
    envelopes = normalised(envelopes.swapaxes(0, 1).reshape(len(sources), -1))
    novelty = (1 - np.clip(envelopes @ envelopes.T, 0, 1)) ** 2
    ranked: list[int] = []
    while left := [source for source in range(len(sources)) if source not in ranked]:
        ranked.append(max(left, key=scores.__getitem__))
        scores *= novelty[ranked[-1]]
    return ranked

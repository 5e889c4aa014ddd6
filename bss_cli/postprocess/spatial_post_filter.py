"""The trained post-filter that also reads direction, in turn with spatial filters."""

from dataclasses import replace
from itertools import pairwise
from typing import Annotated

import numpy as np

from bss_cli.core.arrays import Signals, Span
from bss_cli.core.messages import warning
from bss_cli.core.outputs import Outputs
from bss_cli.core.settings import about
from bss_cli.dsp.delay_tracks import follow
from bss_cli.nn.spatial_evidence import Window
from bss_cli.nn.spatial_post_filter import SpatialNetwork, SpatialUse
from bss_cli.nn.weights import WeightsFile, load_weights
from bss_cli.postprocess import Postprocessor
from bss_cli.postprocess.post_filter import with_refined

_WINDOW_SECONDS = 10  # on average. In training they have 7, and longer ones hold steadier filters
_FADE_SECONDS = 0.5  # from one window to the next
_AT_ONCE = 1 / 3  # of the time. With less overlap, a track found blindly would hop to whoever speaks
_SILENT = 1e-4  # of a window's energy. A source with less is left as it is, which saves its time


class SpatialPostFilter(Postprocessor, frozen=True):
    """A network that reads direction too, in turn with spatial filters. It follows talkers who move."""

    name = "spatial-post-filter"
    trained = True
    window_seconds = 1.5 * _WINDOW_SECONDS

    remove: Annotated[
        SpatialUse,
        about(
            "crosstalk moves sound between the outputs and keeps their sum. noise also takes the noise out."
        ),
    ] = "crosstalk"
    rounds: Annotated[
        int, about("How often the spatial filters and the network take turns.", ge=1, le=20)
    ] = 3
    weights: WeightsFile = None

    @property
    def cleans(self) -> bool:
        return self.remove == "noise"

    def process(self, outputs: Outputs) -> Outputs:
        mixture = outputs.mixture
        if self.remove == "crosstalk" and len(outputs.images) == 1:
            return outputs
        if len(mixture.signals) == 1:
            text = f"One channel shows no direction, so {self.name} did nothing. Use post-filter there."
            return replace(outputs, messages=(*outputs.messages, warning("no-direction", text)))
        at_once = mixture.activity is None or (mixture.activity.sum(axis=0) > 1).mean() > _AT_ONCE
        tracks = follow(mixture.signals, outputs.sources, mixture.rate, blindly=at_once)
        images, fade = np.zeros_like(outputs.images), round(_FADE_SECONDS * mixture.rate)
        rising = (np.arange(fade, dtype=np.float32) + 0.5) / fade
        for start, stop in _windows(mixture.samples, mixture.rate, fade):
            for column, microphone in enumerate(outputs.microphones):
                sources = outputs.images[:, column, start:stop].copy()
                energy = np.vecdot(sources, sources)
                if (heard := energy > _SILENT * energy.sum()).sum() > (self.remove == "crosstalk"):
                    signals = mixture.signals[:, start:stop]
                    window = Window(signals, microphone, mixture.rate, tracks.of(heard), start)
                    refine = self._better_of_two if tracks.found_blindly else self._refined
                    sources[heard] = refine(window, sources[heard])
                if start:
                    sources[:, :fade] *= rising
                if stop < mixture.samples:
                    sources[:, -fade:] *= rising[::-1]
                images[:, column, start:stop] += sources
        noise = (
            mixture.signals[list(outputs.microphones)] - images.sum(axis=0) if self.cleans else outputs.noise
        )
        return replace(outputs, images=images, noise=noise)

    def _better_of_two(self, window: Window, sources: Signals) -> Signals:
        """The outputs and the tracks disagree, and either may be wrong, so each is tried as the start."""
        fresh, masked = window.by_tracks(sources)
        spectra = with_refined(window.short.analyse(sources), masked, masked, "crosstalk")
        kept = self._refined(window, sources)
        anew = self._refined(fresh, window.short.synthesise(spectra, window.samples))
        return (
            anew if (fresh.evidence(anew).consistency() > fresh.evidence(kept).consistency()).all() else kept
        )

    def _refined(self, window: Window, sources: Signals) -> Signals:
        network, weights = load_weights(SpatialNetwork, self.weights)
        for _ in range(self.rounds):
            evidence = window.evidence(sources)
            refined = network.refined(weights, evidence, self.remove)
            spectra = with_refined(window.short.analyse(sources), refined, evidence.outputs, self.remove)
            sources = window.short.synthesise(spectra, window.samples)
        return sources


def _windows(samples: int, rate: int, fade: int) -> list[Span]:
    """Spans of about equal length, of which each reaches `fade` samples into the next."""
    count = max(1, round(samples / rate / _WINDOW_SECONDS))
    edges = [samples * index // count for index in range(count + 1)]
    return [(start, min(stop + fade, samples)) for start, stop in pairwise(edges)]

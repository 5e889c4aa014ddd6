"""From a finished loop to audio: projection back to the microphones, and the inverse STFT or filters."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bss_cli.config.schema import Config
from bss_cli.core.arrays import Array, Signals, Spectrogram
from bss_cli.core.mixture import Mixture
from bss_cli.core.outputs import Outputs
from bss_cli.dsp.filters import apply_filters, time_filters
from bss_cli.pipeline.framing import Framing
from bss_cli.pipeline.loop import Loop
from bss_cli.separators.demixer import Demixer


@dataclass(frozen=True)
class Synthesis:
    loop: Loop
    config: Config
    mixture: Mixture
    framing: Framing
    spectra: Spectrogram
    """Of the mixture, over all bins and frames."""

    def outputs(self, *, everywhere: bool) -> Outputs:
        """The sources at the reference microphone, or at every microphone."""
        heard_at = self._heard_at()
        everywhere = everywhere or set(heard_at) != {self.mixture.reference}
        microphones = tuple(range(len(self.mixture.signals))) if everywhere else (self.mixture.reference,)
        images = np.stack(list(self._audio(microphones)), axis=1)
        return Outputs(mixture=self.mixture, images=images, microphones=microphones, heard_at=heard_at)

    def filters(self) -> Array:
        """(sources, usable channels, taps): the filters that make each output."""
        heard_at = self._heard_at()
        filters = {microphone: self._filters(microphone) for microphone in set(heard_at)}
        return np.stack([filters[microphone][source] for source, microphone in enumerate(heard_at)])

    def _heard_at(self) -> tuple[int, ...]:
        sources = self.loop.problem.sources
        if self.config.scale == "minimal-distortion":
            return tuple(range(sources))
        return (self.mixture.reference,) * sources

    def _audio(self, microphones: tuple[int, ...]) -> Iterator[Signals]:
        loop = self.loop
        if self.config.synthesis != "stft":
            return (apply_filters(self._filters(each), self.mixture.signals) for each in microphones)
        images: Iterable[Spectrogram] = [loop.estimate().spectra]
        if microphones != (loop.problem.reference,):
            images = map(loop.in_order, loop.separator.images(microphones))
        pairs = zip(images, microphones, strict=True)
        return (
            self.framing.synthesise(image, self.spectra[:, microphone], self.spectra)
            for image, microphone in pairs
        )

    def _filters(self, microphone: int) -> Array:
        assert isinstance(self.loop.separator, Demixer)
        responses = self.framing.fill_responses(
            self.loop.in_order(self.loop.separator.responses(microphone)), microphone
        )
        smoothed = self.config.synthesis == "smoothed-filters"
        return time_filters(responses, self.framing.transform, smoothed=smoothed)

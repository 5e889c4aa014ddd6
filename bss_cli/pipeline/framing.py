"""From audio to the part of its spectrogram that is worth separating, and back."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Signals, Spectrogram, squared_magnitude
from bss_cli.core.errors import InputError
from bss_cli.dsp.stft import Stft, Transform

EMPTY_BIN = 1e-6
SILENT_FRAME = 1e-9
"""Both relative to the mean power."""

_OFFSET_BINS = 2
"""A constant shows in this many bins."""


@dataclass(frozen=True)
class Framing:
    """Empty bins and digital silence say nothing about the sources, yet whitening would give them a vote."""

    transform: Transform
    rate: int
    samples: int
    bins: slice
    frames: Array
    """True for the frames that are separated."""

    @classmethod
    def of(cls, spectra: Spectrogram, stft: Stft, rate: int, samples: int) -> Self:
        transform = stft.transform()
        power = squared_magnitude(spectra).sum(axis=1)
        loudness = power[_OFFSET_BINS:].mean(axis=0)
        # The recording's abrupt start and end spread over all bins, so their frames are passed over.
        edge = min(-(-transform.fft_size // transform.hop), (len(loudness) - 1) // 2)
        level = power[:, edge : len(loudness) - edge].mean(axis=1)
        first, last = 0, int(np.flatnonzero(level >= EMPTY_BIN * level.mean())[-1]) + 1
        last = max(last, len(level) // 16)
        if stft.band:
            frequencies = transform.frequencies(rate)
            first = int(np.searchsorted(frequencies, stft.band[0]))
            last = min(last, int(np.searchsorted(frequencies, stft.band[1], "right")))
            if last - first < 2:
                raise InputError(
                    f"The recording has nothing in stft.band {list(stft.band)} Hz. Widen the band."
                )
        return cls(transform, rate, samples, slice(first, last), loudness >= SILENT_FRAME * loudness.mean())

    @property
    def frequencies(self) -> Array:
        return self.transform.frequencies(self.rate)[self.bins]

    def select(self, spectra: Spectrogram) -> Spectrogram:
        return spectra[self.bins] if self.frames.all() else spectra[self.bins].compress(self.frames, axis=2)

    def analyse(self, signals: Signals) -> Spectrogram:
        return self.select(self.transform.analyse(signals))

    def active_frames(self, activity: Array) -> Array:
        """From (sources, samples) to (sources, frames): whether each is active in the middle of a frame."""
        return activity[:, self.transform.centres(self.samples)[self.frames]]

    def fill(self, separated: Spectrogram, whole: Spectrogram) -> Spectrogram:
        """The `separated` part over all bins and frames. The sources share the rest of `whole` equally."""
        if separated[:, 0].shape == whole.shape:
            return separated
        sources = separated.shape[1]
        filled = np.repeat(whole[:, None] / sources, sources, axis=1)
        filled[self.bins, :, slice(None) if self.frames.all() else self.frames] = separated
        return filled

    def synthesise(self, separated: Spectrogram, whole: Spectrogram) -> Signals:
        return self.transform.synthesise(self.fill(separated, whole), self.samples)

    def fill_responses(self, responses: Matrices, microphone: int) -> Matrices:
        """Demixing `responses` (bins, sources, channels) over all bins, sharing the rest in the same way."""
        filled = np.zeros((self.transform.fft_size // 2 + 1, *responses.shape[1:]), complex)
        filled[:, :, microphone] = 1 / responses.shape[1]
        filled[self.bins] = responses
        return filled

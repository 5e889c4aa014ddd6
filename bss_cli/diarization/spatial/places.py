"""The places from which the sounds of a recording come."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bss_cli.analysis.survey import Survey
from bss_cli.core.arrays import Array
from bss_cli.core.diarization import Diarization, Turn
from bss_cli.core.limits import MAX_SOURCES
from bss_cli.core.recording import Recording
from bss_cli.diarization.spatial.clustering import assigned, backward_elimination, frame_sums
from bss_cli.diarization.spatial.counting import STRICTNESSES, Classes, Sources, sources_of, supported
from bss_cli.diarization.spatial.points import LEAST_FRAMES, Envelopes
from bss_cli.diarization.spatial.seeding import seeded_shares
from bss_cli.diarization.spatial.segmentation import Seconds, bridged, sounding
from bss_cli.diarization.spatial.spectra import Spectra

_FIRST_GROUPS = 14  # well over the most talkers, so that a rare one gets a seed too
_MOST_NOISES = 3  # classes that take points away from the talkers; more only cost time
_PAUSE_SECONDS = 0.6  # the longest within a turn


@dataclass(init=False)
class Places:
    """With a `count`, the tests of a talker are relaxed until they pass that many places."""

    spectra: Spectra
    ranges: list[tuple[int, int]]
    """The frames of each stretch."""
    sources: Sources

    def __init__(self, recording: Recording, count: int | None = None) -> None:
        self.spectra = spectra = Spectra(Survey.of(recording))
        self.ranges = (
            spectra.stretches() if spectra.frames >= LEAST_FRAMES and len(spectra.frequencies) else []
        )
        # A recording of one stretch is analysed once. A longer one is read again for its turns.
        self.stretch = lru_cache(1)(lambda frames: Envelopes.of(*spectra.read(*frames)))
        strictnesses = STRICTNESSES[: 1 if count is None else None]
        classes: dict[float, list[Classes]] = {each: [] for each in strictnesses}
        for frames in self.ranges:
            onsets = self.stretch(frames).onsets
            clusterings = list(backward_elimination(onsets, seeded_shares(onsets, _FIRST_GROUPS)))[::-1]
            for strictness, found in classes.items():
                found.append(supported(clusterings, spectra.frequencies, strictness))
        for strictness, found in classes.items():
            self.sources = sources_of(found, spectra.frequencies, strictness)
            if count is None or len(self.sources.talkers) >= count:
                break

    @property
    def frame_rate(self) -> float:
        return self.spectra.recording.rate / self.spectra.hop

    def as_speakers(self, count: int | None) -> Diarization:
        """A speaker for each place that may be a talker's. With a `count`, the least heard are left out."""
        talkers, spans = min(len(self.sources.talkers), count or MAX_SOURCES), []
        if talkers:
            bins, power = np.concatenate([self._held(frames, talkers) for frames in self.ranges], axis=2)
            spans = [
                bridged(row, self.frame_rate, _PAUSE_SECONDS)
                for row in sounding(bins, power, self.frame_rate)
            ]
        return self.diarization(spans, count, self.sources.confidence)

    def diarization(self, spans: list[list[Seconds]], count: int | None, confidence: float) -> Diarization:
        """From each speaker's spans, in seconds from the first frame. They are numbered by first speech."""
        recording, spans = self.spectra.recording, sorted(filter(None, spans))
        offset, seconds = self.spectra.hop / 2 / recording.rate, recording.samples / recording.rate
        turns = sorted(
            Turn(round(max(start + offset, 0.0), 3), min(round(stop + offset, 3), seconds), speaker)
            for speaker, own in enumerate(spans)
            for start, stop in own
        )
        speakers = tuple(f"source_{number + 1}" for number in range(len(spans) if count is None else count))
        return Diarization(speakers, tuple(turns), round(confidence, 2) if count is None else None)

    def _held(self, frames: tuple[int, int], talkers: int) -> Array:
        """(2, talkers, frames): the number of bins and the power that each talker holds."""
        points = self.stretch(frames).sounding()
        shares = assigned(points, self.sources.talkers[:talkers] + self.sources.noises[:_MOST_NOISES])[
            :, :talkers
        ]
        return np.array(
            [frame_sums(points, shares), frame_sums(points, shares * points.power[:, None])], np.float32
        )

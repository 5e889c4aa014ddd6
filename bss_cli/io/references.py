"""The true sources of a job: read for the oracle, and compared with what was written."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bss_cli.core.arrays import Signals
from bss_cli.core.errors import InputError
from bss_cli.core.recording import Recording, check_finite
from bss_cli.io.audio import AudioFiles, open_recording
from bss_cli.metrics.score import Scores, Stretch, common_length, score_long
from bss_cli.metrics.settings import Evaluate


@dataclass(frozen=True)
class References:
    """Each is mono, or has a channel for each microphone."""

    recordings: list[AudioFiles]
    samples: int  # that they and the mixture all have
    warnings: list[str]

    def read(self, start: int, stop: int) -> Signals:
        """(sources, channels or 1, samples), with silence past the end of a reference that is short."""
        channels = max(recording.channels for recording in self.recordings)
        signals = np.zeros((len(self.recordings), channels, stop - start), np.float32)
        for index, recording in enumerate(self.recordings):
            part = recording.read(min(start, recording.samples), stop)
            try:
                check_finite(part, recording.rate, start)
            except InputError as error:
                raise InputError(f"The reference {recording.paths[0]}: {error}") from None
            signals[index, :, : part.shape[1]] = part
        return signals

    def score(
        self, outputs: Sequence[Path], mixture: Recording | None, microphone: int, settings: Evaluate
    ) -> Scores:
        """The scores of the files in `outputs` as heard at `microphone`, which counts from 0."""
        estimates = [open_recording(path) for path in outputs]

        def heard(signals: Signals) -> Signals:
            if 1 < signals.shape[-2] <= microphone:
                raise InputError(
                    f"The references have no channel {microphone + 1}, the reference microphone."
                )
            return signals[..., microphone if signals.shape[-2] > 1 else 0, :]

        def read(start: int, stop: int) -> Stretch:
            return (
                np.array([heard(estimate.read(start, stop)) for estimate in estimates]),
                heard(self.read(start, stop)),
                heard(mixture.read(start, stop)) if mixture else None,
            )

        names = [recording.paths[0].name for recording in self.recordings]
        return score_long(read, self.samples, settings=settings, names=names)


def open_references(paths: Sequence[Path], rate: int, samples: int) -> References | None:
    """Checked against the mixture's rate and length before any work is done. None without `paths`."""
    if not paths:
        return None
    recordings = [open_recording(path) for path in paths]
    for path, recording in zip(paths, recordings, strict=True):
        if recording.rate != rate:
            raise InputError(f"The reference {path} is at {recording.rate} Hz, not {rate} Hz. Resample it.")
    if len({recording.channels for recording in recordings} - {1}) > 1:
        raise InputError(
            "The references differ in their counts of channels. Check that they belong together."
        )
    shared, warnings = common_length([samples, *(recording.samples for recording in recordings)])
    return References(recordings, shared, warnings + [text for one in recordings for text in one.warnings])

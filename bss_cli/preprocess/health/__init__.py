"""The health of each channel, over time and as a whole."""

from dataclasses import dataclass, replace

import numpy as np

from bss_cli.core.mixture import Mixture
from bss_cli.core.recording import Recording
from bss_cli.preprocess.health.probe import Probes
from bss_cli.preprocess.health.redundancy import isolated_rows, processed_rows, redundant_rows
from bss_cli.preprocess.health.samples import spoilt_samples

_EXCERPTS = 8
_EXCERPT_SECONDS = 2.5


@dataclass(frozen=True)
class Verdict:
    """On the rows of a whole recording."""

    redundant: dict[int, str]
    processed: list[int]
    raw: list[int]
    """All the others."""
    isolated: list[int]
    """Those that share no sound with another. Only looked for in a damaged recording."""


def verdict_on(recording: Recording, *, damaged: bool = True) -> Verdict:
    """From excerpts spread over the recording, or from all of a short one.

    `damaged` says that it may have dropouts or clipping.
    """
    length = round(_EXCERPT_SECONDS * recording.rate)
    if recording.samples <= _EXCERPTS * length:
        signals = recording.read()
    else:
        starts = np.linspace(0, recording.samples - length, _EXCERPTS).astype(int).tolist()
        signals = np.hstack([recording.read(start, start + length) for start in starts])
    signals = signals if np.isfinite(signals).all() else np.nan_to_num(signals, posinf=0, neginf=0)
    mixture = Mixture.of(signals, recording.rate, channels=recording.input_channels)
    if damaged:
        missing, clipped = spoilt_samples(mixture.signals, mixture.rate)
        mixture = replace(mixture, unreliable=missing | clipped)
    probes = Probes(mixture)
    redundant = redundant_rows(probes)
    rows = [row for row in range(recording.channels) if row not in redundant]
    processed = processed_rows(probes, rows)
    raw = [row for row in rows if row not in processed]
    return Verdict(redundant, processed, raw, isolated_rows(probes) if damaged else [])


def usable_channels(recording: Recording) -> tuple[int, ...]:
    """The numbers, from 1, of the channels that are not silent, repeated, blended or processed."""
    mixed_rates = any(recorder.rate != recording.rate for recorder in recording.recorders)
    rows, first = [], 0
    for part in recording.recorders if mixed_rates else (recording,):
        rows += [first + row for row in verdict_on(part).raw]
        first += part.channels
    return tuple(recording.input_channels[row] + 1 for row in rows)

"""The anchor: a few seconds of a long recording in which every talker is heard.

It is separated again with each piece. That keeps an output for a talker who is silent in the piece, and
what each output holds of the anchor tells which talker it is, whatever the algorithm.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from bss_cli.core.arrays import Array, Signals, floored, squared_magnitude
from bss_cli.core.diarization import Diarization, Turn
from bss_cli.core.recording import Recording, check_finite
from bss_cli.pipeline.pieces import Span

Reader: TypeAlias = Callable[[int, int], Signals]
"""Gives the signals of a span."""

_FRAME_SECONDS = 0.032
_BINS = slice(4, 128)  # 125 to 4000 Hz
_MOST_CHANNELS = 8
_EXCERPTS_AT_ONCE = 8
_SOLOS_OF_A_SPEAKER = 4
_QUIET = 0.01  # of the power of the loud excerpts
_FADE_SECONDS = 0.05
_GAP_SECONDS = 0.25


def survey(recording: Recording, length: int) -> tuple[list[Span], Array]:
    """The excerpts of `length` samples that are not quiet, and for each a vector of where its sound is from.

    This pass reads every sample, so a recording with a bad one is refused before any work is done on it.
    """
    powers, directions = [], []
    for start in range(0, recording.samples, length * _EXCERPTS_AT_ONCE):
        signals = recording.read(start, start + length * _EXCERPTS_AT_ONCE)
        check_finite(signals, recording.rate, start)
        for offset in range(0, signals.shape[1] - length + 1, length):
            excerpt = signals[:: -(-len(signals) // _MOST_CHANNELS), offset : offset + length].astype(float)
            powers.append(excerpt.var(axis=1).sum())
            directions.append(_coherence(excerpt, recording.rate))
    heard = [power for power in powers if power] or [0]
    loud = np.flatnonzero(np.array(powers) >= _QUIET * np.percentile(heard, 90))
    return [(index * length, (index + 1) * length) for index in loud.tolist()], np.array(directions)[loud]


def most_varied(spans: list[Span], directions: Array, count: int) -> list[Span]:
    """Half are spread over time, to be typical. The rest are the least like them, to catch every talker."""
    chosen = set(np.linspace(0, len(spans) - 1, count // 2).round().astype(int).tolist())
    distance = np.min([np.linalg.norm(directions - directions[index], axis=1) for index in chosen], axis=0)
    for _ in range(count - len(chosen)):
        index = int(distance.argmax())
        chosen.add(index)
        distance = np.minimum(distance, np.linalg.norm(directions - directions[index], axis=1))
    return [spans[index] for index in sorted(chosen)]


def nearest_solos(
    solos: list[list[Span]], speaking: Array, piece: Span, length: int, most: int
) -> list[Span]:
    """For guided separation: `solos` from outside the piece, of the speakers who have too few within it.

    One who is not `speaking` in it needs a single one, to keep the others' speech out of that output.
    """
    anchor: list[Span] = []
    for spans, speaks in zip(solos, speaking, strict=True):
        wanted = length * min(_SOLOS_OF_A_SPEAKER, max(1, most // len(solos))) if speaks else 1
        for start, stop in sorted(spans, key=lambda span: abs(sum(span) - sum(piece))):
            if wanted > 0 and (stop <= piece[0] or piece[1] <= start):
                anchor.append((start, stop))
            wanted -= stop - start
    return anchor


def latest_with_everyone(anchor: Signals, piece: Signals, length: int) -> int | None:
    """Where in the separated `piece` a newer anchor starts, or None if a talker is missing from all of it."""

    def weakest(sources: Signals) -> float:
        return float(sources.var(axis=1).min())

    starts = range(piece.shape[1] - length, -1, -max(length // 4, 1))
    levels = [weakest(piece[:, start : start + length]) for start in starts]
    enough = max([weakest(anchor), *levels]) / 4
    return next((start for start, level in zip(starts, levels, strict=True) if level >= enough), None)


def spliced(read: Reader, anchor: list[Span], piece: Span, rate: int) -> Signals:
    """The anchor's excerpts, faded against clicks, then a gap for their reverberation, then the piece."""
    if not anchor:
        return read(*piece)
    ramp = rising(int(_FADE_SECONDS * rate))
    parts = []
    for span in anchor:
        excerpt = read(*span)
        offset = excerpt.mean(axis=-1, keepdims=True)
        excerpt = excerpt - offset
        excerpt[..., : len(ramp)] *= ramp
        excerpt[..., excerpt.shape[-1] - len(ramp) :] *= ramp[::-1]
        parts.append(excerpt + offset)
    gap = np.repeat(offset, int(_GAP_SECONDS * rate), axis=-1)
    return np.concatenate([*parts, gap, read(*piece)], axis=-1)


def spliced_turns(diarization: Diarization, anchor: list[Span], piece: Span, rate: int) -> Diarization:
    """Who speaks when in what `spliced` gives."""
    turns, position = [], 0.0
    for index, span in enumerate([*anchor, piece]):
        position += _GAP_SECONDS if anchor and index == len(anchor) else 0
        first, last = (sample / rate for sample in span)
        turns += [
            Turn(max(start, first) - first + position, min(stop, last) - first + position, speaker)
            for start, stop, speaker in diarization.turns
            if start < last and first < stop
        ]
        position += last - first
    return replace(diarization, turns=tuple(turns))


def rising(samples: int) -> Array:
    """A fade from 0 to 1, which adds up to 1 with its mirror image."""
    return (np.sin(np.pi / 2 * (np.arange(samples) + 0.5) / samples) ** 2).astype(np.float32)


def _coherence(excerpt: Signals, rate: int) -> Array:
    """The complex coherence of each channel with the next, which a talker's place decides."""
    size = max(16, round(_FRAME_SECONDS * rate))
    frames = excerpt[:, : excerpt.shape[1] // size * size].reshape(len(excerpt), -1, size)
    spectra = np.fft.rfft(frames * np.hanning(size))[..., _BINS]
    level = np.sqrt(floored(squared_magnitude(spectra).sum(axis=1), 1e-8))
    cross = (spectra[:-1].conj() * spectra[1:]).sum(axis=1)
    return (cross / level[:-1] / level[1:]).ravel().astype(np.complex64)

"""Gives speakers the names of the people whose samples they sound like."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from bss_cli.analysis.turn_taking import solos
from bss_cli.core.arrays import Array, Span
from bss_cli.core.diarization import Diarization, Samples, is_numbered
from bss_cli.core.errors import InputError
from bss_cli.core.recording import Recording, check_finite
from bss_cli.diarization.voice_models import ONE_VOICE, VoiceModel, Voices, embedded
from bss_cli.nn.mel import RATE, at_network_rate

_PIECE_SECONDS = 1.5  # what the shipped model was trained on
_MOST_PIECES = 40  # a minute, after which an embedding hardly changes
_BLOCK_SECONDS = 0.05
_QUIETEST = 10 ** (-20 / 10)  # of the mean power of the loud blocks: pauses, and the residue in a track
_READ_SECONDS = 10


def named(diarization: Diarization, recording: Recording, samples: Samples, model: VoiceModel) -> Diarization:
    """Each name goes to one speaker at most. One who has a name, or is never heard alone, gets none."""
    known = {
        name: _known(name, files, model)
        for name, files in samples.items()
        if name not in diarization.speakers
    }
    alone, heard = solos(diarization, recording.rate, recording.samples, 2 * _PIECE_SECONDS), {}
    for speaker, spans in enumerate(alone):
        some = spans[:: -(-len(spans) // _MOST_PIECES) or 1]
        if is_numbered(diarization.speakers[speaker]) and (
            found := list(_embeddings(recording, some, model))
        ):
            heard[speaker] = found
    if not (known and heard):
        return diarization
    groups = [*heard.values(), *known.values()]
    sums = np.array([np.sum(each, axis=0) for each in groups]) * _PIECE_SECONDS
    seconds = np.array([len(each) for each in groups]) * _PIECE_SECONDS
    likeness = Voices(model.stranger_cosine).likeness(sums, seconds)[0][: len(heard), len(heard) :]
    names, excess = list(diarization.speakers), np.maximum(likeness - ONE_VOICE, 0)
    for row, column in zip(*linear_sum_assignment(excess, maximize=True), strict=True):
        if excess[row, column]:
            names[list(heard)[row]] = list(known)[column]
    return replace(diarization, speakers=tuple(names))


def _known(name: str, files: Iterable[Recording], model: VoiceModel) -> list[Array]:
    def spans(file: Recording) -> list[Span]:
        step = _READ_SECONDS * file.rate
        return [(start, start + step) for start in range(0, file.samples, step)]

    each = chain.from_iterable(_embeddings(file, spans(file), model) for file in files)
    if not (embeddings := list(islice(each, 4 * _MOST_PIECES))):
        raise InputError(f"The sample of {name} holds under {_PIECE_SECONDS} s of sound. Give 10 s or more.")
    return embeddings


def _embeddings(recording: Recording, spans: list[Span], model: VoiceModel) -> Iterator[Array]:
    """Of the loud parts of `spans`, at the loudest channel. They are read twice, so that any length fits."""
    size = round(_BLOCK_SECONDS * recording.rate)

    def blocks(span: Span) -> Array:
        signals = recording.read(*span)
        check_finite(signals, recording.rate, span[0])
        signals = signals[:, : signals.shape[1] // size * size]
        return signals.reshape(len(signals), signals.shape[1] // size, size)

    powers = [blocks(span).var(axis=2, dtype=float) for span in spans]
    if not powers or not (power := np.hstack(powers)).any():
        return
    channel = power.sum(axis=1).argmax()
    usual = np.average(power[channel], weights=np.sqrt(power[channel]))
    speech, length = np.zeros(0, np.float32), round(_PIECE_SECONDS * RATE)
    for span, own in zip(spans, powers, strict=True):
        if (loud := own[channel] > _QUIETEST * usual).any():
            # A block on either side keeps the soft starts and ends of words.
            signal = blocks(span)[channel, np.convolve(loud, np.ones(3))[1:-1] > 0].ravel()
            signal = (signal - signal.mean()) * (0.1 / np.sqrt(usual))
            speech = np.concatenate([speech, at_network_rate(signal, recording.rate)])
        while len(speech) >= length:
            yield embedded(model, speech[:length])
            speech = speech[length:]

"""Listens to each place of a recording, a stretch at a time, and keeps only what it learnt."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bss_cli.core.arrays import Array, runs
from bss_cli.core.floors import TINY
from bss_cli.diarization.people.seats import Seating
from bss_cli.diarization.people.tracks import Tracks
from bss_cli.diarization.spatial.clustering import assigned
from bss_cli.diarization.spatial.places import Places
from bss_cli.diarization.spatial.points import Points
from bss_cli.diarization.spatial.signatures import Signature
from bss_cli.diarization.voice_models import VoiceModel, embedded
from bss_cli.dsp.smoothing import running_max, running_mean
from bss_cli.nn.layers import sigmoid
from bss_cli.nn.mel import HOP, RATE, at_network_rate
from bss_cli.nn.speech import SpeechNetwork, speech_features
from bss_cli.nn.weights import load_weights

FRAME_SECONDS = HOP / RATE
"""To within a tenth, at any sample rate."""

_MOST_TRACKS = 12  # in a stretch, which bounds its memory
_LEAST_SPEECH = 0.15  # of a talker, for a segment. It is low, since several places may share one talker.
_LEAST_FRAMES = 8  # 0.13 s: the shortest syllable
_MOST_FRAMES = 125  # 2 s: longer segments would more often hold two voices
_LEAST_PART_FRAMES = 40  # 0.6 s, below which an embedding says little
_PAUSE_FRAMES = 7  # longer than the closure of a stop consonant
_OVERLAP_DISCOUNT = 0.7  # for speech that a mask has cut out of an overlap, as evidence of a voice
_HABIT_FRAMES = 501  # 8 s: what a place holds in this time tells how to read its unclear moments


@dataclass(frozen=True)
class Segment:
    """A little speech from one seat, which is taken to be one person's."""

    seat: int
    first: int
    """A frame of the recording."""
    speech: Array
    """For each frame, how much of a talker its track holds, from 0 to 1."""
    embedding: Array
    evidence: float
    """The seconds of clean speech that the embedding is worth."""

    @property
    def last(self) -> int:
        return self.first + len(self.speech)

    @property
    def seconds(self) -> float:
        return float(self.speech.sum()) * FRAME_SECONDS


@dataclass(frozen=True)
class Heard:
    """Places are numbered as talkers, then noises, and last the background."""

    segments: list[Segment]
    """In order of their starts."""
    seating: Seating
    shares: list[tuple[Array, Array]]
    """For each stretch its places, and (2, those places, frames): see `at`."""
    levels: Array
    """(places, channels): how loud each channel is while the place prevails, against its mean."""
    sound_share: float
    """Of the energy, in sounds that are not speech."""

    def at(self, place: int) -> Array:
        """(2, frames): the place's speech, and its other sounds."""
        parts = [shares[:, present == place].sum(axis=1, dtype=np.float32) for present, shares in self.shares]
        return np.concatenate(parts, axis=1)


def listen(places: Places, model: VoiceModel, speech_weights: str | None) -> Heard:
    network, weights = load_weights(SpeechNetwork, speech_weights)
    signatures = places.sources.talkers + places.sources.noises
    segments, seating, every, sound_energy, energy = [], Seating(), [], 0.0, TINY
    levels = np.zeros((len(signatures) + 1, places.spectra.recording.channels))
    for frames in places.ranges:
        stretch, present = places.stretch(frames), np.arange(len(signatures))
        if len(present) > _MOST_TRACKS:
            onsets = assigned(stretch.onsets, signatures)[:, :-1].sum(axis=(0, 2))
            present = np.sort(np.argsort(-onsets)[:_MOST_TRACKS])
        tracks = Tracks.of(places.spectra, stretch, [signatures[place] for place in present])
        present = np.append(present, len(signatures))
        own, rest = tracks.mel_power()
        shares = sigmoid(network.logits(weights, speech_features(own, rest, tracks.cues)))
        shares = shares.transpose(2, 0, 1).repeat(2, axis=2)[..., : own.shape[1]]
        shares = _exclusive(*shares)
        overlap = running_max(np.clip(shares.sum(axis=(0, 1)) - 1, 0, 1), _PAUSE_FRAMES)
        spans = [(n, span) for n in range(len(own)) for span in _spans(shares[0, n], own[n].sum(axis=1))]
        directions = [_direction(stretch.onsets, shares[0, track], overlap, span) for track, span in spans]
        seats = seating.seated([int(present[track]) for track, _ in spans], directions)
        for (track, span), seat in zip(spans, seats, strict=True):
            speech = shares[0, track, span].copy()
            signal = tracks.signal(track, span, np.minimum(2 * overlap[span], 1))
            evidence = float(speech @ (1 - _OVERLAP_DISCOUNT * overlap[span])) * FRAME_SECONDS
            embedding = embedded(model, at_network_rate(signal, tracks.rate))
            segments.append(Segment(seat, frames[0] + span.start, speech, embedding, evidence))
        sound_energy += float(own.sum(axis=2)[shares[1] > 0.5].sum())
        energy += float(own.sum())
        every.append((present, shares.astype(np.float16)))
        levels[present] += tracks.levels * shares.sum(axis=(0, 2))[:, None]
    levels /= levels.mean(axis=1, keepdims=True) + TINY
    segments.sort(key=lambda each: each.first)
    return Heard(segments, seating, every, levels, sound_energy / energy)


def _direction(onsets: Points, speech: Array, overlap: Array, span: slice) -> Signature:
    """From the frames of `span` in which no other source sounds, so that no mask has a say in it."""
    alone = np.zeros_like(speech)
    alone[span] = (speech[span] > 2 * _LEAST_SPEECH) * np.maximum(1 - 2 * overlap[span], 0)
    return Signature.during(onsets, alone)


def _exclusive(speech: Array, sound: Array) -> Array:
    """Where the detector hears both in a track, it is what the place plainly holds around that time.

    A keyboard's track has some of the speech that goes on meanwhile, and a talker's has some noise.
    """
    talks, sounds = (
        np.maximum(running_mean(np.maximum(one - other, 0) ** 2, _HABIT_FRAMES), 0) + 1e-4
        for one, other in ((speech, sound), (sound, speech))
    )
    both, habit = np.minimum(2 * np.minimum(speech, sound), 1), talks / (talks + sounds)
    return np.stack([speech * (1 - both * (1 - habit)), sound * (1 - both * habit)])


def _spans(speech: Array, power: Array) -> Iterator[slice]:
    """The runs of speech, cut at their quietest moments, where one talker most often gives way to another."""
    loudness, waiting = running_mean(power, _PAUSE_FRAMES), runs(speech > _LEAST_SPEECH).tolist()
    while waiting:
        first, last = waiting.pop()
        if last - first > _MOST_FRAMES:
            low, high = first + _LEAST_PART_FRAMES, last - _LEAST_PART_FRAMES
            middle = low + int(loudness[low:high].argmin())
            waiting += [[first, middle], [middle, last]]
        elif last - first >= _LEAST_FRAMES and speech[first:last].max() > 2 * _LEAST_SPEECH:
            yield slice(first, last)

"""From what was heard at each place to the speakers: people, and instruments that are sources too."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.diarization import DOUBTFUL_COUNT, Diarization
from bss_cli.core.limits import MAX_SOURCES
from bss_cli.diarization.people.grouping import calibrated, grouped
from bss_cli.diarization.people.listening import Heard
from bss_cli.diarization.people.turns import speech_of, spoken_spans
from bss_cli.diarization.people.walkers import along_tracks
from bss_cli.diarization.spatial.places import Places
from bss_cli.diarization.spatial.segmentation import bridged
from bss_cli.diarization.voice_models import VoiceModel

_THROUGHOUT = 0.75  # of the recording, for other sounds to be its subject, as in music
_THROUGHOUT_WITHOUT_SPEECH = 0.3  # the same where nobody speaks
_REST_SECONDS = 0.5  # between two notes or beats
_CLOSE_LEAD = 2  # a ratio of powers between a place's two best channels, for a talker at a close microphone
_OWN_LEAD = 10  # the same for an instrument, which a keyboard near a microphone does not reach
_LEAST_PLAYING_SECONDS = 2.0  # so that a knock on a spare microphone is no instrument


def decided(places: Places, heard: Heard, model: VoiceModel, count: int | None) -> Diarization:
    """Music has no people, so there each place is a source."""
    talkers, rate = len(places.sources.talkers), places.frame_rate
    sounds = np.concatenate([shares[1, present < talkers].sum(axis=0) for present, shares in heard.shares])
    share = (
        sum(stop - start for start, stop in bridged(sounds > 0.5, rate, _REST_SECONDS)) * rate / len(sounds)
    )
    if share > _THROUGHOUT:
        return places.as_speakers(count)

    talk, other = np.array([heard.at(place).sum(axis=1) for place in range(len(heard.levels))]).T / rate
    second, best = np.sort(heard.levels, axis=1)[:, -2:].T
    directed, spoken = np.arange(len(talk)) < talkers, talk > other
    plays = directed & (other > np.maximum(talk, _LEAST_PLAYING_SECONDS)) & (best > _OWN_LEAD * second)
    players = _players(heard.levels.argmax(axis=1), directed & spoken, plays)
    players = players[: (count or MAX_SOURCES) - 1]
    speech, confidence, walkers = [], 1.0, None
    if heard.segments:
        close = heard.levels > _CLOSE_LEAD * second[:, None]
        seats = heard.seating.seats(places.sources.talkers + places.sources.noises, directed, spoken, close)
        voices = calibrated(heard.segments, model.stranger_cosine)
        starts = [first for first, _ in places.ranges]
        by_stretch = groupby(heard.segments, lambda each: np.searchsorted(starts, each.first, "right"))
        people = grouped(
            [list(each) for _, each in by_stretch], voices, seats, count and count - len(players)
        )
        if people.count:
            speech = list(speech_of(heard.segments, people, voices, seats.directed, len(sounds)))
        confidence = people.confidence
        if speech and not count and confidence < DOUBTFUL_COUNT and len(starts) == 1:
            walkers = along_tracks(np.array(speech), rate, places.spectra.recording)
            speech = speech if walkers is None else list(walkers)
    if not speech and (count or share > _THROUGHOUT_WITHOUT_SPEECH):
        return places.as_speakers(count)
    rows = [*speech, *(heard.at(place)[1] for place in players)][:MAX_SOURCES]
    found = places.diarization([spoken_spans(row, rate) for row in rows], count, confidence)
    return replace(found, other_sounds=heard.sound_share, walkers=walkers is not None, spoken=not players)


def _players(channels: Array, talks: Array, plays: Array) -> list[int]:
    """One of the places that play for each of their `channels`, unless a talker has that microphone."""
    free = np.flatnonzero(plays & ~np.isin(channels, channels[talks]))
    return free[np.unique(channels[free], return_index=True)[1]].tolist()

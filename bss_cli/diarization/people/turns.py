"""From people to turns: each segment goes to the person whose voice it has, and who uses its seat then."""

from collections.abc import Sequence

import numpy as np

from bss_cli.core.arrays import Array, normalised, runs
from bss_cli.diarization.people.grouping import People
from bss_cli.diarization.people.listening import FRAME_SECONDS, Segment
from bss_cli.diarization.spatial.segmentation import Seconds, bridged
from bss_cli.diarization.voice_models import ONE_VOICE, Voices

_ODDS_PER_COSINE = 14.0  # in log odds, for a long segment
_WINDOW_FRAMES = 125  # 2 s
_MEMORY = np.exp(-np.abs(np.arange(-40, 41)) / 8)  # over windows: who used a seat 16 s ago counts for 1/e
_STRANGE_SEAT = 0.02  # the odds that somebody speaks from a seat that others use

_SPEAKS = 0.3  # of a talker, which a turn needs once. The detector is modest about the softer of two.
GOES_ON = 0.16  # the same, throughout
_DIFFUSE_TRUST = 0.3  # so that babble from no clear direction can prolong a turn, but not start one
_PAUSE_SECONDS = 0.6  # the longest within a turn, between the margins of its speech


def speech_of(
    segments: Sequence[Segment], people: People, voices: Voices, directed: Array, frames: int
) -> Array:
    """(people, frames): how surely each speaks. `directed` says which seats have a clear direction."""
    speech, owners = np.zeros((people.count, frames), np.float32), _owners(segments, people, voices)
    use = np.zeros((people.count, len(directed)))
    for segment, person in zip(segments, owners, strict=True):
        use[person, segment.seat] += segment.seconds
    is_diffuse = use @ ~directed >= use @ directed  # true of one who walks far from the microphones
    has_voice = np.array(
        [_in_own_voice(segments, owners == n, voices, directed) for n in range(people.count)]
    )
    trust = np.where(directed | is_diffuse[:, None] | has_voice, 1, _DIFFUSE_TRUST)
    for segment, person in zip(segments, owners, strict=True):
        speech[person, segment.first : segment.last] += trust[person, segment.seat] * segment.speech
    return speech


def _in_own_voice(segments: Sequence[Segment], own: Array, voices: Voices, directed: Array) -> Array:
    """For each seat, whether the `own` segments there have the voice of those with a clear direction."""
    seats = np.array([each.seat for each in segments])
    evidence = own * np.array([each.evidence for each in segments])
    weights = evidence * np.vstack([directed[seats], seats == np.arange(len(directed))[:, None]])
    likeness, variance = voices.likeness(weights @ [each.embedding for each in segments], weights.sum(axis=1))
    return (likeness - np.sqrt(variance))[0, 1:] > ONE_VOICE


def spoken_spans(speech: Array, frame_rate: float) -> list[Seconds]:
    """From one row of `speech_of`."""
    active = speech > GOES_ON
    for first, last in runs(active):
        active[first:last] = speech[first:last].max() > _SPEAKS
    return bridged(active, frame_rate, _PAUSE_SECONDS)


def _owners(segments: Sequence[Segment], people: People, voices: Voices) -> Array:
    embeddings = np.array([each.embedding for each in segments])
    evidence, seconds = np.array([(each.evidence, each.seconds) for each in segments]).T
    seats, windows = np.array([(each.seat, each.first // _WINDOW_FRAMES) for each in segments]).T
    members = people.labels[:, None] == np.arange(people.count)
    centre = voices.stranger_cosine * normalised(evidence @ embeddings)
    cosines = embeddings @ normalised(members.T * evidence @ (embeddings - centre)).T
    by_voice = (_ODDS_PER_COSINE * evidence / (evidence + voices.half_seconds / 2))[:, None] * cosines

    by_seat = np.zeros_like(by_voice)
    for seat in np.unique(seats):
        here, use = seats == seat, np.zeros((windows.max() + 1, people.count))
        own = members[here] * seconds[here, None]
        np.add.at(use, windows[here], own)
        around = np.apply_along_axis(np.convolve, 0, use, _MEMORY)[windows[here] + len(_MEMORY) // 2] - own
        around += _STRANGE_SEAT * use.sum(axis=0) / (use.sum() + FRAME_SECONDS)
        by_seat[here] = np.log(around / (around.sum(axis=1, keepdims=True) + FRAME_SECONDS) + _STRANGE_SEAT)
    return (by_voice + by_seat).argmax(axis=1)

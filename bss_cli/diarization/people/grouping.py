"""Which segments are one person's: agglomerative clustering on the log odds that two groups are.

The odds add up what the voices say, whether the two share a seat, whether one runs on into the other, whether
they take turns from different seats, and whether they ever speak at once.
scripts/measure/people.py measures the result.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Self

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.floors import TINY
from bss_cli.core.limits import MAX_SOURCES
from bss_cli.diarization.people.listening import FRAME_SECONDS, Segment
from bss_cli.diarization.people.seats import DIFFUSE_SECONDS, Seats
from bss_cli.diarization.voice_models import ONE_VOICE, Voices

_LIKENESS_GAP = 0.5  # between the `Voices.likeness` of similar strangers and that of one person

# In log odds.
_SAME_SEAT = 3.0
_SAME_MICROPHONE = 6.0  # more, since people seldom share a close one
_CROSSTALK = 6.0  # for two seats that are only heard through masks, and so hold each other's voice
_BRIEF = 3.0  # for a group with next to no speech, which is seldom a person of its own
_BRIEF_SECONDS = 2.0  # in which that falls by a factor of e
_USUAL_RATIO = 30  # of a minute's speech to a sentence's. The other odds were set for ratios up to this
_GOING_ON = 4.0  # if each segment of the lesser group adjoins one of the other, as within a turn
_ALTERNATION = 1.5  # for each window in which both speak from different seats
_MOST_ALTERNATION = 4.5  # since one who paces returns to their seats too
_AT_ONCE_PER_SECOND = 4.0
_FALSE_AT_ONCE = 0.05  # of the speech: what the detector reports for one talker who is heard at two seats
_FALSE_IN_ONE_VOICE = 0.25  # more of it, if the two plainly sound alike
_MOST_AT_ONCE_SECONDS = 20  # of speech, beyond which only the share of the overlap counts
_SURE = 6.0  # a decision with these odds has confidence 1, and not even a given count undoes it

_BREATH_FRAMES = 30  # 0.5 s, within which speech from one seat mostly goes on in the same voice
_WINDOW_FRAMES = 470  # 7.5 s, which holds a turn or two
_MOST_GROUPS = 60  # kept from one stretch to the next, which bounds the work


def calibrated(segments: Sequence[Segment], stranger_cosine: float) -> Voices:
    """On neighbouring segments of one seat, which are mostly one person's."""
    found = [Voices(stranger_cosine).half_seconds] * 5  # so that a few pairs change little
    for one, other in pairwise(sorted(segments, key=lambda each: (each.seat, each.first))):
        if one.last == other.first and min(one.evidence, other.evidence) > 0.5:
            cosine = (one.embedding @ other.embedding - stranger_cosine) / (1 - stranger_cosine)
            found.append(np.sqrt(one.evidence * other.evidence) * (1 / max(cosine, 0.1) - 1))
    return Voices(stranger_cosine, max(float(np.median(found)), 0.1))


@dataclass(frozen=True)
class People:
    labels: Array
    """Each segment's person, or -1 for one that is too brief to tell."""
    count: int
    confidence: float


@dataclass
class _Groups:
    """Sums over the segments of each group."""

    embeddings: Array
    evidence: Array
    seats: Array
    """(groups, seats): seconds."""
    windows: Array
    """(groups, windows): seconds."""
    segments: Array
    """How many each group has."""
    pairs: Array
    """(groups, groups, 2): the seconds in which both speak, and how often one runs on into the other."""

    @classmethod
    def of(cls, segments: Sequence[Segment], seats: Seats, windows: int) -> Self:
        evidence, seconds = np.array([(each.evidence, each.seconds) for each in segments]).T
        pairs = np.zeros((len(segments), len(segments), 2))
        for index, one in enumerate(segments):
            for later, other in enumerate(segments[index + 1 :], index + 1):
                if other.first >= one.last + _BREATH_FRAMES:
                    break
                if other.first >= one.last:
                    pairs[index, later, 1] = one.seat == other.seat
                elif seats.spoken[one.seat] and seats.spoken[other.seat]:
                    common = one.speech[other.first - one.first :][: len(other.speech)]
                    both = np.maximum(common + other.speech[: len(common)] - 1, 0)
                    pairs[index, later, 0] = both.sum() * FRAME_SECONDS
        return cls(
            np.array([each.embedding for each in segments]) * evidence[:, None],
            evidence,
            seconds[:, None] * (np.arange(len(seats.spoken)) == [[each.seat] for each in segments]),
            seconds[:, None] * (np.arange(windows) == [[each.first // _WINDOW_FRAMES] for each in segments]),
            np.ones(len(segments)),
            pairs + pairs.swapaxes(0, 1),
        )

    @property
    def at_once(self) -> Array:
        return self.pairs[..., 0]

    def __add__(self, later: "_Groups") -> "_Groups":
        old, new = len(self.evidence), len(later.evidence)
        pairs = np.zeros((old + new, old + new, 2))
        pairs[:old, :old], pairs[old:, old:] = self.pairs, later.pairs
        names = [each.name for each in fields(self)][:-1]
        rows = {name: np.concatenate([getattr(self, name), getattr(later, name)]) for name in names}
        return _Groups(**rows, pairs=pairs)

    def join(self, kept: int, gone: int) -> None:
        rest = np.arange(len(self.evidence)) != gone
        self.pairs[:, kept] += self.pairs[:, gone]
        self.pairs = self.pairs[:, rest]
        for each in fields(self):
            values = getattr(self, each.name)
            values[kept] += values[gone]
            setattr(self, each.name, values[rest])

    def sizes(self, needed: Array) -> Array:
        """1 or more for a group that may be a person. Speech during another's may be that one's residue."""
        covered = (self.at_once.sum(axis=1) - self.at_once.diagonal()) / (self.seats.sum(axis=1) + TINY)
        return self.seats @ (1 / needed) * (1 - np.minimum(covered, 1) / 2)

    def log_odds(self, voices: Voices, seats: Seats) -> Array:
        """(groups, groups): that the two are one person."""
        likeness, variance = voices.likeness(self.embeddings, self.evidence)
        seconds = self.seats.sum(axis=1)
        lesser = np.minimum.outer(seconds, seconds) + TINY
        shared = _in_common(self.seats) / lesser
        shares, present = self.seats / (seconds[:, None] + TINY), np.minimum(self.windows, 1) ** 2
        apart = (1 - shared) * (1 - shares @ seats.nearness @ shares.T)
        alternation = np.minimum(_ALTERNATION * (present @ present.T), _MOST_ALTERNATION)
        masked = 1 - self.evidence / (seconds + TINY)
        false = _FALSE_AT_ONCE + _FALSE_IN_ONE_VOICE * likeness**2 * (1 - np.maximum.outer(masked, masked))
        at_once = np.maximum(self.at_once / lesser - false, 0) * np.minimum(lesser, _MOST_AT_ONCE_SECONDS)
        odds = (likeness - ONE_VOICE) * _LIKENESS_GAP / variance
        odds += _SAME_SEAT * shared + _SAME_MICROPHONE * _in_common(self.seats @ seats.microphones) / lesser
        odds += _BRIEF * np.exp(-lesser / _BRIEF_SECONDS)
        odds -= (
            alternation + _CROSSTALK * np.minimum.outer(masked, masked)
        ) * apart + _AT_ONCE_PER_SECOND * at_once
        # The longer one talks, the more chances there are for a few seconds to sound like a stranger's.
        chances = np.maximum.outer(seconds, seconds) / (_USUAL_RATIO * np.maximum(lesser, _BRIEF_SECONDS))
        odds += shared * np.log(np.maximum(chances, 1))
        odds += _GOING_ON * self.pairs[..., 1] / np.minimum.outer(self.segments, self.segments)
        np.fill_diagonal(odds, -np.inf)
        return odds


def _in_common(seconds: Array) -> Array:
    return np.minimum(seconds[:, None], seconds).sum(axis=2)


def grouped(
    stretches: Sequence[Sequence[Segment]], voices: Voices, seats: Seats, count: int | None
) -> People:
    """With a `count` there are that many people, or fewer if nothing tells so many apart."""
    windows = stretches[-1][-1].first // _WINDOW_FRAMES + 1
    needed = seats.least_seconds
    labels, groups, margin = np.zeros(0, int), None, _SURE
    for segments in stretches:
        new = _Groups.of(segments, seats, windows)
        labels = np.append(labels, labels.max(initial=-1) + 1 + np.arange(len(segments)))
        groups = groups + new if groups else new
        while len(groups.evidence) > 1:
            odds, sizes = groups.log_odds(voices, seats), groups.sizes(needed)
            are_people = sizes >= 1
            between = np.outer(are_people, are_people)
            if segments is not stretches[-1]:
                wanted = odds > (_SURE if len(odds) <= _MOST_GROUPS else -np.inf)
            elif count and are_people.sum() <= count:
                wanted = odds > np.where(between, _SURE, 0)
            else:
                wanted = odds > 0
                if not wanted.any() and are_people.sum() > (count or MAX_SOURCES):
                    wanted = between & (odds > -np.inf)
            if not wanted.any():
                break
            kept, gone = sorted(np.unravel_index(np.where(wanted, odds, -np.inf).argmax(), odds.shape))
            if between[kept, gone]:
                margin = min(margin, odds[kept, gone])
            groups.join(int(kept), int(gone))
            labels = np.where(labels == gone, kept, labels - (labels > gone))
    assert groups
    odds, sizes = groups.log_odds(voices, seats), groups.sizes(needed)
    people = np.flatnonzero(sizes >= min(1, sizes.max() if count else 1))
    margin = min(margin, -odds[np.ix_(people, people)].max(initial=-np.inf))
    # A group near the least size, or left out only for its seat, could as well have been counted, or not.
    nearly = np.maximum(sizes, np.minimum(groups.seats.sum(axis=1) / DIFFUSE_SECONDS, 1))
    margin = min(margin, _SURE * np.abs(np.log(nearly + TINY)).min())
    numbers = np.full(len(sizes), -1)
    numbers[people] = np.arange(len(people))
    return People(numbers[labels], len(people), float(np.clip(margin / _SURE, 0, 1)))

"""The seat of each segment. Its own onsets tell apart neighbours whom the first clustering gave one place."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.diarization.spatial.signatures import Signature

_LEAST_MASS = 0.7  # onsets in each bin, which about half a second of speech alone has
# A sway is 1 minus the similarity of two segments of one place. A segment starts a new seat if it differs
# from every known seat by more than _ELSEWHERE plus _SWAYS times the usual sway.
_ELSEWHERE = 0.2
_SWAYS = 2
_MOST_SWAY = 0.2
_MOST_SEATS = 64  # which bounds the work, however long people walk
_NEAR = (0.2, 0.8)  # the similarity of two separate seats, and that of one person before and after a lean
_DIRECTED = 0.6  # of the best seat's concentration, which distant babble does not reach

# Seconds of speech that it takes to make a person.
_LEAST_SECONDS = 1.0
DIFFUSE_SECONDS = 1.8  # where the sound has no clear direction
_NOISY_SECONDS = 4.0  # at a place of other sounds, whose track catches some of the talk


@dataclass(frozen=True)
class Seats:
    """What is known of each seat."""

    nearness: Array
    """(seats, seats), from 0 to 1."""
    directed: Array
    """Whether its sound has a clear direction, as distant babble has not."""
    spoken: Array
    """Whether its place holds more speech than other sound."""
    microphones: Array
    """(seats, channels): whether that microphone is close to it."""

    @property
    def least_seconds(self) -> Array:
        return np.where(self.spoken, np.where(self.directed, _LEAST_SECONDS, DIFFUSE_SECONDS), _NOISY_SECONDS)


@dataclass
class Seating:
    """The seats that have been found so far, and the place of each."""

    signatures: list[Signature] = field(default_factory=list)
    places: list[int] = field(default_factory=list)

    def seated(self, places: Sequence[int], signatures: Sequence[Signature]) -> list[int]:
        """The seat of each of a stretch's segments, which come in order of place and then of time."""
        clear = [index for index, each in enumerate(signatures) if each.mass > _LEAST_MASS]
        sways = [
            1 - signatures[one].similarity(signatures[other])
            for one, other in zip(clear, clear[2:], strict=False)
            if places[one] == places[other]
        ]
        least = 1 - _ELSEWHERE - _SWAYS * float(np.clip(np.median([*sways, _MOST_SWAY / 2]), 0, _MOST_SWAY))
        clearest_first = sorted(range(len(places)), key=lambda index: -signatures[index].mass)
        seats = {index: self._seat(places[index], signatures[index], least) for index in clearest_first}
        return [seats[index] for index in range(len(places))]

    def _seat(self, place: int, signature: Signature, least: float) -> int:
        if place in self.places:
            clear = signature.mass > _LEAST_MASS
            similarities = np.array([signature.similarity(each) for each in self.signatures])
            best = int(np.where(clear | (np.array(self.places) == place), similarities, -np.inf).argmax())
            if not clear or similarities[best] >= least or len(self.places) >= _MOST_SEATS:
                self.signatures[best] += signature
                return best
        self.signatures.append(signature)
        self.places.append(place)
        return len(self.places) - 1

    def seats(self, known: Sequence[Signature], directed: Array, spoken: Array, microphones: Array) -> Seats:
        """The arguments describe the places. `known` has their signatures, but none for the background."""
        clear = np.array([each.mass > _LEAST_MASS for each in self.signatures])
        best = [
            own if is_clear else known[place] if place < len(known) else None
            for own, is_clear, place in zip(self.signatures, clear, self.places, strict=True)
        ]
        similarities = [[one.similarity(other) if one and other else 1 for other in best] for one in best]
        nearness = np.interp(similarities, _NEAR, (0, 1))
        concentration = clear * [each.concentration for each in self.signatures]
        directed = directed[self.places] | (concentration > _DIRECTED * concentration.max())
        return Seats(nearness, directed, spoken[self.places], microphones[self.places])

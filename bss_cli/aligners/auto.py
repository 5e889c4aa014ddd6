"""Our own aligner: blocks first, then single bins. docs/aligners.md tells why."""

from typing import Annotated, Self

import numpy as np
from msgspec.structs import replace

from bss_cli.aligners import Aligner, Alignment, Passes
from bss_cli.aligners.bands import Bands
from bss_cli.aligners.delays import Delays
from bss_cli.aligners.learned import Learned
from bss_cli.aligners.music import CosineSimilarity
from bss_cli.aligners.neighbours import Neighbours
from bss_cli.core.arrays import Array, Permutation, floored
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import NEGLIGIBLE, TINY
from bss_cli.core.settings import about
from bss_cli.dsp.activity import contrasted, contrasted_ratio, settle
from bss_cli.dsp.assignment import best_permutation, total_score
from bss_cli.dsp.smoothing import running_mean

# What each feature weighs in a bin's score. The optimum is flat, so they are round numbers.
HARMONIC, ACTIVITY, NEIGHBOURS, DIRECTION = 10, 2, 1, 0.3
INERTIA = 1
"""What each source must gain for a bin to leave the permutation of its block."""
NEARLY_RIGHT, PLAIN_ERROR = 0.9, 3
"""If this share of a permutation would stay, `careful` asks each source that it moves to gain this much."""
MOSTLY_RIGHT = 0.75
"""If this share would, it only asks that the other bins do not speak against a move."""
TONAL = 0.6
"""Speech and noise in rooms have a `tonality` of 0.28 to 0.55, and nearly all music has more than this."""
_NOTE_HZ = 40  # wider than a steady partial, and narrower than the range of a voice's pitch
_LOWEST_HZ = 200.0  # below it, the room's modes hide a source's direction


class Auto(Aligner, frozen=True):
    """Aligns blocks as `learned` does, then repairs single bins. Held notes are left to `music-cs`."""

    name = "auto"
    checks_default = False

    passes: Passes = 3
    careful: Annotated[
        bool | None,
        about("Mend only the plain errors of a permutation that is nearly right. By default in bss align."),
    ] = None

    def for_finished_work(self) -> Self:
        return replace(self, careful=self.careful is not False)

    def align(self, estimate: Estimate) -> Alignment:
        has_directions = estimate.steering is not None and estimate.mixture is not None
        if has_directions and not self.careful and tonality(estimate) > TONAL:
            # The notes of one instrument share no activity, so only their direction joins them.
            lowest = min(_LOWEST_HZ, estimate.frequencies[-1] / 2)
            return CosineSimilarity(band=(lowest, np.inf)).searched(estimate, estimate)
        start = Learned().align(estimate).permutation
        features = Features(estimate)
        inertia = INERTIA * np.eye(start.shape[1])[start]
        order, changes = settle(
            lambda order: features.scores(order) + inertia, start.shape, self.passes, start=start
        )
        if self.careful:
            order = _where_convincing(order, estimate, features)
        return Alignment(order, changes)


def tonality(estimate: Estimate) -> float:
    """How far the long-term spectrum is from its smoothed self, as a share of the energy."""
    energy, step = estimate.power.sum(axis=(1, 2), dtype=float), np.diff(estimate.frequencies[:2])[0]
    smooth = running_mean(energy, int(_NOTE_HZ / step) | 1)
    return float(np.abs(energy - smooth).sum() / (energy.sum() + TINY))


def _where_convincing(order: Permutation, estimate: Estimate, features: "Features") -> Permutation:
    """If `order` changes little, takes back each run of moved bins that the features do not call for."""
    loudness = np.sqrt(estimate.power.sum(axis=(1, 2))) + TINY
    votes = np.tensordot(loudness, order[..., None] == np.arange(order.shape[1]), 1)
    given = np.broadcast_to(best_permutation(votes), order.shape)
    stays = (order == given).mean(axis=1)
    staying = np.average(stays, weights=loudness)
    if staying < MOSTLY_RIGHT:
        return order
    scores = features.distant_scores(given)
    if min(staying, stays.mean()) < NEARLY_RIGHT:
        # A wide run vouches for itself either way. In the sum of the two, only the other bins speak.
        scores += features.distant_scores(order)
    else:
        scores += PLAIN_ERROR * np.eye(order.shape[1])[given]
    gain = total_score(scores, order) - total_score(scores, given)
    run = np.cumsum(np.diff(stays < 1, prepend=False))
    return np.where((np.bincount(run, loudness * gain) > 0)[run, None], order, given)


class Features:
    """What the other bins tell of each bin's outputs."""

    def __init__(self, estimate: Estimate) -> None:
        power = estimate.power
        level = floored(power.mean(axis=2), NEGLIGIBLE)
        # Where an array cannot resolve all sources, the spare outputs hold only faint residue.
        self.trust = level / level.mean(axis=1, keepdims=True)
        self.activity = contrasted_ratio(power)
        self.magnitude = np.sqrt(power)
        self.neighbours = Neighbours(contrasted(self.magnitude))
        self.magnitude /= np.sqrt(level)[..., None]
        self.bands = Bands(estimate.frequencies)
        self.delays = None if estimate.steering is None else Delays(estimate.steering, estimate.frequencies)

    def scores(self, order: Permutation) -> Array:
        """Rates each (bin, source, output), given the other bins' `order`."""
        return self.distant_scores(order) + NEIGHBOURS * self.neighbours.scores(order)

    def distant_scores(self, order: Permutation) -> Array:
        """Without a bin's neighbours, which would vouch for a block that is wrong as a whole."""
        scores = HARMONIC * self.bands.harmonic_scores(self.magnitude, order)
        scores += ACTIVITY * self.bands.activity_scores(self.activity, order)
        if self.delays:
            scores += DIRECTION * self.delays.scores(order, self.trust) * np.sqrt(self.trust)[:, None]
        return scores

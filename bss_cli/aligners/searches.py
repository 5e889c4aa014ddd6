"""From the evidence of direction to a permutation: alone, or weighed against that of activity."""

import numpy as np

from bss_cli.aligners import Alignment
from bss_cli.aligners.learned import Learned
from bss_cli.aligners.paths import Links, best_path, followed
from bss_cli.core.arrays import Array, Permutation, permuted
from bss_cli.core.estimate import Estimate
from bss_cli.dsp.assignment import best_permutation
from bss_cli.dsp.smoothing import running_mean
from bss_cli.nn.swaps import strongest_order

# Beside the network's links. `scripts/measure/quality.py music` measures the result.
DIRECTION_WEIGHT = 6
CONTINUITY_WEIGHT = 0.3
INERTIA = 1.0
"""What each source must gain for a single bin to leave the permutation of its segment."""

_CONTRAST = 0.2
"""Without activity, the scores are scaled to this RMS over `_CONTRAST_BINS`, or low bins would have none."""
_CONTRAST_BINS = 65


class DirectionAlone:
    """The best path through the bins. `scores` are (bins, source, output)."""

    trust_power = 0.5

    def __init__(self, continuity: Links, passes: int) -> None:
        self.continuity, self.passes = continuity, passes

    def start(self, rough: Permutation) -> Permutation:
        return rough

    def order(self, scores: Array) -> Permutation:
        return self.alignment(scores).permutation

    def alignment(self, scores: Array) -> Alignment:
        links, power = self.continuity, (scores**2).mean(axis=(1, 2), keepdims=True)
        contrast = np.sqrt(running_mean(power, _CONTRAST_BINS, 0) + 1e-6)
        order, changes = best_path(scores * (_CONTRAST / contrast), links, followed(links), self.passes)
        share = float((scores.any(axis=(1, 2)) | np.append(False, links[0].any(axis=(1, 2)))).mean())
        return Alignment(order, changes, {"music": share, "veto": 0.0})


class WithActivity:
    """Adds `scores` and `continuity` to the links that `learned` finds in an estimate."""

    trust_power = 1.0

    def __init__(self, estimate: Estimate, continuity: Links) -> None:
        self.rough, self.starts, activity = Learned().links(estimate)
        self.sizes = np.diff(self.starts, append=len(self.rough))
        self.segment = segment = np.arange(len(self.starts)).repeat(self.sizes)
        self.alone = permuted(self.rough, strongest_order(activity)[segment])
        self.continuity = [CONTINUITY_WEIGHT * link for link in continuity]
        # The sources' directions are one more segment, the last, which is linked to all the others.
        self.links = np.pad(activity, [(0, 1), (0, 0)] * 2) / 2
        for span, link in enumerate(self.continuity, 1):
            low = np.flatnonzero(segment[:-span] != segment[span:])
            ties = link[low[:, None, None], self.rough[low, :, None], self.rough[low + span, None]]
            np.add.at(self.links.swapaxes(1, 2), (segment[low], segment[low + span]), ties)

    def start(self, rough: Permutation) -> Permutation:
        return self.alone

    def order(self, scores: Array) -> Permutation:
        """Of whole segments."""
        sums = np.add.reduceat(permuted(scores.mT, self.rough), self.starts)
        # Nearby bins share their errors, so a segment's evidence grows more slowly than its size.
        self.links[:-1, :, -1] = DIRECTION_WEIGHT * sums / np.sqrt(self.sizes)[:, None, None]
        moves = strongest_order(self.links + self.links.transpose(2, 3, 0, 1))
        return permuted(self.rough, moves[self.segment][:, moves[-1].argsort()])

    def alignment(self, scores: Array) -> Alignment:
        """MUSIC is credited only with the bins that activity alone would have put in another order."""
        order = self.alone
        if scores.any() or any(link.any() for link in self.continuity):
            order = self.order(scores)
            # Where there is no activity, it has not even put the bins of one segment in order.
            order, _ = best_path(scores + INERTIA * np.eye(order.shape[1])[order], self.continuity, order, 2)
        numbering = best_permutation((self.alone[:, :, None] == order[:, None]).sum(axis=0))
        share = float((order[:, numbering] != self.alone).any(axis=1).mean())
        return Alignment(order, decided={"music": share, "veto": 1 - share})


Search = DirectionAlone | WithActivity

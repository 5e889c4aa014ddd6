"""Guided source separation within a block of frames, in which no talker moves."""

import numpy as np

from bss_cli.core.arrays import Array, Matrices, Permutation, Power, Spectrogram, floored, hermitian, permuted
from bss_cli.core.floors import LEAST_MASK
from bss_cli.dsp.clustering import distances, posteriors
from bss_cli.dsp.filtering import filtered
from bss_cli.dsp.full_rank import full_rank, riccati_update
from bss_cli.dsp.observations import observe
from bss_cli.dsp.stft import SPEECH_HZ
from bss_cli.separators import Problem

_LEAST_VARIANCE = 0.05
"""A talker's variance starts no lower than this share of a point's power, so that the fit can raise it."""
_OUT_OF_TURN = 0.01
"""That share is this much lower between turns. It is not zero, because a diarization misses soft speech."""
_NEVER_HEARD = 1e-8
_MISSED_SHARE = 0.1  # of a frame's speech. Out of turn, less is taken for another talker's reverberation
_NEIGHBOUR_SHARE = (
    0.2  # of each neighbouring bin in a variance, since the window spreads a harmonic over three
)
_GAIN_BINS = 128  # spread over the band of speech: plenty for one number a channel
_MOST_GAIN = 10  # 20 dB, so that a channel that falls silent is not raised without end
_POINTS_AT_ONCE = 2**18


class Block:
    """A cACGMM over some `frames`. `distance` is x^H B^-1 x under each class's shape matrix B."""

    def __init__(self, problem: Problem, frames: slice, allowed: Array, masks: Power) -> None:
        self.problem, self.mixture = problem, problem.mixture[..., frames]
        self.allowed, self.heard = allowed[:, frames], allowed.max(axis=1, keepdims=True)
        # The turns are known at the middle of each frame, which reaches past the middles of its neighbours.
        padded = np.pad(allowed, ((0, 0), (1, 1)))
        self.near_turn = np.maximum.reduce([padded[:, :-2], allowed, padded[:, 2:]])[:, frames]
        self.masks = np.maximum(masks[..., frames], np.float32(LEAST_MASK))
        self.observations = observe(np.ascontiguousarray(problem.whitened.spectra[..., frames]))
        self.gains = np.ones(self.mixture.shape[1:], np.float32)
        """(channels, frames): what undoes the changes of each channel's gain."""
        self.shapes = np.broadcast_to(
            np.eye(problem.channels, dtype=complex), (*masks.shape[:2], *[problem.channels] * 2)
        )
        self.nearest = self.observations.summed_power(self.shapes[:, :1])
        self.distance, self.evidence = (
            np.broadcast_to(self.nearest, self.masks.shape),
            np.ones_like(self.nearest),
        )
        self.scale = np.ones((*masks.shape[:2], 1), np.float32)
        self.speech = slice(max(1, int(np.searchsorted(problem.frequencies, SPEECH_HZ[1]))))

    def priors(self, step: int, doubt: float) -> Array:
        """The turns as given, then with some doubt, then as the bins of speech have found them."""
        if step > 1 and doubt:
            return self.masks[self.speech].mean(axis=0) * self.heard
        return np.maximum(
            self.allowed / self.allowed.sum(axis=0), np.float32(doubt * (step > 0)) * self.heard
        )

    def expect(self, shapes: Matrices, priors: Array) -> None:
        self.shapes = shapes
        self.distance, self.scale = distances(self.observations, shapes)
        self.masks, self.nearest, self.evidence = self._posteriors(priors)

    def fit_gains(self, shapes: Matrices) -> None:
        """Gains g that raise each frame's likelihood, by coordinate descent on g' Q g - 2 sum(log g)."""
        bins = slice(0, self.speech.stop, -(-self.speech.stop // _GAIN_BINS))
        forward, frames = self.problem.whitened.forward, self.mixture[bins].mT
        inverses = hermitian(forward[bins, None]) @ np.linalg.solve(shapes[bins], forward[bins, None])
        weights = self.masks[bins] / self.distance[bins] * (self.problem.channels / len(frames))
        weighted = (weights.mT @ inverses.reshape(*inverses.shape[:2], -1)).reshape(*frames.shape, -1)
        form = np.einsum("ftij,fti,ftj->ijt", weighted, frames.conj(), frames).real
        for row in [*range(len(form))] * 4:
            own = floored(form[row, row])
            others = (form[row] * self.gains).sum(axis=0) - own * self.gains[row]
            self.gains[row] = np.clip(
                2 / floored(others + np.sqrt(others**2 + 4 * own)), 1 / _MOST_GAIN, _MOST_GAIN
            )
        self.gains /= np.exp(np.log(self.gains).mean(axis=0))  # a factor on all channels changes no direction
        self.observations = observe(filtered(forward, self.mixture * self.gains))

    def loss(self) -> float:
        """The gains have a product of 1, so they add no term."""
        return float((self.problem.channels * np.log(self.nearest) - np.log(self.evidence)).sum(dtype=float))

    def permute(self, order: Permutation) -> None:
        self.masks, self.shapes, self.distance, self.scale = (
            permuted(values, order) for values in (self.masks, self.shapes, self.distance, self.scale)
        )

    def beamformers(self) -> Matrices:
        """MVDR without a steering vector (Souden, Benesty and Affes 2010), for each whitened channel."""
        covariances = self.observations.covariances(1 / self.masks)
        talkers = covariances[:, :-1]
        rest = covariances.sum(axis=1, keepdims=True) - talkers
        ratio = np.linalg.solve(rest.mT, talkers.mT).mT
        return self.heard[:-1, None] * ratio / np.linalg.trace(ratio).real[..., None, None]

    def wiener_model(
        self, floor: Array, refinements: int, *, leaks: bool
    ) -> tuple[Matrices, Power, Spectrogram]:
        """The talkers' spatial covariances and variances, and the mixture solved by the whole model's.

        `floor` is the steady noise's level, and `leaks` says to doubt what the masks hold out of turn.
        A few bins at a time need little memory.
        """
        spectra, priors = self.observations.spectra, self._decided_priors() if leaks else None
        bins, _, frames = spectra.shape
        spatial, solved = self.shapes[:, :-1], np.empty_like(spectra)
        # A block among others has too few frames to refit its covariances from.
        spatial = spatial.copy() if (refits := frames == self.problem.shape[2]) else spatial
        variance = np.empty((bins, self.problem.sources, frames), np.float32)
        size = max(1, _POINTS_AT_ONCE // frames)
        for band in (slice(first, first + size) for first in range(0, bins, size)):
            model, shapes = full_rank(spectra[band]), self.shapes[band]
            masks = self.masks[band] if priors is None else self._posteriors(priors, band)[0]
            levels = self._first_variance(masks, self.distance[band] / self.problem.channels, floor[band])
            for _ in range(refinements):
                # The noise keeps its level. With a free one at each point it would take speech as well.
                if refits:
                    (up, down), moments = model.terms_and_moments(shapes, levels)
                    shapes = riccati_update(shapes, *moments)
                    spatial[band] = shapes[:, :-1]
                else:
                    up, down = model.terms(shapes, levels)
                levels[:, :-1] *= np.sqrt(up[:, :-1] / down[:, :-1])
                levels[1:-1] += _NEIGHBOUR_SHARE * (levels[2:] + levels[:-2] - 2 * levels[1:-1])
            variance[band], solved[band] = levels[:, :-1], model.solved(shapes, levels)
        return spatial, variance, solved

    def _posteriors(self, priors: Array, bins: slice = slice(None)) -> tuple[Power, Power, Power]:
        return posteriors(self.distance[bins], self.scale[bins], priors, self.problem.channels)

    def _decided_priors(self) -> Array:
        """Out of turn, a talker keeps a frame only with a fair share of it, once the priors have settled."""
        priors = self.masks[self.speech].mean(axis=0) * self.heard
        for _ in range(2):
            priors = self._posteriors(priors, self.speech)[0].mean(axis=0) * self.heard
        odds = (priors / floored(priors[:-1].sum(axis=0)) / _MISSED_SHARE).clip(max=100) ** 4
        return priors * np.maximum(self.near_turn, odds / (1 + odds))

    def _first_variance(self, masks: Power, power: Power, floor: Array) -> Power:
        """Each talker has its mask's share of a point's power. So has the noise, between all turns."""
        between_turns = np.where(self.heard, _OUT_OF_TURN, _NEVER_HEARD)
        least = (_LEAST_VARIANCE * np.maximum(self.allowed, between_turns)).astype(np.float32)
        variance = masks * power + least * power.min(axis=1, keepdims=True)
        variance[:, -1] = floor + masks[:, -1] * power[:, -1] * ~self.allowed[:-1].any(axis=0)
        return variance

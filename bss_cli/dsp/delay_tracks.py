"""Each source's time differences of arrival, followed through time. They need no geometry.

A delay is pooled over all frequencies, so it holds in a window far too short for a filter in each bin.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bss_cli.core.arrays import Array, Signals, floored, squared_magnitude
from bss_cli.dsp.assignment import best_permutation
from bss_cli.dsp.frames import timed_transform
from bss_cli.dsp.stft import Transform

WALKING = 0.04
"""If tracks fit this much better than fixed delays, a talker walks, or a track hops between talkers."""

_FRAME_SECONDS = 0.032  # short, so that the direct sound leads its reflections
_BLOCK_FRAMES = 12  # about 0.2 s, in which a walker's delay hardly changes
_BAND_HZ = (200.0, 7000.0)
_MOST_CHANNELS = 4
_LAG_SECONDS = (1e-4, 4e-3)  # the least and the greatest range: microphones 3 cm to 1.4 m apart
_LAGS = 65
_MOST_STEP = 4  # lags from one block to the next
_STEP_COST = 0.04  # for each squared lag, against a block's typical peak of 1
_SHARPNESS = 6.0  # the concentration of a phase difference about its delay's
_CLEARLY_BETTER = 0.003  # of the fit. Two searches that end on the same tracks differ by less


class Fit(NamedTuple):
    """How well tracks explain the phase differences."""

    whole: float
    over_still: float
    """The gain over fixed delays."""
    over_given: float
    """The gain over the tracks of the given sources, which is 0 unless others were found blindly."""


@dataclass(frozen=True)
class Tracks:
    delays: Array
    """(sources, channels, blocks): seconds after the first of the `tracked_channels`."""
    seconds: Array
    """The middle of each block."""
    summary: Fit

    @property
    def found_blindly(self) -> bool:
        return bool(self.summary.over_given)

    def of(self, sources: Array) -> Self:
        return replace(self, delays=self.delays[sources])

    def at(self, seconds: Array) -> Array:
        return np.apply_along_axis(lambda row: np.interp(seconds, self.seconds, row), 2, self.delays)


def tracked_channels(signals: Signals, most: int = _MOST_CHANNELS) -> Signals:
    return signals[np.linspace(0, len(signals) - 1, min(len(signals), most)).round().astype(int)]


def follow(signals: Signals, sources: Signals, rate: int, *, blindly: bool) -> Tracks:
    """A track for each of `sources`, which are estimates at one microphone.

    A fixed filter swaps talkers who walk. If all sound throughout, tracks found `blindly` may fit better.
    """
    phases = Phases.of(signals, rate)
    shares = phases.shares(sources)
    tracks, agreement = phases.refitted(shares)
    fit = given_fit = phases.fit(agreement)
    if blindly and len(sources) > 1:
        found, agreement = phases.found(len(sources))
        better = phases.fit(agreement)
        if better > given_fit + _CLEARLY_BETTER and better > phases.still_fit(found) + WALKING:
            overlap = np.einsum("mbtf,nbtf->mn", shares * phases.weights, posteriors(agreement))
            tracks, fit = found[best_permutation(overlap)], better
    delays = np.take_along_axis(phases.lags[None], tracks, axis=2)[:, : min(len(signals), _MOST_CHANNELS) - 1]
    frames = (np.arange(tracks.shape[2]) + 0.5) * _BLOCK_FRAMES - 0.5
    summary = Fit(fit, fit - phases.still_fit(tracks), fit - given_fit)
    return Tracks(np.pad(delays, ((0, 0), (1, 0), (0, 0))), frames * phases.transform.hop / rate, summary)


@dataclass(frozen=True)
class Phases:
    """The phase differences of a recording's pairs of microphones."""

    transform: Transform
    band: slice
    phasors: Array
    """(pairs, blocks, frames, bins), of unit size."""
    weights: Array
    """(blocks, frames, bins): how likely the direct sound is to dominate."""
    lags: Array
    """(pairs, lags), in seconds."""
    steering: Array
    """(pairs, lags, bins): the phasor of each lag."""

    @classmethod
    def of(cls, signals: Signals, rate: int) -> Self:
        transform = timed_transform(rate, _FRAME_SECONDS, 2)
        band = transform.band(rate, _BAND_HZ)
        spectra = transform.analyse(tracked_channels(signals))[band]
        power = squared_magnitude(spectra).mean(axis=1)
        before = np.roll(power, 1, axis=1) + np.roll(power, 2, axis=1) + 0.03 * power.mean(1, keepdims=True)
        weights = _in_blocks(power / floored(power + before))
        spectra = _in_blocks(spectra / floored(np.abs(spectra)))
        phasors = np.stack([other * one.conj() for one, other in combinations(spectra, 2)])
        angular = 2 * np.pi * transform.frequencies(rate)[band]
        lags = _reach(phasors, weights, angular)[:, None] * np.linspace(-1, 1, _LAGS)
        steering = np.exp(-1j * lags[..., None] * angular).astype(np.complex64)
        return cls(transform, band, phasors, weights, lags, steering)

    def shares(self, sources: Signals) -> Array:
        """(sources, blocks, frames, bins): how much of each point each of these estimates holds."""
        power = squared_magnitude(self.transform.analyse(sources)[self.band])
        return _in_blocks(power / floored(power.sum(axis=1, keepdims=True)))

    def correlations(self, shares: Array) -> Array:
        """(pairs, blocks, lags): the generalised cross-correlation of the points in `shares`."""
        sums = _summed(self.phasors, shares * self.weights)
        return sums.view(np.float32) @ self.steering.view(np.float32).mT

    def agreement(self, track: Array) -> Array:
        """(blocks, frames, bins): the mean cosine between the phase differences and those of `track`."""
        expected = self.steering[np.arange(len(track))[:, None], track].view(np.float32)
        products = np.einsum("pbtf,pbf->btf", self.phasors.view(np.float32), expected)
        return (products[..., ::2] + products[..., 1::2]) / len(track)

    def agreements(self, tracks: Array) -> Array:
        return np.stack([self.agreement(track) for track in tracks])

    def fit(self, agreement: Array) -> float:
        """How well the nearest of several tracks explains a point, in the mean."""
        return float((agreement.max(axis=0) * self.weights).sum() / floored(self.weights.sum()))

    def still_fit(self, tracks: Array) -> float:
        """The same if each of the `tracks` stayed at its median."""
        still = np.broadcast_to(np.median(tracks, axis=2, keepdims=True).astype(int), tracks.shape)
        return self.fit(self.agreements(still))

    def refitted(self, shares: Array, rounds: int = 2) -> tuple[Array, Array]:
        """Tracks (sources, pairs, blocks), as indices of `lags`, and their `agreement`, from first shares."""
        for _ in range(rounds):
            tracks = _best_paths(np.stack([self.correlations(share) for share in shares]))
            agreement = self.agreements(tracks)
            shares = posteriors(agreement)
        return tracks, agreement

    def found(self, count: int) -> tuple[Array, Array]:
        """The same with no first shares. Tracks that cross for one pair are apart for another."""
        starts = (self._peeled(count, pair) for pair in range(min(len(self.phasors), _MOST_CHANNELS - 1)))
        agreement = max((self.refitted(shares, 1)[1] for shares in starts), key=self.fit)
        return self.refitted(posteriors(agreement))

    def _peeled(self, count: int, pair: int) -> Array:
        """The shares of one pair's strongest track, then of the strongest in what that leaves, and so on."""
        one = replace(self, phasors=self.phasors[[pair]], steering=self.steering[[pair]])
        left, found = np.ones_like(self.weights), []
        for _ in range(count):
            near = np.exp(_SHARPNESS / 4 * (one.agreement(_best_paths(one.correlations(left))) - 1))
            found.append(left * near)
            left = left * (1 - near)
        return np.stack(found)


def posteriors(agreement: Array) -> Array:
    """Each track's share of each point."""
    odds = np.exp(_SHARPNESS * agreement)
    return odds / odds.sum(axis=0)


def _summed(phasors: Array, weights: Array) -> Array:
    """The weighted sum over each block's frames."""
    sums = np.einsum("pbtf,btf->pbf", phasors.view(np.float32), weights.repeat(2, axis=2))
    return sums.view(np.complex64)


def _in_blocks(values: Array) -> Array:
    """From (bins, ..., frames) to (..., blocks, frames, bins), with zeros after the last frame."""
    values = np.moveaxis(values, 0, -1)
    padding = [(0, 0)] * (values.ndim - 2) + [(0, -values.shape[-2] % _BLOCK_FRAMES), (0, 0)]
    blocks = np.pad(values, padding).reshape(*values.shape[:-2], -1, _BLOCK_FRAMES, values.shape[-1])
    return np.ascontiguousarray(blocks)


def _reach(phasors: Array, weights: Array, angular: Array) -> Array:
    """For each pair, a little more than the longest delay at which a block has a clear peak."""
    lags = np.linspace(-1, 1, 257) * _LAG_SECONDS[1]
    sums = _summed(phasors, weights)
    heights = np.maximum((sums @ np.exp(1j * angular[:, None] * lags).astype(np.complex64)).real, 0)
    peaks = np.quantile(heights, 0.95, axis=1)
    clear = peaks >= 0.4 * peaks.max(axis=1, keepdims=True)
    return np.maximum(1.2 * (np.abs(lags) * clear).max(axis=1), _LAG_SECONDS[0])


def _best_paths(correlations: Array) -> Array:
    """The Viterbi path through each (blocks, lags)."""
    *shape, blocks, lags = correlations.shape
    heights = correlations.reshape(-1, blocks, lags)
    scaled = heights / floored(heights.max(axis=2).mean(axis=1))[:, None, None]
    steps, rows = np.arange(-_MOST_STEP, _MOST_STEP + 1), np.arange(len(heights))
    totals = np.full((blocks, len(heights), lags + 2 * _MOST_STEP), -np.inf, np.float32)
    inner, reachable = totals[..., _MOST_STEP:-_MOST_STEP], sliding_window_view(totals, lags, axis=2)
    costs = (_STEP_COST * steps**2).astype(np.float32)
    inner[0] = scaled[:, 0]
    for block in range(1, blocks):
        inner[block] = (reachable[block - 1] - costs[:, None]).max(axis=1) + scaled[:, block]
    path = [inner[-1].argmax(axis=1)]
    for block in range(blocks - 2, -1, -1):
        path.append(path[-1] + steps[(reachable[block, rows, :, path[-1]] - costs).argmax(axis=1)])
    return np.stack(path[::-1], axis=1).reshape(*shape, blocks)

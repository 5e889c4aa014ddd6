"""What the array says of some outputs: three other estimates of them, and features of direction.

Nothing here depends on the array's shape or on its number of channels.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from bss_cli.core.arrays import Array, Signals, Spectrogram, floored, hermitian, squared_magnitude
from bss_cli.core.floors import TINY
from bss_cli.dsp.clustering import distances
from bss_cli.dsp.delay_tracks import Tracks, tracked_channels
from bss_cli.dsp.filtering import filtered
from bss_cli.dsp.frames import timed_transform
from bss_cli.dsp.full_rank import full_rank, riccati_update
from bss_cli.dsp.hermitian import inverse_factor
from bss_cli.dsp.observations import observe
from bss_cli.dsp.prediction import predicted
from bss_cli.dsp.smoothing import running_mean
from bss_cli.dsp.whitening import Whitened, covariance
from bss_cli.nn.layers import softmax
from bss_cli.nn.post_filter_features import BINS, Features, by_frame, describe, in_bands, transform

CANDIDATES = 3
MOMENTARY, LASTING = 12, 8
"""How many spatial features each point has, and each band."""

_LONG_SECONDS = 0.256
_HIGHEST_HZ = 8000
_MOST_CHANNELS = 8
_TILE_BINS, _TILE_FRAMES = 3, 10
"""So many points share a local covariance: 31 Hz by a third of a second."""
_TILE_DECAY = 0.65  # of a tile's weight in the next one
_OWN_TILE = 0.3  # its weight in its own covariance, through which an error would confirm itself
_LOCAL_ACCORD = 3  # the index of the lasting feature that rates the local covariances
_DIRECT_SHARE = 0.7  # of a source's whitened covariance, that is taken to come from its direction


class Evidence(NamedTuple):
    """All `by_frame`."""

    outputs: Array
    rest: Array
    """What the mixture holds beside the outputs."""
    changes: Array
    """(CANDIDATES, sources, frames, bins): each other estimate, less the outputs."""
    spectral: Features
    spatial: Features

    def consistency(self) -> Array:
        """How near the outputs are to their own Wiener filter, and to their own local covariances."""
        change, own = (
            squared_magnitude(each).sum(axis=(1, 2)) + TINY for each in (self.changes[1], self.outputs)
        )
        return np.array([np.log(own / change).mean(), self.spatial.lasting[..., _LOCAL_ACCORD].mean()])


class Window:
    """Some seconds of a recording, with all that does not change from round to round."""

    def __init__(self, signals: Signals, microphone: int, rate: int, tracks: Tracks, start: int = 0) -> None:
        """`start` is the first sample of `signals` on the clock of the `tracks`."""
        self.samples, self.summary = signals.shape[1], tracks.summary
        self.short, self.long = transform(rate), timed_transform(rate, _LONG_SECONDS, precise=True)
        self.bins = self.long.band(rate, (0, _HIGHEST_HZ + 1))
        others = tracked_channels(np.delete(signals, microphone, axis=0), _MOST_CHANNELS - 1)
        spectra = self.long.analyse(np.vstack([signals[microphone], others]))[self.bins]
        self.heard, self.whitened = spectra[:, :1], Whitened.of(spectra)
        self.mixture = by_frame(self.short.analyse(signals[[microphone]]))

        spectra = by_frame(self.short.analyse(tracked_channels(signals))).transpose(2, 0, 1).copy()
        whitening = _smooth_whitening(spectra)
        directions = filtered(whitening, spectra)
        power = squared_magnitude(directions).sum(axis=1, keepdims=True) + np.float32(TINY)
        self.loud = power / (power + 0.1 * power.mean(axis=2, keepdims=True))
        directions /= np.sqrt(power)
        self.tiles = observe(_in_tiles(directions))
        delays = tracks.at((start + self.short.centres(self.samples)[::2] + self.short.hop / 2) / rate)
        angular = 2 * np.pi * rate / self.short.fft_size * np.arange(BINS)
        self.nearness = _nearness(directions, whitening, angular, delays)
        self.tracked = -3 * np.log(1 - np.float32(_DIRECT_SHARE) * self.nearness)
        """Each point's log-likelihood under each source's track."""

    def by_tracks(self, sources: Signals) -> tuple[Self, Array]:
        """A fresh start: the window for sources that fit their tracks, and their sum shared out by those."""
        window = copy(self)
        window.summary = self.summary._replace(over_given=0)
        return window, softmax(self.tracked, 0) * by_frame(self.short.analyse(sources)).sum(axis=0)

    def evidence(self, sources: Signals) -> Evidence:
        outputs = by_frame(self.short.analyse(sources))
        total, power = outputs.sum(axis=0, keepdims=True), squared_magnitude(outputs)
        rest = self.mixture - total
        shares = power / (power.sum(axis=0) + squared_magnitude(rest) + np.float32(TINY))
        tracked, local = self.tracked, self._local_likelihoods(shares)
        filters = [by_frame(self.short.analyse(each)) for each in self._filtered(sources)]
        changes = np.stack([*filters, softmax(tracked + local, 0) * total]) - outputs
        spatial = self._features(outputs, changes, shares, tracked, local)
        return Evidence(outputs, rest, changes, describe(outputs, self.mixture), spatial)

    def _filtered(self, sources: Signals) -> list[Signals]:
        """The nearest linear filter over three long frames, and a time-varying multichannel Wiener filter."""
        guides, whitened = self.long.analyse(sources)[self.bins], self.whitened.spectra
        linear = predicted(whitened, (-1, 0, 1), guides, np.ones(whitened.shape[::2], np.float32), 1e-4)
        rest = self.heard - guides.sum(axis=1, keepdims=True)
        power = squared_magnitude(np.concatenate([guides, rest], axis=1))
        power[1:-1] += 0.25 * (power[2:] + power[:-2] - 2 * power[1:-1])
        power = floored(power + 1e-3 * power.mean(axis=2, keepdims=True), 1e-9)
        total = power.sum(axis=1, keepdims=True)
        power = np.maximum(power, 1e-5 * total)
        spatial = self._unit_trace(observe(whitened).covariances(total / total.mean() * (total / power) ** 3))
        row, model = self.whitened.backward[:, None, :1], full_rank(whitened)
        variance = (power / floored((row @ spatial @ hermitian(row)).real[..., 0])).astype(np.float32)
        spatial = riccati_update(spatial, *model.moments(spatial, variance))
        wiener = filtered(
            (row @ spatial)[:, :-1, 0], model.solved(spatial, variance), variance[:, :-1].copy()
        )
        return [self.long.synthesise(each, self.samples) for each in (linear, wiener)]

    def _local_likelihoods(self, shares: Array) -> Array:
        """Each point's log-likelihood under each source's covariance of the second or two around it."""
        weights = _in_tiles(shares.transpose(2, 0, 1) ** 2 * self.loud)
        sums = self.tiles.covariances(1 / (weights + np.float32(1e-6)))
        count, channels = len(sums) * _TILE_BINS // BINS, sums.shape[-1]
        apart = np.abs(np.arange(count) - np.arange(count)[:, None])
        pooling = np.where(apart, _TILE_DECAY**apart + 0.1 / count, _OWN_TILE)
        sums = (pooling @ sums.reshape(count, -1).view(float)).view(complex).reshape(sums.shape)
        distance, scale = distances(self.tiles, self._unit_trace(sums) + 0.01 * np.eye(channels))
        likelihood = -channels * np.log(distance * scale + np.float32(1e-6))
        likelihood = likelihood.reshape(count, -1, len(shares), _TILE_BINS, _TILE_FRAMES)
        return likelihood.transpose(2, 0, 4, 1, 3).reshape(len(shares), -1, BINS)[:, : shares.shape[1]]

    @staticmethod
    def _unit_trace(matrices: Array) -> Array:
        return matrices / (np.linalg.trace(matrices).real[..., None, None] + TINY)

    def _features(
        self, outputs: Array, changes: Array, shares: Array, tracked: Array, local: Array
    ) -> Features:
        heard = in_bands(squared_magnitude(self.mixture))
        floor = 1e-5 * heard + np.float32(1e-7 * heard.mean() + TINY)
        others, changes = outputs.sum(axis=0) - outputs, changes[:2]
        own, foreign, sizes = (
            in_bands(squared_magnitude(each)) + floor for each in (outputs, others, changes)
        )

        def cosine(one: Array, other: Array, one_power: Array, other_power: Array) -> Array:
            products = in_bands(one.real * other.real + one.imag * other.imag)
            return 1.5 * products / (np.sqrt(one_power) * np.sqrt(other_power))

        # The network can judge a spatial posterior by how well it agrees with the outputs' shares.
        shares, loud, even = in_bands(shares), in_bands(self.loud[:, 0].T), 1 / len(outputs)
        by_track, by_place = in_bands(softmax(tracked, 0)) - even, in_bands(softmax(local, 0)) - even
        leaning = (shares - shares.mean(axis=0)) * loud
        accord = running_mean((by_track * leaning).mean(axis=2, keepdims=True), 9, axis=1)
        alike, nearness = cosine(*changes, *sizes), in_bands(self.nearness)
        momentary = [
            *np.tanh(0.2 * np.log(sizes / own) + 0.4) * 1.5,
            *cosine(changes, outputs, sizes, own),
            *cosine(changes, others, sizes, foreign),
            alike,
            3 * nearness - 1.5,
            4 * by_track,
            3 * by_place,
            np.tanh(0.3 * in_bands(local)),
            np.broadcast_to(np.tanh(60 * accord), own.shape),
        ]
        weights = loud / floored(loud.sum(axis=0))
        fit, motion, misfit = self.summary
        lasting = [
            *0.3 * np.log(sizes.mean(axis=2) / own.mean(axis=1)) + 1,
            10 * (by_track * (shares - shares.mean(axis=0)) * weights).sum(axis=1),
            6 * (by_place * (shares - shares.mean(axis=0)) * weights).sum(axis=1),
            3 * fit - 1.5,
            2 * np.tanh(15 * motion),
            2 * np.tanh(15 * misfit),
            np.log(self.whitened.spectra.shape[1] / len(outputs)),
        ]
        lasting_bands = np.stack(np.broadcast_arrays(*lasting), axis=-1, dtype=np.float32)
        return Features(np.stack(momentary, axis=-1, dtype=np.float32), lasting_bands[:, None])


def _smooth_whitening(spectra: Spectrogram) -> Array:
    """Whitening that changes little from bin to bin. It widens the small phase differences of low bins."""
    means = covariance(spectra)
    means = running_mean(means / (np.linalg.trace(means).real[:, None, None] + TINY), 15, axis=0)
    return inverse_factor(means + 1e-4 * np.eye(spectra.shape[1]))


def _nearness(directions: Spectrogram, whitening: Array, angular: Array, delays: Array) -> Array:
    """The squared cosine between each point and each source's plane wave, given for every other frame."""
    phases = angular.astype(np.float32)[:, None, None] * delays.astype(np.float32)[:, None]
    nearness = []
    for phase in phases:
        steering = filtered(whitening, np.cos(phase) - 1j * np.sin(phase))
        steering /= np.sqrt(squared_magnitude(steering).sum(axis=1, keepdims=True))
        steering = steering.conj().repeat(2, axis=2)[..., : directions.shape[2]]
        nearness.append(squared_magnitude((steering * directions).sum(axis=1)).T)
    return np.minimum(nearness, np.float32(1))


def _in_tiles(values: Array) -> Array:
    """From (bins, rows, frames) to (tiles, rows, points), the earliest tiles first."""
    values = np.pad(values, ((0, 0), (0, 0), (0, -values.shape[2] % _TILE_FRAMES)))
    tiles = values.reshape(-1, _TILE_BINS, values.shape[1], values.shape[2] // _TILE_FRAMES, _TILE_FRAMES)
    return tiles.transpose(3, 0, 2, 1, 4).reshape(-1, values.shape[1], _TILE_BINS * _TILE_FRAMES)

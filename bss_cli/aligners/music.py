"""Alignment by the discrepancy between MUSIC spectra, after Tachioka. Equation numbers are the paper's."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np

from bss_cli.aligners import Alignment, Measure
from bss_cli.aligners.directions import Directional, Scan
from bss_cli.aligners.paths import Links, followed
from bss_cli.aligners.searches import DirectionAlone, Search, WithActivity
from bss_cli.aligners.steering import fitted_waves, likeness, nearby_likeness, source_waves, whitening
from bss_cli.core.arrays import Array, Matrices, Permutation, floored, normalised, permuted, unchanged
from bss_cli.core.errors import ConfigError, InputError
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import TINY
from bss_cli.core.settings import about
from bss_cli.dsp.activity import power_ratio, settle, summed_in_order
from bss_cli.dsp.assignment import total_score

Spectra = Array
"""(..., sources, points), each summing to 1 over the points of a scan."""

Scanned = tuple[Scan, Spectra, Array]
"""A scan, every bin's spectra (8) over it, and their (bins, sources) weights in the sum (7)."""

# These were chosen on the clips and on simulated rooms, where the optimum is flat.
_CONTINUITY = 4 / 3
"""The weight of the link between adjacent bins. It falls with their distance."""
_CONTINUITY_LOADING = 0.05
_AUDIBLE = 0.003
"""Of the mean energy. A fainter output has less say in the directions."""


class Music(Directional, frozen=True):
    """Gives each bin the permutation whose MUSIC spectra are nearest the sources' own."""

    paper = "Tachioka, Permutation Alignment Based on MUSIC Spectrum Discrepancy"
    midway = (0.4, 0.6, 0.8)
    say: ClassVar[float] = 1.0
    """The weight of its scores."""

    band: Annotated[
        tuple[float, float], about("The band, in Hz, in which each source's direction is found.")
    ] = (200.0, 8000.0)
    weight: Annotated[
        Literal["equal", "eigenvalue", "power"],
        about(
            "A bin's weight in finding it: the same for all, the root of its largest eigenvalue as "
            "published, or that divided by the source's power."
        ),
    ] = "equal"
    loading: Annotated[
        float, about("Diagonal loading of the MUSIC denominator, relative to its maximum.", gt=0, le=1)
    ] = 0.1
    margin: Annotated[
        float,
        about(
            "Direction has a say in a bin only if its MUSIC spectra differ by this many dB, so 1000 leaves "
            "all to activity. With 0 and no veto, the method is the published one.",
            ge=0,
        ),
    ] = 1.0
    passes: Annotated[int, about("Without the veto, the most passes over the bins.", ge=1, le=1000)] = 20
    veto: Annotated[
        bool,
        about("Weigh the sources' activity too, as `learned` does. Without it, direction alone decides."),
    ] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.band[0] < self.band[1]:
            raise ConfigError(
                f"aligner.band is {list(self.band)}. Give the lower frequency first, from 0 Hz up."
            )

    @property
    def evidence(self) -> str:
        return f"{self.name}: direction {'and activity' if self.veto else 'alone'}"

    def discrepancy(self, first: Spectra, second: Spectra, circular: bool = False) -> Array:
        """Table I, between each of `first` and each of `second`."""
        raise NotImplementedError

    def align(self, estimate: Estimate) -> Alignment:
        if not (self.margin or self.veto):
            return self._as_published(estimate)
        return self.searched(estimate, replace(estimate, steering=None))

    def searched(self, estimate: Estimate, shown: Estimate) -> Alignment:
        """`shown` is what the network of `learned` may read. Without steering, all direction is MUSIC's."""
        steering, mixture = estimate.spatial_cue(self.name)
        nearby = nearby_likeness(steering)
        # Where one source holds a bin, the other outputs point anywhere.
        trust = np.sqrt(steering.shape[1] * power_ratio(estimate.power.sum(axis=2, keepdims=True)))
        links: Links = [
            -_CONTINUITY
            / span
            * np.log(1 + _CONTINUITY_LOADING - each)
            * self._has_say(each)
            * (trust[:-span] * trust[span:].mT)
            for span, each in enumerate(nearby, 1)
        ]
        search: Search = WithActivity(shown, links) if self.veto else DirectionAlone(links, self.passes)
        frequencies, white, even = estimate.frequencies, whitening(steering), self._weights(estimate)
        # In music most bins are empty, and in noise the upper ones are, so only those that sound should vote.
        energy = estimate.power.sum(axis=2)
        loud = even * trust[..., 0] ** 2 * np.sqrt(energy / floored(energy + _AUDIBLE * energy.mean()))
        scan = self.scans(mixture, frequencies)[0] if self.has_geometry else None

        def scored(waves: Matrices) -> Array:
            scores = self._scores(steering, waves, white) * trust.mT**search.trust_power
            scores -= scores.mean(axis=1, keepdims=True)
            return scores - scores.mean(axis=2, keepdims=True)

        def tried(order: Permutation, weights: Array) -> tuple[float, Permutation, Array]:
            vectors = permuted(steering, order)
            scores = scored(source_waves(vectors, frequencies, permuted(weights, order), white, scan))
            order = search.order(scores)
            return float(total_score(scores, order) @ np.sqrt(loud.max(axis=1))), order, scores

        rough = followed(nearby)
        starts = tried(rough, even), tried(search.start(rough), loud)
        _, order, scores = max(starts, key=lambda each: each[0])
        if not scan:
            scores = scored(fitted_waves(permuted(steering, order), frequencies, permuted(loud, order)))
        return search.alignment(scores)

    def _as_published(self, estimate: Estimate) -> Alignment:
        """(11), for each bin on its own."""
        scanned = self.spectra(estimate)

        def nearness(order: Permutation) -> Array:
            costs = [
                self.discrepancy(_band_spectra(spectra, weights, order), spectra, scan.circular)
                for scan, spectra, weights in scanned
            ]
            return -np.sum(costs, axis=0)

        return Alignment(*settle(nearness, estimate.power.shape, self.passes), {"music": 1.0, "veto": 0.0})

    def _scores(self, steering: Matrices, waves: Matrices, white: Matrices) -> Array:
        """How near each (bin, source, output) is, by their MUSIC spectra at the sources' directions.

        A source's spectrum is that of its plane wave at the bin's frequency, so it aliases as the bin does.
        """
        fits = likeness(steering, waves, white)
        expected, found, apart = (
            _summing_to_one(self._spectrum(each))
            for each in (likeness(waves, waves, white), fits, np.eye(fits.shape[1]))
        )
        # Each discrepancy has a scale of its own. The unit is its range between orthogonal sources.
        scores = -self.discrepancy(expected, found) / (np.ptp(self.discrepancy(apart, apart)) + TINY)
        return self.say * (scores - scores.mean(axis=2, keepdims=True)) * self._has_say(fits)

    def _spectrum(self, fits: Array) -> Array:
        """(5). What the noise subspace holds of a plane wave is what the signal vector leaves of it."""
        return 1 / (1 - fits + np.float32(self.loading))

    def _has_say(self, fits: Array) -> Array:
        return np.ptp(10 * np.log10(self._spectrum(fits)), axis=(1, 2), keepdims=True) >= self.margin

    def _weights(self, estimate: Estimate) -> Array:
        """(bins, sources), at most 1, and 0 outside the band."""
        frequencies = estimate.frequencies
        reliable = ((frequencies >= self.band[0]) & (frequencies <= self.band[1]))[:, None]
        if not reliable.any():
            raise InputError(
                f"The recording has nothing in aligner.band {list(self.band)} Hz. Widen the band."
            )
        strength = np.linalg.norm(estimate.spatial_cue(self.name)[0], axis=2) + TINY
        if self.weight == "power":
            strength /= estimate.power.sum(axis=2) + TINY
        return reliable * (
            np.ones_like(strength) if self.weight == "equal" else strength / strength[reliable[:, 0]].max()
        )

    def total_discrepancy(self, estimate: Estimate, measure: Measure) -> float:
        """D1 or D2 of (9)."""
        order = unchanged(*estimate.power.shape[:2])
        total = 0.0
        for scan, spectra, weights in self.spectra(estimate):
            compared = spectra if measure == "d1" else _band_spectra(spectra, weights, order)
            between = self.discrepancy(compared, compared, scan.circular)
            total += float(between.sum(dtype=float) - np.linalg.trace(between).sum(dtype=float)) / 2
        return total

    def spectra(self, estimate: Estimate) -> list[Scanned]:
        steering, mixture = estimate.spatial_cue(self.name)
        strength, scanned = self._weights(estimate), []
        for scan in self.scans(mixture, estimate.frequencies):
            spectra = self._spectrum(scan.likeness(steering, estimate.frequencies))
            weights = strength if self.weight == "equal" else strength * spectra.sum(axis=2)
            scanned.append((scan, _summing_to_one(spectra), weights / weights.max()))
        return scanned


class Peak(Music, frozen=True):
    """Direction and activity. Compares MUSIC spectra by the distance between their peaks."""

    name = "music-pk"
    say = 0.5  # comparing peaks gives full scores even where the spectra hardly differ

    def discrepancy(self, first: Spectra, second: Spectra, circular: bool = False) -> Array:
        apart = np.abs(first.argmax(axis=-1)[..., None] - second.argmax(axis=-1)[..., None, :])
        apart = apart.astype(np.float32) / first.shape[-1]
        return np.minimum(apart, 1 - apart) if circular else apart


class CosineSimilarity(Music, frozen=True):
    """Direction and activity. Compares MUSIC spectra by cosine similarity."""

    name = "music-cs"

    def discrepancy(self, first: Spectra, second: Spectra, circular: bool = False) -> Array:
        return -normalised(first) @ normalised(second).mT


class SquareError(Music, frozen=True):
    """Direction and activity. Compares MUSIC spectra by their squared difference."""

    name = "music-se"

    def discrepancy(self, first: Spectra, second: Spectra, circular: bool = False) -> Array:
        return (
            np.vecdot(first, first)[..., None]
            + np.vecdot(second, second)[..., None, :]
            - 2 * first @ second.mT
        )


class OverlappingRegion(Music, frozen=True):
    """Direction and activity. Compares MUSIC spectra by the area that they share."""

    name = "music-or"

    def discrepancy(self, first: Spectra, second: Spectra, circular: bool = False) -> Array:
        shared = [
            np.minimum(first[..., [source], :], second).sum(axis=-1) for source in range(first.shape[-2])
        ]
        return -np.stack(shared, axis=-2)


class KullbackLeibler(Music, frozen=True):
    """Direction and activity. Compares MUSIC spectra by the Kullback-Leibler divergence."""

    name = "music-kld"

    def discrepancy(self, first: Spectra, second: Spectra, circular: bool = False) -> Array:
        return np.vecdot(first, np.log(first))[..., None] - first @ np.log(second).mT


class DensityPower(Music, frozen=True):
    """Direction and activity. Compares MUSIC spectra by the density power divergence."""

    name = "music-dpd"

    gamma: Annotated[
        float, about("The divergence's power. Near 0 it is Kullback-Leibler's.", ge=0.01, le=2)
    ] = 0.2

    def discrepancy(self, first: Spectra, second: Spectra, circular: bool = False) -> Array:
        # Table I lacks the factor `first` on its first bracket. Without it all permutations cost the same.
        gamma = self.gamma
        own, other = ((each ** (1 + gamma)).sum(axis=-1) for each in (first, second))
        crossed = first @ (second**gamma).mT
        return (own[..., None] - crossed) / gamma - (own[..., None] - other[..., None, :]) / (1 + gamma)


def music_spectra(estimate: Estimate) -> tuple[Array, Spectra]:
    """For display: delays in ms between the first two microphones, and every bin's spectra over them."""
    scan, spectra, _ = CosineSimilarity(band=(0, np.inf), loading=0.01).spectra(estimate)[0]
    return scan.axis, spectra


def _band_spectra(spectra: Spectra, weights: Array, order: Permutation) -> Spectra:
    """(7), then (8)."""
    return _summing_to_one(summed_in_order(spectra * weights[..., None].astype(spectra.dtype), order) + TINY)


def _summing_to_one(spectra: Array) -> Spectra:
    """(8)."""
    return spectra / spectra.sum(axis=-1, keepdims=True)

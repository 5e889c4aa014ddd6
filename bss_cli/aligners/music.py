"""Tachioka's alignment by the discrepancy between MUSIC spectra. Equation numbers are the paper's."""

from typing import Annotated, Literal

import numpy as np

from bss_cli.aligners import Alignment, Measure, Passes
from bss_cli.aligners.directions import Directional, Scan
from bss_cli.aligners.veto import veto
from bss_cli.core.arrays import Array, Permutation, normalised, permuted, unchanged
from bss_cli.core.errors import ConfigError, InputError
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import TINY, TINY_DOUBLE
from bss_cli.core.settings import about
from bss_cli.dsp.activity import settle, summed_in_order
from bss_cli.dsp.assignment import best_permutation, swap_gains

Spectra = Array
"""(..., sources, points), each summing to 1 over the points of a scan."""

Scanned = tuple[Scan, Spectra, Array]
"""A scan, every bin's spectra (8) over it, and their (bins, sources) weights in the sum (7)."""

_TIEBREAK = 1e-4
"""The weight of cosine similarity beside the distance between peaks: less than one point of any scan."""
_ALIAS_TOLERANCE = 0.1
"""Of the denominator's range. A scan has six points to a lobe, so it misses a peak by 0.07 at most."""


class Music(Directional, frozen=True):
    """Gives each bin the permutation whose MUSIC spectra are nearest those of the whole band."""

    paper = "Tachioka, Permutation Alignment Based on MUSIC Spectrum Discrepancy"
    midway = (0.4, 0.6, 0.8)

    band: Annotated[
        tuple[float, float], about("The band, in Hz, whose bins are summed to find each source's direction.")
    ] = (500.0, 4250.0)
    weight: Annotated[
        Literal["equal", "eigenvalue", "power"],
        about(
            "A bin's weight in that sum: the same for all, the root of its largest eigenvalue as "
            "published, or that divided by the source's power."
        ),
    ] = "equal"
    loading: Annotated[
        float, about("Diagonal loading of the MUSIC denominator, relative to its maximum.", gt=0, le=1)
    ] = 0.01
    margin: Annotated[
        float,
        about(
            "MUSIC decides a bin only if any swap would lower its spectra at the sources' directions by "
            "this many dB. With 0 it decides every bin, aliased or not, as published.",
            ge=0,
        ),
    ] = 4.0
    passes: Passes = 20
    veto: Annotated[
        bool, about("Let power ratios decide the other bins, and overrule MUSIC where they clearly disagree.")
    ] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.band[0] < self.band[1]:
            raise ConfigError(
                f"aligner.band is {list(self.band)}. Give the lower frequency first, from 0 Hz up."
            )

    def discrepancy(self, first: Spectra, second: Spectra, scan: Scan) -> Array:
        """Table I, between each of `first` and each of `second`."""
        raise NotImplementedError

    def align(self, estimate: Estimate) -> Alignment:
        scanned = self.spectra(estimate)

        def likeness(order: Permutation) -> Array:
            costs = [
                self.discrepancy(_band_spectra(spectra, weights, order), spectra, scan)
                for scan, spectra, weights in scanned
            ]
            return -np.sum(costs, axis=0)

        order, changes = settle(likeness, estimate.power.shape, self.passes)
        decided = np.ones(len(order), bool)
        if self.margin:
            decided = self.margins(estimate, scanned, order) > self.margin
            order = _only_where(decided, order)
        if not self.veto:
            return Alignment(order, changes, {"music": float(decided.mean()), "veto": 0.0})
        move = veto(permuted(estimate.power, order), estimate.frequencies, decided)
        share = float((decided & (move == np.arange(move.shape[1])).all(axis=1)).mean())
        return Alignment(permuted(order, move), changes, {"music": share, "veto": 1 - share})

    def margins(self, estimate: Estimate, scanned: list[Scanned], order: Permutation) -> Array:
        """For each bin, by how many dB `order` beats its best swap, at the peaks of the band's spectra.

        Where the plane waves from two of those directions coincide, at low frequencies and wherever the
        array aliases, swapping the two changes nothing and the margin vanishes.
        """
        steering = permuted(estimate.spatial_cue(self.name)[0], order)
        likeness = [
            scan.at(_band_spectra(spectra, weights, order).argmax(axis=1)).likeness(
                steering, estimate.frequencies
            )
            for scan, spectra, weights in scanned
        ]
        gains = swap_gains(-10 * np.log10(1 - np.mean(likeness, axis=0) + self.loading))
        return -np.where(np.eye(order.shape[1], dtype=bool), -np.inf, gains).max(axis=(1, 2))

    def total_discrepancy(self, estimate: Estimate, measure: Measure) -> float:
        """D1 or D2 of (9)."""
        order = unchanged(*estimate.power.shape[:2])
        total = 0.0
        for scan, spectra, weights in self.spectra(estimate):
            compared = spectra if measure == "d1" else _band_spectra(spectra, weights, order)
            between = self.discrepancy(compared, compared, scan)
            total += float(between.sum(dtype=float) - np.linalg.trace(between).sum(dtype=float)) / 2
        return total

    def spectra(self, estimate: Estimate) -> list[Scanned]:
        steering, mixture = estimate.spatial_cue(self.name)
        frequencies = estimate.frequencies
        reliable = ((frequencies >= self.band[0]) & (frequencies <= self.band[1]))[:, None]
        if not reliable.any():
            raise InputError(
                f"The recording has nothing in aligner.band {list(self.band)} Hz. Widen the band."
            )
        strength = np.linalg.norm(steering, axis=2)
        if self.weight == "power":
            strength /= estimate.power.sum(axis=2) + TINY
        scanned = []
        for scan in self.scans(mixture, frequencies):
            # What the noise subspace holds of a plane wave is what the signal vector leaves of it.
            spectra = 1 / (1 - scan.likeness(steering, frequencies) + np.float32(self.loading))
            sums = spectra.sum(axis=2)
            weights = np.ones_like(sums) if self.weight == "equal" else strength * sums
            scanned.append(
                (scan, spectra / sums[..., None], reliable * weights / (weights.max() + TINY_DOUBLE))
            )
        return scanned


class Peak(Music, frozen=True):
    """MUSIC spectra, compared by the distance between their peaks."""

    name = "music-pk"

    def discrepancy(self, first: Spectra, second: Spectra, scan: Scan) -> Array:
        points = np.arange(len(scan.axis))
        peaks = _lobes(second) if self.margin else points == second.argmax(axis=-1, keepdims=True)
        apart = np.abs(first.argmax(axis=-1, keepdims=True) - points).astype(np.float32) / len(points)
        if scan.circular:
            apart = np.minimum(apart, 1 - apart)
        nearest = [
            np.where(peaks, apart[..., [source], :], 1).min(axis=-1) for source in range(first.shape[-2])
        ]
        # Until the bins are sorted, two sources' sums may peak at one point, and then nothing would move.
        tiebreak = _TIEBREAK * normalised(first) @ normalised(second).mT if self.margin else 0
        return np.stack(nearest, axis=-2) - tiebreak


class CosineSimilarity(Music, frozen=True):
    """MUSIC spectra, compared by cosine similarity."""

    name = "music-cs"

    def discrepancy(self, first: Spectra, second: Spectra, scan: Scan) -> Array:
        return -normalised(first) @ normalised(second).mT


class SquareError(Music, frozen=True):
    """MUSIC spectra, compared by their squared difference."""

    name = "music-se"

    def discrepancy(self, first: Spectra, second: Spectra, scan: Scan) -> Array:
        return (
            np.vecdot(first, first)[..., None]
            + np.vecdot(second, second)[..., None, :]
            - 2 * first @ second.mT
        )


class OverlappingRegion(Music, frozen=True):
    """MUSIC spectra, compared by the area that they share."""

    name = "music-or"

    def discrepancy(self, first: Spectra, second: Spectra, scan: Scan) -> Array:
        shared = [
            np.minimum(first[..., [source], :], second).sum(axis=-1) for source in range(first.shape[-2])
        ]
        return -np.stack(shared, axis=-2)


class KullbackLeibler(Music, frozen=True):
    """MUSIC spectra, compared by the Kullback-Leibler divergence."""

    name = "music-kld"

    def discrepancy(self, first: Spectra, second: Spectra, scan: Scan) -> Array:
        return np.vecdot(first, np.log(first))[..., None] - first @ np.log(second).mT


class DensityPower(Music, frozen=True):
    """MUSIC spectra, compared by the density power divergence."""

    name = "music-dpd"

    gamma: Annotated[
        float, about("The divergence's power. Near 0 it is Kullback-Leibler's.", ge=0.01, le=2)
    ] = 0.2

    def discrepancy(self, first: Spectra, second: Spectra, scan: Scan) -> Array:
        # Table I lacks the factor `first` on its first bracket. Without it all permutations cost the same.
        gamma = self.gamma
        own, other = ((each ** (1 + gamma)).sum(axis=-1) for each in (first, second))
        crossed = first @ (second**gamma).mT
        return (own[..., None] - crossed) / gamma - (own[..., None] - other[..., None, :]) / (1 + gamma)


def music_spectra(estimate: Estimate) -> tuple[Array, Spectra]:
    """For display: delays in ms between the first two microphones, and every bin's spectra over them."""
    scan, spectra, _ = CosineSimilarity(band=(0, np.inf)).spectra(estimate)[0]
    return scan.axis, spectra


def _band_spectra(spectra: Spectra, weights: Array, order: Permutation) -> Spectra:
    """(7), then (8)."""
    total = summed_in_order(spectra * weights[..., None].astype(spectra.dtype), order) + TINY
    return total / total.sum(axis=1, keepdims=True)


def _only_where(decided: Array, order: Permutation) -> Permutation:
    """`order` in the `decided` bins, with the sources numbered to suit the other bins, which stay."""
    sources = np.arange(order.shape[1])
    numbering = best_permutation((order[decided, None] == sources[:, None]).sum(axis=0))
    return np.where(decided[:, None], order[:, numbering], sources)


def _lobes(spectra: Spectra) -> Array:
    """Marks each spectrum's highest peak and its aliases, which only the scan's grid makes any lower."""
    misfit = 1 / spectra
    around = np.pad(misfit, [(0, 0)] * (misfit.ndim - 1) + [(1, 1)], constant_values=np.inf)
    highest = misfit.min(axis=-1, keepdims=True) + _ALIAS_TOLERANCE * np.ptp(misfit, axis=-1, keepdims=True)
    return (misfit <= around[..., :-2]) & (misfit <= around[..., 2:]) & (misfit <= highest)

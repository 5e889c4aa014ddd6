"""Tachioka's alignment by the discrepancy between MUSIC spectra. Equation numbers are the paper's."""

from typing import Annotated, Literal

import numpy as np

from bss_cli.aligners import Alignment, Measure, Passes
from bss_cli.aligners.directions import Directional, Scan
from bss_cli.core.arrays import Array, Permutation, normalised, unchanged
from bss_cli.core.errors import ConfigError, InputError
from bss_cli.core.estimate import Estimate
from bss_cli.core.floors import TINY, TINY_DOUBLE
from bss_cli.core.settings import about
from bss_cli.dsp.activity import match, power_ratio, settle, standardised, summed_in_order
from bss_cli.dsp.assignment import best_permutation, total_score

Spectra = Array
"""(..., sources, points), each summing to 1 over the points of a scan."""


class Music(Directional, frozen=True):
    """Gives each bin the order whose MUSIC spectra are nearest those of the whole band."""

    paper = "Tachioka, Permutation Alignment Based on MUSIC Spectrum Discrepancy"
    midway = (0.4, 0.6, 0.8)

    band: Annotated[tuple[float, float], about("The reliable band of (7), in Hz.")] = (500.0, 4250.0)
    weight: Annotated[
        Literal["equal", "eigenvalue", "power"],
        about(
            "A bin's say in the band's spectrum: the same for all, as in (5), or divided by power as in (6)."
        ),
    ] = "equal"
    loading: Annotated[
        float, about("Added to the denominator of (5), as a share of its most.", gt=0, le=1)
    ] = 0.01
    passes: Passes = 20
    veto: Annotated[bool, about("Overrule a bin's order where the sources' activity contradicts it.")] = True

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
        activity = standardised(power_ratio(estimate.power)) if self.veto else None

        def likeness(order: Permutation) -> Array:
            costs = [
                self.discrepancy(_band_spectra(spectra, weights, order), spectra, scan)
                for scan, spectra, weights in scanned
            ]
            return -np.sum(costs, axis=0)

        order, changes = settle(likeness, estimate.power.shape, self.passes)
        return Alignment(order if activity is None else _unless_contradicted(order, activity), changes)

    def total_discrepancy(self, estimate: Estimate, measure: Measure) -> float:
        """D1 or D2 of (9)."""
        order = unchanged(*estimate.power.shape[:2])
        total = 0.0
        for scan, spectra, weights in self.spectra(estimate):
            compared = spectra if measure == "d1" else _band_spectra(spectra, weights, order)
            between = self.discrepancy(compared, compared, scan)
            total += float(between.sum(dtype=float) - np.linalg.trace(between).sum(dtype=float)) / 2
        return total

    def spectra(self, estimate: Estimate) -> list[tuple[Scan, Spectra, Array]]:
        """For each scan, every bin's spectra (8), and their (bins, sources) weights in the sum (7)."""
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
        apart = np.abs(first.argmax(axis=-1)[..., None] - second.argmax(axis=-1)[..., None, :]) / len(
            scan.axis
        )
        return np.minimum(apart, 1 - apart) if scan.circular else apart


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
        # Table I lacks the factor `first` on its first bracket. Without it every order would cost the same.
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


def _unless_contradicted(order: Permutation, activity: Array) -> Permutation:
    """`order`, but where a bin's activity is clearly that of other sources, the bin follows it."""
    agreement = match(standardised(summed_in_order(activity, order)), activity)
    chance = activity.shape[2] ** -0.5  # the spread of a correlation between unrelated sequences
    if total_score(agreement, order).mean() < chance * order.shape[1]:
        return order
    preferred = best_permutation(agreement)
    gain = total_score(agreement, preferred) - total_score(agreement, order)
    return np.where((gain > 2 * chance * (preferred != order).sum(axis=1))[:, None], preferred, order)

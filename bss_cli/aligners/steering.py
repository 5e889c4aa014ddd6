"""What steering vectors tell on any array: each source's plane wave, and which outputs continue which."""

import numpy as np

from bss_cli.aligners.directions import Scan, most_voted, votes_of
from bss_cli.aligners.neighbours import spans
from bss_cli.core.arrays import Array, Matrices, normalised, squared_magnitude
from bss_cli.dsp.delays import lag_profile, phasors
from bss_cli.dsp.smoothing import running_mean

# These were chosen on the clips and on simulated rooms, where the optimum is flat.
_START_BANDS = 6
_FITS = 3
_SHARPNESS = 2
_FIT_STEP_HZ = 10
"""Bins this far apart still resolve the longest delay, and a fit to more of them only takes longer."""


def nearby_likeness(steering: Matrices) -> list[Array]:
    """The `likeness` of each bin's outputs to those of the next bins, which share most of its echoes."""
    white = whitening(steering, bins=17, loading=1e-3)
    return [likeness(steering[:-span], steering[span:], white[:-span]) for span in spans(len(steering))]


def source_waves(
    steering: Matrices, frequencies: Array, weights: Array, white: Matrices, scan: Scan | None
) -> Matrices:
    """A plane wave for each source, (bins, sources, channels), chosen by the outputs' votes.

    The candidates are the directions of `scan`. Without a geometry, each output of each of several bands
    proposes a delay and a gain for every microphone, which are then refitted to the outputs that are most
    like them in all bins. So `steering` need only be in order over short stretches.
    """
    step = max(int(_FIT_STEP_HZ / (frequencies[1] - frequencies[0])), 1)
    vectors, some, white = (
        normalised(steering[::step]).astype(np.complex64),
        frequencies[::step],
        white[::step],
    )
    weights = np.add.reduceat(weights, np.arange(0, len(weights), step)).astype(np.float32)[..., None]

    def waves(at: Array) -> Matrices:
        return gains * phasors(at[:, None, None] * -delays)

    if scan:
        delays, gains = scan.delays, np.ones(scan.delays.shape, np.float32)
        fits = likeness(vectors, waves(some), white)
    else:
        lowest, highest = np.sqrt(some[weights.any(axis=(1, 2))][[0, -1]])
        edges = np.linspace(lowest, highest, _START_BANDS + 2) ** 2
        bands = (some[:, None, None] >= edges[:-2]) & (some[:, None, None] <= edges[2:])
        votes = np.kron(bands, np.eye(vectors.shape[1], dtype=np.float32))
        phases = np.sign(vectors[..., 1:] * vectors[..., :-1].conj())
        for _ in range(_FITS):
            delays = _delays((weights * votes).mT @ phases, some)
            gains = normalised(np.tensordot(weights * votes, np.abs(vectors), ((0, 1), (0, 1))))
            fits = likeness(vectors, waves(some), white)
            votes = votes_of(fits, _SHARPNESS)
    chosen = most_voted(fits, _SHARPNESS, weights[..., 0])
    delays, gains = delays[chosen], gains[chosen]
    return waves(frequencies)


def fitted_waves(steering: Matrices, frequencies: Array, weights: Array) -> Matrices:
    """The plane wave that is nearest each source's vectors, which are in order."""
    vectors, weights = normalised(steering).astype(np.complex64), weights.astype(np.float32)[..., None]
    delays = _delays(weights * np.sign(vectors[..., 1:] * vectors[..., :-1].conj()), frequencies)
    return normalised((weights * np.abs(vectors)).sum(axis=0)) * phasors(frequencies[:, None, None] * -delays)


def _delays(phases: Array, frequencies: Array) -> Array:
    """Each channel's delay after the first, from the weighted phase differences between neighbours."""
    lags, sums = lag_profile(phases, frequencies)
    return np.pad(lags[sums.real.argmax(axis=2)].cumsum(axis=1), ((0, 0), (1, 0)))


def likeness(first: Matrices, second: Matrices, white: Matrices) -> Array:
    """In each bin, the squared cosine between each vector of `first` and each of `second`, once whitened."""
    first, second = (normalised(normalised(each).astype(np.complex64) @ white) for each in (first, second))
    return np.minimum(squared_magnitude(first.conj() @ second.mT), 1)


def whitening(steering: Matrices, bins: int = 129, loading: float = 0.03) -> Matrices:
    """Discounts what the outputs of so many bins share. On a small array that is nearly all of a vector."""
    vectors, (_, sources, channels) = normalised(steering), steering.shape
    covariance = running_mean(vectors.mT @ vectors.conj(), bins, 0) / sources
    covariance = covariance + loading / channels * np.eye(channels)
    return np.linalg.inv(np.linalg.cholesky(covariance)).mT.astype(np.complex64)

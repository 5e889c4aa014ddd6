"""Spectra whose truth is known."""

import numpy as np

from bss_cli.core.arrays import permuted
from bss_cli.core.estimate import Estimate
from bss_cli.core.settings import parse
from bss_cli.separators import Algorithm, Problem


def complex_noise(random, *shape):
    return random.standard_normal(shape) + 1j * random.standard_normal(shape)


def positive_definite(random, *shape):
    factors = complex_noise(random, *shape, shape[-1] + 2)
    return factors @ factors.conj().mT / factors.shape[-1]


def toy_problem(sources, channels, bins=12, frames=61, seed=0):
    """Sources whose loudness changes with time, mixed anew in each bin, with a little noise."""
    random = np.random.default_rng(seed)
    dry = complex_noise(random, bins, sources, frames) * random.gamma(0.7, size=(sources, frames))
    mixture = complex_noise(random, bins, channels, sources) @ dry
    mixture += 0.05 * complex_noise(random, *mixture.shape)
    return Problem(mixture.astype(np.complex64), np.linspace(0, 8000, bins), 16_000, sources)


def begin(settings, problem):
    """A separator before its first step."""
    return parse(Algorithm, settings).begin(problem, None, np.random.default_rng(1))


def ideal_estimate(images, frequencies):
    """What a perfect separator would show of `images` (bins, sources, channels, frames)."""
    values, vectors = np.linalg.eigh(images.astype(complex) @ images.astype(complex).conj().mT)
    steering = vectors[..., -1] * np.sqrt(values[..., -1:] / values.sum(axis=-1, keepdims=True))
    power = (np.abs(images) ** 2).sum(axis=2)
    return Estimate(images[:, :, 0], power, frequencies, 16_000, steering, images.sum(axis=1))


def shuffle(bins, sources, block=1, seed=0):
    """A random order for each run of `block` bins."""
    orders = np.random.default_rng(seed).random((bins, sources)).argsort(axis=1)
    return orders.repeat(block, axis=0)[:bins]


def share_restored(shuffled, order, weights=None):
    """The share of bins that `order` brings from `shuffled` to the most common arrangement."""
    _, arrangement = np.unique(permuted(shuffled, order), axis=0, return_inverse=True)
    counts = np.bincount(arrangement.ravel(), weights)
    return counts.max() / counts.sum()

"""What every algorithm promises."""

from dataclasses import replace

import numpy as np
import pytest

from bss_cli.aligners import Aligner
from bss_cli.core.arrays import permuted
from bss_cli.core.settings import parse
from bss_cli.dsp import kernels
from bss_cli.separators import Algorithm
from tests.signals import begin, shuffle, toy_problem

VARIANTS = [
    *({"name": name} for name in Algorithm.registry if Algorithm.named(name).blind and name != "fastmvae2"),
    *({"name": name, "update": rule} for name in ("auxiva", "ilrma", "fastmnmf") for rule in ("ip2", "iss")),
    {"name": "auxiva", "model": "gauss"},
    {"name": "fdica", "update": "ip1", "initial": "pca"},
    {"name": "fastmnmf", "initial": "gradual", "iterations": 15},
    {"name": "ilrma", "shared_bases": True},
    {"name": "mnmf", "hold": 3},
    {"name": "cacgmm", "priors": "frame"},
    {"name": "robustica", "orthogonalisation": "deflation"},
]


def cases(shapes, wanted=lambda algorithm: True):
    return pytest.mark.parametrize(
        ("settings", "sources", "channels"),
        [
            pytest.param(settings, *shape, id="-".join(map(str, [*settings.values(), *shape])))
            for settings in VARIANTS
            for shape in shapes
            if wanted(algorithm := parse(Algorithm, settings))
            and (shape[0] <= shape[1] or algorithm.underdetermined)
        ],
    )


def after(steps, settings, problem):
    separator = begin(settings, problem)
    for _ in range(steps):
        separator.step()
    return separator


@pytest.mark.usefixtures("both_kernels")
@cases([(2, 2), (3, 3), (2, 4), (3, 2)], lambda algorithm: algorithm.monotone)
def test_loss_never_rises(settings, sources, channels):
    separator, losses = begin(settings, toy_problem(sources, channels)), []
    for _ in range(25):
        separator.step()
        losses.append(separator.loss())
    # NumPy finds a quiet output's power as a difference of large single-precision products.
    assert np.diff(losses).max() < (1e-5 if kernels.library else 1e-3)
    assert losses[-1] < losses[0] - 0.01


@cases([(3, 3), (3, 2)], lambda algorithm: not algorithm.dereverberates)
def test_images_add_up_to_the_mixture(settings, sources, channels):
    problem = toy_problem(sources, channels)
    images = np.stack(list(after(5, settings, problem).images(range(channels))), axis=2)
    np.testing.assert_allclose(images.sum(axis=1), problem.mixture, atol=1e-3)


@cases([(3, 3), (2, 4)], lambda algorithm: algorithm.name not in ("mnmf", "fastmnmf"))
def test_permuting_only_reorders_the_estimate(settings, sources, channels):
    separator = after(5, settings, toy_problem(sources, channels))
    before, order = separator.estimate(), shuffle(12, sources)
    separator.permute(order)
    np.testing.assert_allclose(separator.estimate().spectra, permuted(before.spectra, order), atol=1e-3)


@pytest.mark.parametrize("name", ["ilrma", "mnmf", "fastmnmf"])
def test_a_low_rank_model_does_not_pull_moved_bins_back(name):
    """Half of the bins are swapped early on, and then swapped back. They must stay so."""
    separator = after(60, name, toy_problem(2, 2, bins=24, frames=200))
    good, order = separator.estimate().spectra, np.repeat([[0, 1], [1, 0]], 12, axis=0)
    for _ in range(2):
        separator.permute(order)
        for _ in range(5):
            separator.step()
    likeness = np.abs(good @ separator.estimate().spectra.conj().mT)
    assert (np.trace(likeness, axis1=1, axis2=2) > likeness[:, 0, 1] + likeness[:, 1, 0]).all()


def test_fastmvae2_is_aligned_between_its_two_updates():
    """The demixing update must use the variances that the aligner saw, moved with the filters."""
    problem, order = toy_problem(2, 2, bins=33), shuffle(33, 2)
    moved, unmoved = (after(2, "fastmvae2", problem) for _ in range(2))
    estimate = moved.estimate()
    np.testing.assert_allclose((estimate.power / estimate.variance).mean(axis=2), 1, atol=0.02)
    moved.permute(order)
    np.testing.assert_allclose(moved.estimate().variance, estimate.permuted(order).variance, rtol=1e-4)
    np.testing.assert_array_equal(moved.variance, permuted(unmoved.variance, order))


@pytest.mark.parametrize(("sources", "channels"), [(3, 2), (5, 3)])
def test_fastmnmf_keeps_the_sources_of_an_underdetermined_start(sources, channels):
    problem, algorithm = toy_problem(sources, channels, frames=200), parse(Algorithm, "fastmnmf")
    assert algorithm.for_underdetermined().start.name == "cacgmm"
    start = after(20, "cacgmm", problem).estimate()
    start = start.permuted(parse(Aligner, "sawada").align(start).permutation)
    separator = algorithm.begin(problem, start, np.random.default_rng(0))
    for _ in range(10):
        separator.step()
    likeness = (start.spectra @ separator.estimate().spectra.conj().mT).real.sum(axis=0)
    assert likeness.argmax(axis=1).tolist() == list(range(sources))


@pytest.mark.usefixtures("both_kernels")
@cases([(3, 3), (2, 3), (3, 2)])
def test_empty_and_singular_bins_stay_finite(settings, sources, channels):
    problem = toy_problem(sources, channels)
    mixture = problem.mixture.copy()
    mixture[0] = 0
    mixture[1] = mixture[1, 0]
    mixture[2, 1] = 0
    mixture[3, :, 1:] = 0
    mixture[4] *= 1e-18
    mixture[:, :, 7] = 0
    separator = after(30, settings, replace(problem, mixture=mixture))
    separator.permute(shuffle(12, sources))
    separator.step()
    estimate = separator.estimate()
    assert all(np.isfinite(values).all() for values in (estimate.spectra, estimate.power, estimate.steering))

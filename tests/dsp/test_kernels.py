"""Each fast sum or solve, compiled and in NumPy, against its definition."""

from functools import partial
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bss_cli.dsp import full_rank, kernels
from bss_cli.dsp.assignment import best_permutation, total_score
from bss_cli.dsp.clustering import distances, posteriors
from bss_cli.dsp.demixing import update_demixing, with_background
from bss_cli.dsp.filtering import filtered, filtered_power, total_power
from bss_cli.dsp.hermitian import eigh, inverse_factor
from bss_cli.dsp.nmf import LowRank
from bss_cli.dsp.observations import observe
from bss_cli.dsp.shared_bases import SharedBases
from bss_cli.dsp.whitening import Whitened, covariance
from bss_cli.nn.swaps import strongest_order
from tests.signals import complex_noise, positive_definite

SHAPES = [(2, 2), (3, 3), (4, 4), (5, 5), (8, 8), (9, 9), (1, 3), (2, 6)]


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.usefixtures("both_kernels")
@pytest.mark.parametrize("frames", [5, 16, 43])
@pytest.mark.parametrize(("sources", "channels"), SHAPES)
def test_power_and_covariances(random, sources, channels, frames):
    spectra = complex_noise(random, 19, channels, frames).astype(np.complex64)
    rows = complex_noise(random, 19, sources, channels)
    variance = random.uniform(0.1, 2, (19, sources, frames)).astype(np.float32)
    observations = observe(spectra)
    np.testing.assert_allclose(observations.power(rows), np.abs(rows @ spectra) ** 2, rtol=1e-4, atol=2e-3)
    for given_variance in (variance, variance[:1]):
        weights = np.broadcast_to(1 / given_variance / frames, variance.shape)
        literal = np.einsum("fnt,fit,fjt->fnij", weights, spectra, spectra.conj())
        np.testing.assert_allclose(observations.covariances(given_variance), literal, atol=2e-4)


@pytest.mark.parametrize("rule", ["ip1", "ip2", "iss"])
@pytest.mark.parametrize(("sources", "channels"), SHAPES)
def test_demixing_updates_agree_and_descend(random, monkeypatch, sources, channels, rule):
    covariances = positive_definite(random, 20, sources, channels)
    before = with_background(complex_noise(random, 20, sources, channels))

    def outer_products(demixing):  # A row's phase is free.
        return demixing[:, :sources, :, None] * demixing[:, :sources, None].conj()

    def loss(demixing):
        rows = demixing[:, :sources]
        fit = np.einsum("fni,fnij,fnj->f", rows, covariances, rows.conj()).real
        return fit - np.linalg.slogdet(rows @ rows.conj().mT)[1]

    fast = update_demixing(before, covariances, rule)
    monkeypatch.setattr(kernels, "library", None)
    plain = update_demixing(before, covariances, rule)
    assert (loss(fast) < loss(before)).all()
    np.testing.assert_allclose(outer_products(fast), outer_products(plain), atol=1e-7)


@pytest.mark.usefixtures("both_kernels")
def test_ip2_solves_two_sources_at_once(random):
    covariances = positive_definite(random, 20, 2, 2)
    rows = update_demixing(complex_noise(random, 20, 2, 2), covariances, "ip2")
    stationary = np.einsum("fmi,fnij,fnj->fmn", rows, covariances, rows.conj())
    np.testing.assert_allclose(stationary, np.broadcast_to(np.eye(2), (20, 2, 2)), atol=1e-9)


@pytest.mark.usefixtures("both_kernels")
@pytest.mark.parametrize(("rank", "outputs"), [(1, None), (7, None), (2, 2), (5, 6)])
def test_nmf_step_is_the_multiplicative_update(random, rank, outputs):
    model = LowRank.random((21, 3, 45), rank, random)
    if outputs:
        model.gains = random.uniform(0.1, 1, (3, outputs)).astype(np.float32)
    power = random.exponential(size=(21, outputs or 3, 45)).astype(np.float32)
    factors = {"fnk": model.bases.astype(float), "nkt": model.activations.astype(float)}
    factors["nm"] = model.gains.astype(float) if outputs else np.eye(3)

    def variance():
        return np.einsum("fnk,nkt,nm->fmt", *factors.values())

    for axes in list(factors)[: 3 if outputs else 2]:
        others = {name: values for name, values in factors.items() if name != axes}
        up, down = (
            np.einsum(f"fmt,{','.join(others)}->{axes}", term, *others.values())
            for term in (power / variance() ** 2, 1 / variance())
        )
        factors[axes] *= np.sqrt(up / down)
    np.testing.assert_allclose(model.step(power.copy()), variance(), rtol=1e-4)


def updated_pool(pool, terms):
    """The variance after a multiplicative update of each factor in turn."""
    factors = {
        "fk": pool.bases.astype(float),
        "kt": pool.activations.astype(float),
        "nk": pool.partition.astype(float),
    }

    def variance():
        return np.einsum("fk,kt,nk->fnt", *factors.values())

    for axes in factors:
        others = {name: values for name, values in factors.items() if name != axes}
        up, down = np.einsum(f"sfnt,{','.join(others)}->s{axes}", terms(variance()), *others.values())
        factors[axes] *= np.sqrt(up / down)
    return variance()


@pytest.mark.usefixtures("both_kernels")
@pytest.mark.parametrize(("shape", "rank"), [((1, 1, 3), 1), ((21, 3, 45), 30), ((150, 2, 16), 7)])
def test_shared_bases_fit_by_the_multiplicative_update(random, shape, rank):
    pool, power = SharedBases(shape, rank, random), random.exponential(size=shape).astype(np.float32)
    expected = updated_pool(pool, lambda variance: np.stack([power / variance**2, 1 / variance]))
    pool.fit(power, steps=1)
    np.testing.assert_allclose(pool.variance, expected, rtol=1e-4)


@pytest.mark.usefixtures("both_kernels")
@pytest.mark.parametrize(("sources", "channels"), [(3, 2), (2, 2), (2, 3), (5, 5)])
def test_shared_bases_explain_a_mixture_by_the_multiplicative_update(random, sources, channels):
    spectra = complex_noise(random, 150, channels, 21).astype(np.complex64)
    spatial = positive_definite(random, 150, sources, channels)
    pool = SharedBases((150, sources, 21), 6, random)
    expected = updated_pool(pool, partial(full_rank.FullRank(spectra).terms, spatial))
    pool.explain(spectra, spatial)
    np.testing.assert_allclose(pool.variance, expected, rtol=1e-4)


@pytest.mark.parametrize(("bins", "rank"), [(2, 1), (3, 16), (50, 4)])
def test_a_model_from_bands_suits_the_kernel_and_hardly_depends_on_chance(random, bins, rank):
    power = random.exponential(size=(bins, 2, 30)).astype(np.float32)
    first, second = (LowRank.from_bands(power, rank, random) for _ in range(2))
    for factor in (first.bases, first.activations):
        assert factor.dtype == np.float32
        assert factor.flags.c_contiguous
    np.testing.assert_allclose(first.variance(), second.variance(), rtol=0.15)


@pytest.mark.usefixtures("both_kernels")
@pytest.mark.parametrize(("sources", "channels"), [(3, 2), (2, 3), (4, 4), (2, 6)])
def test_full_rank_sums(random, sources, channels):
    spectra = complex_noise(random, 18, channels, 13).astype(np.complex64)
    spatial = positive_definite(random, 18, sources, channels)
    variance = random.uniform(0.1, 2, (18, sources, 13)).astype(np.float32)
    total = np.einsum("fnt,fnij->ftij", variance, spatial) + full_rank.MODEL_NOISE * np.eye(channels)
    inverse = np.linalg.inv(total)
    solved = np.einsum("ftij,fjt->fit", inverse, spectra)
    both = np.stack([np.einsum("fit,fjt->ftij", solved, solved.conj()), inverse])
    model = full_rank.full_rank(spectra)

    terms = np.einsum("sftij,fnji->sfnt", both, spatial).real
    np.testing.assert_allclose(model.terms(spatial, variance), terms, rtol=1e-5)
    moments = np.einsum("sftij,fnt->sfnij", both, variance)
    np.testing.assert_allclose(model.moments(spatial, variance), moments, rtol=1e-5)
    fast, loss = model.solve(spatial, variance)
    np.testing.assert_allclose(fast, solved, rtol=1e-5)
    assert loss == pytest.approx(np.vdot(spectra, solved).real + np.linalg.slogdet(total)[1].sum())


@pytest.mark.usefixtures("both_kernels")
@pytest.mark.parametrize("channels", [2, 3, 6])
def test_riccati_update_solves_its_equation(random, channels):
    spatial, up, down = positive_definite(random, 3, 18, 2, channels)
    solution = full_rank.riccati_update(spatial, up, down)
    np.testing.assert_allclose(solution @ down @ solution, spatial @ up @ spatial, atol=1e-8)
    assert (np.linalg.eigvalsh(solution) > 0).all()


def test_whitening_is_white_and_can_be_undone(random):
    mixture = (complex_noise(random, 70, 3, 3) @ complex_noise(random, 70, 3, 50)).astype(np.complex64)
    white = Whitened.of(mixture)
    np.testing.assert_allclose(covariance(white.spectra), np.broadcast_to(np.eye(3), (70, 3, 3)), atol=1e-5)
    np.testing.assert_allclose(white.backward @ white.spectra, mixture, atol=1e-4)


@given(st.integers(1, 6), st.integers(0, 1000), st.booleans())
def test_assignment_finds_the_best_of_all_orders(size, seed, with_ties):
    scores = np.random.default_rng(seed).normal(size=(20, size, size))
    scores = scores.round() if with_ties else scores
    orders = np.array(list(permutations(range(size))))
    order = best_permutation(scores)
    assert (np.sort(order) == np.arange(size)).all()
    best = scores[:, np.arange(size), orders].sum(axis=2).max(axis=1)
    np.testing.assert_allclose(total_score(scores, order), best, atol=1e-9)


@pytest.mark.usefixtures("both_kernels")
def test_a_tie_keeps_the_order():
    assert (best_permutation(np.ones((3, 5, 5))) == np.arange(5)).all()
    assert (best_permutation(np.zeros((3, 5, 5))) == np.arange(5)).all()


def test_sums_do_not_depend_on_the_count_of_threads(random):
    power = random.exponential(size=(100, 2, 50)).astype(np.float32)
    results = []
    for threads in (2, 1):
        kernels.set_threads(threads)
        results.append(LowRank.random(power.shape, 3, np.random.default_rng(0)).step(power.copy()))
    np.testing.assert_array_equal(*results)


@pytest.mark.usefixtures("both_kernels")
@pytest.mark.parametrize(("sources", "channels", "rank"), [(2, 2, 2), (3, 4, 16), (5, 5, 3)])
def test_fused_covariances_equal_their_steps(random, sources, channels, rank):
    observations = observe(complex_noise(random, 300, channels, 29).astype(np.complex64))
    rows = complex_noise(random, 300, sources, channels)
    power = observations.power(rows)
    close = partial(np.testing.assert_allclose, rtol=1e-3, atol=1e-4)
    close(observations.pooled_power(rows), power.mean(axis=0, keepdims=True))
    close(observations.summed_power(rows[:, None]), power.sum(axis=1, keepdims=True))
    close(observations.laplace_covariances(rows), observations.covariances(np.sqrt(power)))
    fused, stepped, fitted = (LowRank.random(power.shape, rank, np.random.default_rng(0)) for _ in range(3))
    close(
        observations.low_rank_covariances(rows, fused), observations.covariances(stepped.step(power.copy()))
    )
    fitted.fit(power, 2)
    close(fitted.variance(), stepped.step(power))


@pytest.mark.usefixtures("both_kernels")
@pytest.mark.parametrize("frames", [3, 16, 43])
def test_filtering(random, frames):
    spectra = complex_noise(random, 19, 5, frames).astype(np.complex64)
    filters, gains = np.tril(complex_noise(random, 19, 3, 5)), random.random((19, 3, frames), np.float32)
    outputs = filters @ spectra
    close = partial(np.testing.assert_allclose, rtol=1e-4, atol=1e-4)
    close(filtered(filters, spectra), outputs)
    close(filtered(filters, spectra, gains), gains * outputs)
    rest = spectra[:, [1]] - (gains * outputs).sum(axis=1, keepdims=True)
    close(filtered(filters, spectra, gains, spectra[:, 1]), gains * outputs + rest / 3)
    close(filtered_power(filters[:, None], spectra)[:, 0], (np.abs(outputs) ** 2).sum(axis=1))
    close(total_power(spectra), (np.abs(spectra) ** 2).sum(axis=1))


@pytest.mark.usefixtures("both_kernels")
@pytest.mark.parametrize("size", [1, 2, 3, 6, 17])
def test_hermitian_decompositions(random, size):
    matrices = positive_definite(random, 7, 3, size)
    matrices[0, 0] = np.eye(size)
    factor = inverse_factor(matrices)
    np.testing.assert_allclose(factor, np.linalg.inv(np.linalg.cholesky(matrices)), atol=1e-9)
    matrices[0, 1], matrices[0, 2] = 0, 1
    values, vectors = eigh(matrices)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrices), atol=1e-9)
    np.testing.assert_allclose((vectors * values[..., None, :]) @ vectors.conj().mT, matrices, atol=1e-9)


@pytest.mark.parametrize("channels", [2, 5, 6])
@pytest.mark.parametrize("noise", [1e-1, 1e-3, 1e-7])
def test_full_rank_sums_keep_three_digits_however_ill_conditioned(random, channels, noise):
    steering = complex_noise(random, 18, 2, channels, 1)
    spatial = steering @ steering.conj().mT + noise * np.eye(channels)
    variance = 10 ** random.uniform(-4, 1, (18, 2, 50)).astype(np.float32)
    spectra = (steering[..., 0].mT @ (variance**0.5 * complex_noise(random, 18, 2, 50))).astype(np.complex64)
    fast, plain = full_rank.full_rank(spectra), full_rank.FullRank(spectra)
    (terms, moments), (true_terms, true_moments) = (
        model.terms_and_moments(spatial, variance) for model in (fast, plain)
    )
    assert (np.abs(terms - true_terms) <= 3e-3 * true_terms.sum(axis=0)).all()
    for found, true in (
        (moments, true_moments),
        (fast.solved(spatial, variance), plain.solved(spatial, variance)),
    ):
        error, size = (np.linalg.norm(each, axis=(-2, -1)) for each in (found - true, true))
        assert (error < 3e-3 * size).all()


@pytest.mark.usefixtures("both_kernels")
@pytest.mark.parametrize("prior_shape", [(18, 3, 1), (1, 3, 21), (3, 21), (18, 3, 21)])
@pytest.mark.parametrize("channels", [2, 5])
def test_posteriors_follow_the_angular_gaussian_density(random, channels, prior_shape):
    spectra = complex_noise(random, 18, channels, 21).astype(np.complex64)
    shapes, priors = positive_definite(random, 18, 3, channels), random.random(prior_shape, np.float32)
    forms = np.einsum("fit,fnij,fjt->fnt", spectra.conj(), np.linalg.inv(shapes), spectra).real
    joint = priors / np.linalg.det(shapes).real[..., None] / forms**channels
    masks, nearest, evidence = posteriors(*distances(observe(spectra), shapes), priors, channels)
    np.testing.assert_allclose(masks, joint / joint.sum(axis=1, keepdims=True), atol=1e-3)
    np.testing.assert_allclose(evidence / nearest**channels, joint.sum(axis=1, keepdims=True), rtol=5e-3)


@pytest.mark.parametrize(("segments", "sources"), [(2, 2), (9, 3), (40, 4)])
def test_the_search_for_swaps_agrees_with_its_fallback(random, monkeypatch, segments, sources):
    links = random.normal(size=(segments, sources, segments, sources))
    links = (links + links.transpose(2, 3, 0, 1)) * (1 - np.eye(segments))[:, None, :, None]

    def strength(order):
        rows = (np.arange(segments)[:, None] * sources + order).T
        return sum(links.reshape(order.size, -1)[np.ix_(row, row)].sum() for row in rows)

    fast = strongest_order(links)
    monkeypatch.setattr(kernels, "library", None)
    assert strength(fast) == pytest.approx(strength(strongest_order(links)))

import mir_eval.separation
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, lfilter, sosfilt

from bss_cli.core.errors import InputError
from bss_cli.metrics.projection import correlations, projected_energy
from bss_cli.metrics.score import score
from bss_cli.metrics.settings import Evaluate

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def imperfect(shape, seed=0):
    """Coloured references, and estimates of them in reverse order with an echo, leakage and noise."""
    random = np.random.default_rng(seed)
    references = lfilter([1], [1, -0.9], random.normal(size=shape))
    echo, leak = np.roll(references, 40, axis=-1), np.roll(references, 1, axis=0)
    return (references + 0.3 * echo + 0.2 * leak + 0.3 * random.normal(size=shape))[::-1], references


def column(scores, name):
    return np.array([getattr(row, name) for row in scores.rows])


@given(st.integers(1, 5), st.integers(1, 45), st.integers(0, 1000))
def test_the_recursion_gives_the_energy_of_the_least_squares_fit(count, taps, seed):
    signals = lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=(count + 2, 400)))
    signals /= np.linalg.norm(signals, axis=1, keepdims=True)
    padded = np.pad(signals, ((0, 0), (0, taps)))
    delayed = np.array([np.roll(row, delay) for row in padded[:count] for delay in range(taps)]).T
    fit = delayed @ np.linalg.lstsq(delayed, padded[count:].T)[0]
    lagged = correlations(lambda start, stop: signals[:, start:stop], 400, count, taps)[1][None]
    energy = projected_energy(lagged[:, :, :count], lagged[:, :, count:])
    np.testing.assert_allclose(energy[0], (fit**2).sum(axis=0), rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("samples", [5, 2028, 2029, 64 * 2028, 64 * 2028 + 7, 300_000])
def test_correlations_are_exact_across_the_joins_of_frames(samples):
    signals = np.random.default_rng(0).normal(size=(2, samples))
    expected = [signals[0] @ np.pad(signals[1], (0, 20))[lag : lag + samples] for lag in range(20)]
    energy, lagged = correlations(lambda start, stop: signals[:, start:stop], samples, 1, 20)
    np.testing.assert_allclose(lagged[0, 1], expected, atol=1e-8)
    np.testing.assert_allclose(energy, (signals**2).sum(axis=1))


@pytest.mark.parametrize("count", [2, 3, 4])
def test_sources_criteria_match_mir_eval(count):
    estimates, references = imperfect((count, 8000))
    scores = score(estimates, references)
    assert list(column(scores, "reference")) == list(range(count))[::-1]
    expected = mir_eval.separation.bss_eval_sources(references, estimates[::-1], False)
    for name, values in zip(("sdr", "sir", "sar"), expected, strict=False):
        np.testing.assert_allclose(column(scores, name)[::-1], values, atol=1e-4)


def test_images_criteria_match_mir_eval():
    estimates, references = imperfect((2, 2, 8000))
    scores = score(estimates, references)
    expected = mir_eval.separation.bss_eval_images(references.mT, estimates[::-1].mT, False)
    for name, values in zip(("sdr", "isr", "sir", "sar"), expected, strict=False):
        np.testing.assert_allclose(column(scores, name)[::-1], values, atol=1e-4)


@pytest.mark.parametrize(("count", "precision"), [(2, "float32"), (3, "float64")])
def test_references_with_an_empty_band_match_mir_eval(count, precision):
    low_pass = butter(12, 0.2, output="sos")
    estimates, references = (sosfilt(low_pass, x).astype(precision) for x in imperfect((count, 30_000)))
    ours, theirs = (score(estimates, references, settings=Evaluate(engine=e)) for e in ("fast", "mir_eval"))
    # In doubles the band is so empty that G is singular, and a mere gain moves mir_eval's own answer.
    again = score(estimates, 1.37 * references.astype(float), settings=Evaluate(engine="mir_eval"))
    for name in ("sdr", "sir", "sar"):
        rounding = np.abs(column(again, name) - column(theirs, name)).max()
        np.testing.assert_allclose(column(ours, name), column(theirs, name), atol=0.01 + 2 * rounding)


def test_the_mixture_improves_on_itself_by_nothing():
    _, references = imperfect((2, 8000))
    mixture = references.sum(axis=0)
    scores = score(np.array([mixture, mixture]), references, mixture=mixture)
    np.testing.assert_allclose([column(scores, "sdri"), column(scores, "siri")], 0, atol=1e-6)


def test_si_sdr_is_the_ratio_to_orthogonal_noise():
    time = np.arange(8000) * 2 * np.pi / 100
    (row,) = score(3 * (np.sin(time) + 0.1 * np.cos(time))[None], np.sin(time)[None]).rows
    assert row.si_sdr == pytest.approx(20)


@given(st.lists(st.floats(-8, 8), min_size=4, max_size=4))
def test_the_level_of_no_signal_matters(exponents):
    estimates, references = imperfect((2, 3000))
    gains, settings = 10 ** np.array(exponents)[:, None], Evaluate(filter_length=48)
    scaled = score(estimates * gains[:2], references * gains[2:], settings=settings)
    plain = score(estimates, references, settings=settings)
    for name in ("sdr", "sir", "sar", "si_sdr"):
        np.testing.assert_allclose(column(scaled, name), column(plain, name), atol=1e-6)


def test_eighteen_sources_are_paired_and_scored():
    estimates, references = imperfect((18, 40_000))
    scores = score(estimates, references)
    assert list(column(scores, "reference")) == list(range(18))[::-1]
    assert column(scores, "sdr").min() > 10


def test_fewer_estimates_than_references_find_their_own():
    estimates, references = imperfect((3, 8000))
    assert list(column(score(estimates[:2], references), "reference")) == [2, 1]


def test_nan_is_refused():
    estimates, references = imperfect((2, 3000))
    estimates[0, 5] = np.nan
    with pytest.raises(InputError, match="NaN"):
        score(estimates, references)


def test_the_mir_eval_engine_scores_images_whose_equations_are_singular():
    estimates, references = imperfect((1, 2, 4000))
    references[:, 1] = 0
    ours, theirs = (score(estimates, references, settings=Evaluate(engine=e)) for e in ("fast", "mir_eval"))
    for name in ("sdr", "isr", "sar"):
        np.testing.assert_allclose(column(ours, name), column(theirs, name), atol=0.01)

"""The shipped post-filter, on synthetic voices that it has not heard."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly

from bss_cli import separate
from bss_cli.nn.post_filter import USES, MaskNetwork
from bss_cli.nn.post_filter_features import BINS, by_frame
from bss_cli.nn.weights import save_weights
from bss_cli.postprocess.post_filter import PostFilter, with_refined
from bss_cli.preprocess.wpe import Wpe
from tests.clips import RATE
from tests.reverberant import as_outputs, room, snr


@cache
def separated():
    """The mixture, the true images and a linear separation, all at the first microphone."""
    whole = room()[0]
    return (
        whole.sum(axis=0)[:1],
        whole[:, :1],
        separate(whole.sum(axis=0), RATE, algorithm="fdica").sources[:, None],
    )


def filtered(images, signals, rate=RATE, **settings):
    outputs = PostFilter(**settings).process(as_outputs(images, signals, rate))
    return outputs.images * outputs.mixture.gain


@pytest.mark.parametrize("rate", [8000, 16_000, 44_100])
def test_it_raises_the_sdr_and_keeps_the_sum_at_any_rate(rate):
    mixture, truth, linear = (resample_poly(each, rate, RATE, axis=-1) for each in separated())
    result = filtered(linear, mixture, rate)
    assert snr(result, truth) > snr(linear, truth) + 0.5
    np.testing.assert_allclose(result.sum(axis=0), linear.sum(axis=0), atol=1e-4)


def test_crosstalk_above_the_networks_band_goes_with_the_octave_below():
    spectra = np.zeros((2 * BINS, 2, 3), np.complex64)
    spectra[:, 0] = 1  # the first output has everything, and in the middle frame it is the second source's
    refined = by_frame(spectra)
    refined[:, 1] = refined[::-1, 1]
    result = with_refined(spectra.copy(), refined, by_frame(spectra), "crosstalk")
    np.testing.assert_allclose(result[-1], [[1, 0, 1], [0, 1, 0]], atol=0.15)
    np.testing.assert_allclose(result.sum(axis=1), 1, atol=1e-6)


@pytest.mark.parametrize("remove", USES)
def test_a_sound_that_lies_only_above_the_networks_band_stays_in_its_output(remove):
    mixture, _, linear = (resample_poly(each, 3, 1, axis=-1) for each in separated())
    whistle = 10 * mixture.std() * np.sin(2 * np.pi * 12_000 / 48_000 * np.arange(mixture.shape[1]))
    linear[0] += whistle
    result = filtered(linear, mixture + whistle, 48_000, remove=remove)[:, 0]
    np.testing.assert_allclose(result @ whistle / (whistle @ whistle), [1, 0], atol=0.02)


def test_neither_the_level_nor_the_numbering_matters():
    whole = room(3, seconds=2)[0][:, :1]
    images = whole + 0.1 * (np.roll(whole, 1, axis=0) - whole)
    result = filtered(images[[2, 0, 1]] * 3e-4, whole.sum(axis=0) * 3e-4) / 3e-4
    np.testing.assert_allclose(result, filtered(images, whole.sum(axis=0))[[2, 0, 1]], atol=1e-3)


@pytest.mark.parametrize("remove", USES)
def test_untrained_weights_change_nothing(remove, tmp_path):
    network = MaskNetwork(width=32, depth=1)
    save_weights(tmp_path / "weights", network, network.initial_weights(np.random.default_rng(0)))
    mixture, _, linear = (resample_poly(each[..., :RATE], 2, 1, axis=-1) for each in separated())
    result = filtered(linear, mixture, 2 * RATE, remove=remove, weights=str(tmp_path / "weights"))
    np.testing.assert_allclose(result, linear, atol=1e-4)


def test_noise_goes_to_an_output_of_its_own():
    clean = room(1, 1, 0.2, 3)[0]
    noisy = clean[0] + 0.5 * clean.std() * np.random.default_rng(0).standard_normal(
        clean.shape[1:], np.float32
    )
    outputs = PostFilter(remove="noise").process(as_outputs(noisy[None], noisy))
    assert snr(outputs.images * outputs.mixture.gain, clean) > snr(noisy[None], clean) + 4
    np.testing.assert_allclose(outputs.images[0] + outputs.noise, outputs.mixture.signals, atol=1e-5)


def test_it_removes_reverberation_that_wpe_leaves_in_mono():
    whole, early = room(1, 1, 1.0)
    mixture = Wpe().process(as_outputs(whole, whole[0]).mixture)
    signals = mixture.signals * mixture.gain
    assert (
        snr(filtered(signals[None], signals, remove="reverberation"), early) > snr(signals[None], early) + 1
    )


def test_each_source_is_the_same_with_or_without_the_other_microphones():
    whole = room(seconds=2)[0]
    images, mixture = whole + 0.1 * (whole[::-1] - whole), whole.sum(axis=0)
    both = PostFilter().process(replace(as_outputs(images, mixture), heard_at=(1, 0)))
    np.testing.assert_allclose(both.images.sum(axis=0), both.mixture.signals, atol=1e-4)
    for microphone in (0, 1):
        alone = filtered(images[:, [microphone]], mixture[[microphone]])[:, 0]
        np.testing.assert_allclose(both.images[:, microphone] * both.mixture.gain, alone, atol=1e-4)


@pytest.mark.parametrize("remove", USES)
@pytest.mark.parametrize("samples", [50, RATE])
def test_silence_stays_silent(remove, samples):
    images = np.zeros((2, 1, samples), np.float32)
    assert not filtered(images, images[0], remove=remove).any()

"""The shipped spatial post-filter, on synthetic voices that it has not heard."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly

from bss_cli import separate
from bss_cli.dsp.delay_tracks import Fit, follow
from bss_cli.nn.post_filter import MaskNetwork
from bss_cli.nn.spatial_post_filter import SpatialNetwork
from bss_cli.nn.weights import load_weights, save_weights
from bss_cli.postprocess import spatial_post_filter
from bss_cli.postprocess.post_filter import PostFilter
from bss_cli.postprocess.spatial_post_filter import SpatialPostFilter
from tests.clips import RATE
from tests.reverberant import as_outputs, room, snr
from tests.walkers import walkers

USES = ("crosstalk", "noise")


@cache
def separated():
    mixture, truth = walkers()
    return mixture, truth[:, None], separate(mixture, RATE, sources=2).sources[:, None]


def leaky(talkers=2, channels=2, seconds=2):
    whole = room(talkers, channels, seconds=seconds)[0]
    return whole + 0.2 * (np.roll(whole, 1, axis=0) - whole), whole.sum(axis=0)


def filtered(images, signals, rate=RATE, stage=SpatialPostFilter, **settings):
    outputs = stage(**settings).process(as_outputs(images, signals, rate))
    return outputs.images * outputs.mixture.gain


@pytest.mark.parametrize("rate", [8000, 16_000, 44_100])
def test_it_follows_walkers_whom_the_first_filter_cannot_and_keeps_the_sum(rate):
    mixture, truth, linear = (resample_poly(each, rate, RATE, axis=-1) for each in separated())
    result = filtered(linear, mixture, rate)
    assert snr(result, truth) > snr(filtered(linear, mixture, rate, PostFilter), truth) + 3
    np.testing.assert_allclose(result.sum(axis=0), linear.sum(axis=0), atol=1e-4)


def test_auto_counts_two_who_walk_while_they_talk_and_separates_them():
    mixture, truth = walkers()
    result = separate(mixture, RATE, auto=True)
    assert len(result.sources) == 2
    assert snr(result.sources, truth) > 8


def test_outputs_that_swap_midway_are_mended():
    mixture, truth = walkers()
    swapped = np.concatenate([truth[:, : 5 * RATE], truth[::-1, 5 * RATE :]], axis=1)
    assert snr(filtered(swapped[:, None], mixture), truth[:, None]) > 10


def test_right_outputs_are_kept_though_wrong_tracks_seem_to_fit_better(monkeypatch):
    def crossed(*arguments, blindly):
        tracks = follow(*arguments, blindly=blindly)
        delays, half = tracks.delays.copy(), len(tracks.seconds) // 2
        delays[..., half:] = delays[::-1, :, half:]
        return replace(tracks, delays=delays, summary=Fit(0.7, 0.1, 0.02))

    monkeypatch.setattr(spatial_post_filter, "follow", crossed)
    whole = room(seconds=4)[0]
    assert snr(filtered(whole[:, :1], whole.sum(axis=0)), whole[:, :1]) > 15


def test_neither_the_level_nor_the_numbering_matters():
    images, mixture = leaky(3)
    result = filtered(images[[2, 0, 1], :1] * 3e-4, mixture * 3e-4, rounds=1) / 3e-4
    np.testing.assert_allclose(result, filtered(images[:, :1], mixture, rounds=1)[[2, 0, 1]], atol=3e-3)


@pytest.mark.parametrize("remove", USES)
def test_with_only_the_first_filters_weights_it_is_the_first_filter(remove, tmp_path):
    network = SpatialNetwork()
    weights = network.initial_weights(np.random.default_rng(0)) | load_weights(MaskNetwork, None)[1]
    save_weights(tmp_path / "weights", network, weights)
    images, mixture = leaky()
    result = filtered(images[:, :1], mixture, remove=remove, rounds=1, weights=str(tmp_path / "weights"))
    np.testing.assert_allclose(
        result, filtered(images[:, :1], mixture, RATE, PostFilter, remove=remove), atol=1e-4
    )


def test_untrained_weights_change_nothing_across_windows_and_microphones(tmp_path, monkeypatch):
    monkeypatch.setattr(spatial_post_filter, "_WINDOW_SECONDS", 1)
    network = SpatialNetwork(width=32, depth=1)
    save_weights(tmp_path / "weights", network, network.initial_weights(np.random.default_rng(0)))
    images, mixture = leaky(seconds=3)
    np.testing.assert_allclose(
        filtered(images, mixture, weights=str(tmp_path / "weights")), images, atol=1e-4
    )


def test_noise_goes_to_an_output_of_its_own():
    clean = room(1, 3, 0.2, 3)[0]
    noisy = clean[0] + 0.5 * clean.std() * np.random.default_rng(0).standard_normal(
        clean.shape[1:], np.float32
    )
    outputs = SpatialPostFilter(remove="noise").process(as_outputs(noisy[None, :1], noisy))
    assert snr(outputs.images * outputs.mixture.gain, clean[:, :1]) > snr(noisy[None, :1], clean[:, :1]) + 4
    np.testing.assert_allclose(outputs.images[0] + outputs.noise, outputs.mixture.signals[:1], atol=1e-5)


def test_one_channel_is_left_alone_with_a_warning():
    images, mixture = leaky()
    given = as_outputs(images[:, :1], mixture[:1])
    outputs = SpatialPostFilter().process(given)
    assert [message.code for message in outputs.messages] == ["no-direction"]
    assert outputs.images is given.images


@pytest.mark.parametrize("remove", USES)
@pytest.mark.parametrize("samples", [50, RATE])
def test_silence_stays_silent(remove, samples):
    images = np.zeros((2, 1, samples), np.float32)
    assert not filtered(images, images[:, 0], remove=remove).any()


@pytest.mark.parametrize("fault", ["short", "dead channel", "twin channel", "silent half", "silent source"])
def test_faults_leave_it_finite_and_keep_the_sum(fault):
    images, mixture = leaky(3, 3)
    images, mixture = images[:, :1].copy(), mixture.copy()
    if fault == "short":
        images, mixture = images[..., 8000:8300], mixture[:, 8000:8300]
    elif fault.endswith("channel"):
        mixture[1] = mixture[0] * (fault == "twin channel")
    elif fault == "silent half":
        images[..., :RATE] = mixture[:, :RATE] = 0
    else:
        images[1] = 0
    given = as_outputs(images, mixture)
    result = SpatialPostFilter(rounds=2).process(given).images
    np.testing.assert_allclose(result.sum(axis=0), given.images.sum(axis=0), atol=1e-4)

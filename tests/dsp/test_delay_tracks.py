"""Delays that change with time, and the running means."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bss_cli.dsp import delay_tracks
from bss_cli.dsp.delay_tracks import follow
from bss_cli.dsp.smoothing import running_max, running_mean
from tests.clips import RATE

SECONDS = 6


def plane_waves(delays):
    """Images (sources, channels, samples) of sparse noise, whose delays go from a first to a last value."""
    random, time = np.random.default_rng(0), np.arange(SECONDS * RATE) / RATE
    images = []
    for source in delays:
        tones, phases = random.uniform(200, 6000, (60, 1)), random.uniform(0, 7, (60, 1))
        gates = np.sin(2 * np.pi * random.uniform(1, 4, (60, 1)) * time + phases) > 0.3
        heard = (time - np.interp(time, [0, SECONDS], each) for each in source)
        images.append([(gates * np.sin(2 * np.pi * tones * each + phases)).sum(axis=0) for each in heard])
    return np.array(images, np.float32)


@pytest.mark.parametrize("channels", [2, 3])
def test_known_delays_are_found_though_the_estimates_swap_midway(channels):
    delays = 1e-4 * np.array([[(0, 0), (-4, 0), (2, 3)], [(0, 0), (0.5, 4), (-3, -1)]])[:, :channels]
    images = plane_waves(delays)
    swapped, late = images[:, 0].copy(), slice(4 * RATE, None)
    swapped[:, late] = swapped[::-1, late]
    tracks = follow(images.sum(axis=0), swapped, RATE, blindly=True)
    times = np.linspace(0.5, SECONDS - 0.5, 11)
    expected = delays[..., :1] + np.diff(delays) * times / SECONDS
    np.testing.assert_allclose(tracks.at(times), expected, atol=4e-5)
    assert tracks.summary.over_still > 0.1


def test_sources_that_keep_still_gain_nothing_by_moving_and_keep_their_numbers():
    images = plane_waves(1e-4 * np.array([[(0, 0), (3, 3)], [(0, 0), (-2, -2)]]))
    for order in ([0, 1], [1, 0]):
        tracks = follow(images.sum(axis=0), images[order, 0], RATE, blindly=True)
        np.testing.assert_allclose(
            tracks.delays[:, 1].mean(axis=1), np.array([3e-4, -2e-4])[order], atol=2e-5
        )
        assert abs(tracks.summary.over_still) < 0.01


@given(st.integers(0, 1000))
def test_the_path_is_the_best_of_all(seed):
    heights = np.random.default_rng(seed).random((4, 6), np.float32)
    scaled = heights / heights.max(axis=1).mean()

    def merit(path):
        steps = np.diff(path)
        allowed = np.abs(steps).max() <= delay_tracks._MOST_STEP
        return scaled[range(4), path].sum() - delay_tracks._STEP_COST * steps @ steps if allowed else -np.inf

    best = max(map(merit, product(range(6), repeat=4)))
    assert merit(delay_tracks._best_paths(heights)) == pytest.approx(best, abs=1e-5)


@given(st.integers(1, 12), st.integers(0, 8))
def test_running_means_and_maxima_are_the_literal_ones(length, reach):
    values = np.random.default_rng(length).standard_normal((length, 2))
    around = [values[max(index - reach, 0) : index + reach + 1] for index in range(length)]
    np.testing.assert_allclose(running_mean(values, 2 * reach + 1, 0), [each.mean(axis=0) for each in around])
    np.testing.assert_array_equal(
        running_max(values[:, 0], 2 * reach + 1), [each[:, 0].max() for each in around]
    )

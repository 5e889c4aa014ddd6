"""The smoothing of FCA's start."""

import numpy as np
import pytest

from bss_cli.config.build import chosen_algorithm
from bss_cli.core.errors import ConfigError
from bss_cli.separators.fca import smooth_over_bins

FREQUENCIES = 5.0 * np.arange(201)


def test_the_window_falls_exponentially_on_both_sides():
    share = np.zeros((201, 1, 1), np.float32)
    share[100] = 1
    smooth_over_bins(share, FREQUENCIES, 20)
    window = np.exp(-np.abs(FREQUENCIES - 500) / 20)
    np.testing.assert_allclose(share.ravel(), window / window.sum(), atol=1e-6)


def test_shares_still_add_up_to_one():
    share = np.random.default_rng(0).dirichlet(np.ones(3), (201, 7)).astype(np.float32).swapaxes(1, 2)
    smooth_over_bins(share, FREQUENCIES, 20)
    np.testing.assert_allclose(share.sum(axis=1), 1, atol=1e-5)
    assert share.min() > 0


def test_a_single_bin_is_left_as_it_is():
    share = np.full((1, 2, 3), 0.5, np.float32)
    smooth_over_bins(share, FREQUENCIES[:1], 20)
    assert (share == 0.5).all()


def test_smoothing_needs_a_start():
    assert chosen_algorithm({}, "underdetermined").smoothing
    assert not chosen_algorithm({"start": None}, "underdetermined").smoothing
    with pytest.raises(ConfigError, match="shares of a start"):
        chosen_algorithm({"start": None, "smoothing": 10}, "underdetermined")

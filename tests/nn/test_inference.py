"""The networks that ship, and the searches and votes around them."""

import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bss_cli.aligners import Aligner
from bss_cli.aligners.deep import vote
from bss_cli.aligners.neural_inpainter import inpaint
from bss_cli.core.arrays import permuted, squared_magnitude, unchanged
from bss_cli.core.settings import parse
from bss_cli.nn.chimera import _regridded
from bss_cli.nn.segments import segmented
from bss_cli.nn.swaps import groups, strongest_order
from bss_cli.nn.weights import SHIPPED
from bss_cli.separators import Problem
from tests.signals import begin, complex_noise, ideal_estimate, share_restored, shuffle

SOLVERS = ("deep", "deep-subband", "learned")
seeds = st.integers(0, 2**32 - 1)


def restored(settings, estimate, order):
    """The share of the energy that is put back."""
    found = parse(Aligner, settings).align(estimate.permuted(order)).permutation
    return share_restored(order, found, estimate.power.sum(axis=(1, 2)))


@pytest.mark.parametrize(("sources", "fft_size", "block"), [(2, 2048, 16), (2, 4096, 1), (3, 1536, 1)])
@pytest.mark.parametrize("name", SOLVERS)
def test_unheard_voices_are_put_back(voices, name, sources, fft_size, block):
    estimate = voices(sources, fft_size, hops=4)
    least = 0.97 if name == "learned" else 0.85
    assert restored(name, estimate, shuffle(len(estimate.power), sources, block)) > least


@pytest.mark.parametrize("name", SOLVERS)
@given(bins=st.integers(2, 150), sources=st.integers(2, 3), frames=st.integers(1, 30), seed=seeds)
def test_any_estimate_gets_an_order(name, bins, sources, frames, seed):
    """Even one with silent bins and sources, in a band that starts anywhere."""
    random = np.random.default_rng(seed)
    images = complex_noise(random, bins, sources, random.integers(2, 9), frames).astype(np.complex64)
    estimate = ideal_estimate(images, 31.25 * (np.arange(bins) + random.choice([0, 7])))
    heard = random.random((bins, sources, 1)) < random.choice([0, 0.5, 1])
    estimate = replace(
        estimate, **{part: getattr(estimate, part) * heard for part in ("spectra", "power", "steering")}
    )
    assert (np.sort(parse(Aligner, name).align(estimate).permutation) == unchanged(bins, sources)).all()


@pytest.mark.parametrize("gain", [2.0**-20, 2.0**20])
@pytest.mark.parametrize("name", SOLVERS)
def test_level_does_not_matter(voices, name, gain):
    estimate, aligner = voices(2, 512).permuted(shuffle(257, 2)), parse(Aligner, name)
    scaled = replace(estimate, power=estimate.power * gain, spectra=estimate.spectra * gain**0.5)
    assert (aligner.align(scaled).permutation == aligner.align(estimate).permutation).all(
        axis=1
    ).mean() > 0.99


def test_learned_orders_eighteen_sources():
    random = np.random.default_rng(0)
    frequencies, delays = np.linspace(0, 8000, 257), random.uniform(0, 1e-3, (18, 4))
    dry = complex_noise(random, 257, 18, 1, 150) * random.gamma(0.5, size=(18, 1, 150))
    images = np.exp(-2j * np.pi * frequencies[:, None, None] * delays)[..., None] * dry
    assert (
        restored("learned", ideal_estimate(images.astype(np.complex64), frequencies), shuffle(257, 18)) > 0.95
    )


@given(sources=st.integers(2, 4), seed=seeds)
def test_the_vote_ignores_each_frames_global_order(sources, seed):
    random, truth = np.random.default_rng(seed), shuffle(30, sources, seed=seed)
    frames = np.array([truth[:, random.permutation(sources)] for _ in range(25)])
    wrong = random.random((25, 30)) < 0.1
    frames[wrong] = random.permuted(frames[wrong], axis=1)
    assert share_restored(truth.argsort(axis=1), vote(np.eye(sources)[frames])) == 1


@given(segments=st.integers(2, 9), sources=st.integers(2, 4), seed=seeds)
def test_no_swap_over_a_run_beats_the_search(segments, sources, seed):
    links = np.random.default_rng(seed).standard_normal((segments, sources) * 2)
    links += links.transpose(2, 3, 0, 1)
    index = np.arange(segments)
    links[index, :, index] = 0

    def total(order):
        return sum(links[index, column][:, index, column].sum() for column in order.T)

    found = strongest_order(links)
    for couple in combinations(range(sources), 2):
        for start, stop in combinations(range(segments + 1), 2):
            other = found.copy()
            other[start:stop, couple] = other[start:stop, couple[::-1]]
            assert total(other) <= total(found) + 1e-2


def test_the_search_swaps_a_note_with_its_harmonics():
    """They hold each other too firmly for any one of them, or any run, to move."""
    note = np.isin(np.arange(20), [3, 9, 15])
    bonds = np.where(note == note[:, None], 1.0, -0.02) * (1 - np.eye(20))
    order = strongest_order(bonds[:, None, :, None] * np.eye(2)[:, None])
    assert ((order[:, 0] != order[0, 0]) == note).all()


@given(segments=st.integers(2, 30), seed=seeds)
def test_a_groups_loss_is_the_bonds_that_leave_it(segments, seed):
    bonds = np.triu(np.random.default_rng(seed).standard_normal((segments, segments)), 1)
    bonds += bonds.T
    members, losses = groups(bonds)
    for size, loss in enumerate(losses[:, 1], 1):
        inside = np.isin(np.arange(segments), members[:size, 1])
        assert inside.sum() == size
        assert loss == pytest.approx(bonds[inside][:, ~inside].sum())


def test_cuts_go_to_loud_bins_and_to_breaks():
    activity = np.tile(np.eye(2, dtype=np.float32), (1000, 1, 1))
    activity[700:] = activity[700:, ::-1]
    starts = segmented(activity, np.where(np.arange(1000) // 20 == 5, 1e4, 1), 128)
    assert {0, *range(100, 121), 700} <= set(starts)
    assert 120 <= len(starts) <= 128


def test_regridding_keeps_frequencies_in_place():
    fine, coarse = np.arange(31.0), np.arange(0, 31.0, 3)
    np.testing.assert_allclose(_regridded(fine[:, None, None], fine, coarse)[1:-1, 0, 0], coarse[1:-1])
    np.testing.assert_allclose(
        _regridded(coarse[:, None, None], coarse, fine)[:, 0, 0], 3 * np.rint(fine / 3)
    )


@pytest.mark.parametrize("fft_size", [512, 2048, 6144])
def test_the_inpainter_never_sees_the_masked_band(voices, fft_size):
    estimate = voices(2, fft_size)
    masked = estimate.frequencies >= 2000
    powers = estimate.power, estimate.power * np.where(masked, np.float32(9), 1)[:, None, None]
    np.testing.assert_array_equal(*(inpaint(power, masked, estimate.frequencies, None) for power in powers))


@pytest.mark.parametrize("sources", [2, 3])
def test_hbp_mends_blocks_with_the_network(voices, sources):
    order = np.vstack([unchanged(256, sources), shuffle(769, sources, block=10)])
    aligner = parse(Aligner, {"name": "hbp", "inpainter": "network", "bands": [[2000, None]]})
    assert share_restored(order, aligner.align(voices(sources).permuted(order)).permutation) > 0.9


@pytest.mark.parametrize(("channels", "fft_size", "aligner"), [(2, 2048, "none"), (3, 512, "learned")])
def test_fastmvae2_separates_voices(voices, channels, fft_size, aligner):
    """Away from its own frames, or with a spare microphone, it leaves whole blocks for an aligner."""
    truth, random = voices(2, fft_size), np.random.default_rng(0)
    delays = np.outer(np.arange(channels), [-1e-4, 1.3e-4])
    mixture = np.exp(-2j * np.pi * truth.frequencies[:, None, None] * delays) @ truth.spectra
    mixture += 1e-2 * complex_noise(random, *mixture.shape)
    separator = begin("fastmvae2", Problem(mixture.astype(np.complex64), truth.frequencies, truth.rate, 2))
    first_loss = separator.loss()
    for _ in range(25):
        separator.step()
    separator.permute(parse(Aligner, aligner).align(separator.estimate()).permutation)
    found = separator.estimate().spectra
    error = min(squared_magnitude(each - truth.spectra).sum() for each in (found, found[:, ::-1]))
    assert error < 0.05 * truth.power.sum()
    assert separator.loss() < first_loss

    order = shuffle(len(found), 2)
    separator.permute(order)
    np.testing.assert_allclose(separator.estimate().spectra, permuted(found, order), atol=1e-2)


def test_everything_that_ships_runs_without_pytorch():
    script = f"""
import sys
sys.modules["torch"] = None
import numpy as np, bss_cli
mixture = np.array([[1, 0.5], [0.3, 1]]) @ np.random.default_rng(0).laplace(size=(2, 16000))
for aligner in (*{SOLVERS}, dict(name="hbp", inpainter="network")):
    result = bss_cli.separate(mixture, 8000, algorithm="fastmvae2", aligner=aligner, iterations=2)
    assert np.allclose(result.sources.sum(axis=0), mixture[0], atol=0.05)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_what_ships_is_small_and_has_cards():
    files, cards = list(SHIPPED.glob("*.safetensors")), (SHIPPED / "README.md").read_text(encoding="utf-8")
    assert 0 < sum(file.stat().st_size for file in files) < 10e6
    assert all(file.name in cards for file in files)

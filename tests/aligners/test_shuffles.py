"""Each aligner undoes a known shuffle."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from bss_cli.aligners import Aligner
from bss_cli.aligners.confidence import DOUBTFUL, bin_confidence, overall_confidence
from bss_cli.core.arrays import unchanged
from bss_cli.core.errors import InputError
from bss_cli.core.settings import parse
from tests.signals import complex_noise, ideal_estimate, share_restored, shuffle

BLIND = [name for name in Aligner.registry if name not in ("none", "oracle")]
DIRECTIONAL = [name for name in BLIND if name.startswith(("music", "doa"))]
LEAST_RESTORED = {"auto": 0.97, "doa": 0.8, "power-ratio": 0.9, "murata": 0.8, "deep": 0.8}
KNOWN_FAILURES = {
    ("murata", sources): "One envelope for all bins describes speech only within an octave."
    for sources in (2, 3, 4)
}


def restored(settings, estimate, order):
    found = parse(Aligner, settings).align(estimate.permuted(order)).permutation
    assert (np.sort(found) == np.arange(order.shape[1])).all()
    return share_restored(order, found)


def shuffle_cases():
    for name, sources in product(BLIND, (2, 3, 4)):
        reason = KNOWN_FAILURES.get((name, sources))
        if (name, sources) != ("deep", 4):  # which it refuses
            marks = [pytest.mark.xfail(reason=reason, strict=True)] if reason else []
            yield pytest.param(name, sources, marks=marks)


@pytest.mark.parametrize(("name", "sources"), list(shuffle_cases()))
def test_every_bin_of_real_spectra_is_put_back_at_the_defaults(talkers, name, sources):
    estimate = talkers(sources)
    assert restored(name, estimate, shuffle(len(estimate.power), sources)) > LEAST_RESTORED.get(name, 0.95)


@pytest.mark.parametrize("sources", [2, 3, 4])
def test_the_oracle_restores_every_bin(talkers, sources):
    estimate = replace(talkers(sources), references=talkers(sources).spectra)
    assert restored("oracle", estimate, shuffle(len(estimate.power), sources)) == 1


@pytest.mark.parametrize("block", [16, 100, 400])
@pytest.mark.parametrize("has_directions", [True, False])
def test_auto_repairs_whole_blocks(talkers, block, has_directions):
    estimate = talkers(3) if has_directions else replace(talkers(3), steering=None, mixture=None)
    assert restored("auto", estimate, shuffle(len(estimate.power), 3, block)) > 0.97


@pytest.mark.parametrize("wrong", [slice(0, 0), slice(200, 210), slice(700, None), slice(50, None, 97)])
def test_care_still_mends_plain_errors(talkers, wrong):
    order = unchanged(len(talkers(2).power), 2)
    order[wrong] = [1, 0]
    assert restored({"name": "auto", "careful": True}, talkers(2), order) > 0.995


def plane_waves(delays, loudness):
    """Sources of noise that reach each microphone after `delays` (sources, channels), in seconds."""
    frequencies = np.linspace(0, 8000, len(loudness) if loudness.ndim == 3 else 257)
    dry = (
        complex_noise(np.random.default_rng(0), len(frequencies), len(delays), loudness.shape[-1]) * loudness
    )
    images = np.exp(-2j * np.pi * frequencies[:, None, None] * delays)[..., None] * dry[:, :, None]
    return ideal_estimate(images.astype(np.complex64), frequencies)


@pytest.mark.parametrize("spacing", [0.04, 1.0])
@pytest.mark.parametrize("name", ["auto", *DIRECTIONAL])
def test_direction_alone_is_enough(name, spacing):
    """Steady noise has no activity, and at one metre all bins above 170 Hz are aliased."""
    estimate = plane_waves(np.outer([-0.7, 0.4], [0, spacing / 340]), np.ones(80))
    assert restored(name, estimate, shuffle(257, 2)) > 0.85


def test_auto_joins_held_notes_by_direction_and_says_so(talkers):
    """Each note sounds alone, so activity cannot tell whose it is."""
    random, loudness = np.random.default_rng(0), np.full((1025, 2, 96), 1e-3)
    for note, pitch in enumerate(range(60, 1020, 20)):
        loudness[pitch, random.integers(2), 2 * note : 2 * note + 2] = 1
    estimate, order = plane_waves(np.array([[0, -5e-5], [0, 5e-5]]), loudness), shuffle(1025, 2)
    alignment = parse(Aligner, "auto").align(estimate.permuted(order))
    by_network, notes = parse(Aligner, "learned").align(estimate.permuted(order)), slice(60, 1020, 20)
    ours, theirs = (share_restored(order[notes], each.permutation[notes]) for each in (alignment, by_network))
    assert ours > theirs + 0.25
    assert alignment.decided["music"] > 0
    assert not parse(Aligner, "auto").align(talkers(2)).decided


def test_music_passes_the_bins_in_which_two_directions_alias():
    """Delays 1 ms apart give one steering vector at each multiple of 1 kHz, which is every 32nd bin."""
    estimate, order = plane_waves(np.array([[0, -6e-4], [0, 4e-4]]), np.ones(80)), shuffle(257, 2)
    alignment = parse(Aligner, {"name": "music-cs", "veto": False}).align(estimate.permuted(order))
    clear = np.arange(257) % 32 != 0
    assert share_restored(order[clear], alignment.permutation[clear]) == 1
    assert alignment.decided == {"music": pytest.approx(clear.mean(), abs=0.04), "veto": 0}


@pytest.mark.parametrize(("sources", "channels"), [(3, 2), (2, 6), (4, 4), (12, 12)])
def test_music_needs_no_activity_and_no_geometry_on_a_scattered_array(sources, channels):
    estimate = plane_waves(np.random.default_rng(0).uniform(0, 1e-3, (sources, channels)), np.ones(20))
    estimate = replace(estimate, power=np.ones_like(estimate.power))
    assert restored({"name": "music-cs", "veto": False}, estimate, shuffle(257, sources)) > 0.9


def test_music_is_credited_only_with_what_activity_would_have_missed(talkers):
    steady = plane_waves(np.array([[0, -1e-4], [0, 1e-4]]), np.ones(80)).permuted(shuffle(257, 2))
    speech = talkers(2).permuted(shuffle(len(talkers(2).power), 2))
    music = parse(Aligner, "music-cs")
    assert music.align(speech).decided["music"] < 0.05 < 0.25 < music.align(steady).decided["music"]


def test_a_margin_out_of_reach_leaves_activity_alone():
    estimate = plane_waves(np.array([[0, -1e-4], [0, 1e-4]]), np.ones(80)).permuted(shuffle(257, 2))
    control = parse(Aligner, {"name": "music-cs", "margin": 1000}).align(estimate)
    blind = parse(Aligner, "learned").align(replace(estimate, steering=None))
    np.testing.assert_array_equal(control.permutation, blind.permutation)
    assert control.decided == {"music": 0, "veto": 1}


@pytest.mark.parametrize(
    ("geometry", "points", "azimuths"),
    [
        ({"spacing": 0.05}, [[0, 0], [0.05, 0]], [40, 110]),
        ({}, [[0, 0], [0, 0.05], [0, 0.12]], [130, 200]),
        ({}, [[0.05, 0], [0, 0]], [220, 300]),
        ({}, [[0, 0], [0.05, 0], [0, 0.05]], [30, 150, 280]),
    ],
)
def test_a_geometry_gives_each_sources_azimuth(geometry, points, azimuths):
    towards = np.column_stack([np.cos(np.radians(azimuths)), np.sin(np.radians(azimuths))])
    estimate = plane_waves(-towards @ np.transpose(points) / 340, np.ones(20))
    aligner = parse(Aligner, {"name": "music-cs"} | (geometry or {"positions": points}))
    np.testing.assert_allclose(aligner.azimuths(estimate), azimuths, atol=2)
    assert parse(Aligner, "music-cs").azimuths(estimate) is None


def test_the_veto_gets_the_credit_where_direction_cannot_tell():
    loudness = np.random.default_rng(0).gamma(0.5, size=(2, 150))
    estimate, order = plane_waves(np.array([[0, 1e-4], [0, 1e-4]]), loudness), shuffle(257, 2)
    alone, both = (
        parse(Aligner, {"name": "music-cs", "veto": veto}).align(estimate.permuted(order))
        for veto in (False, True)
    )
    assert (alone.permutation == [0, 1]).all()
    assert share_restored(order, both.permutation) == 1
    assert both.decided == {"music": 0, "veto": 1}


@pytest.mark.parametrize("name", ["music-cs", "doa"])
def test_a_known_geometry_is_used(name):
    corners = np.array([[0, 0], [0.05, 0], [0, 0.05]])
    towards = np.array([[np.cos(angle), np.sin(angle)] for angle in (0.5, 2.5, -1.5)])
    estimate = plane_waves(-towards @ corners.T / 340, np.ones(80))
    assert restored({"name": name, "positions": corners.tolist()}, estimate, shuffle(257, 3)) > 0.9
    with pytest.raises(InputError, match="lists 2 microphones"):
        restored({"name": name, "positions": corners[:2].tolist()}, estimate, shuffle(257, 3))


@pytest.mark.parametrize("name", ["auto", "power-ratio", "sawada", "lrj", "reduced-lrj", "music-cs"])
def test_eighteen_sources(name):
    random = np.random.default_rng(0)
    estimate = plane_waves(random.uniform(0, 1e-3, (18, 4)), random.gamma(0.5, size=(18, 150)))
    assert restored(name, estimate, shuffle(257, 18)) > 0.95


@pytest.mark.parametrize("name", DIRECTIONAL)
def test_missing_directions_name_their_source(name):
    estimate = replace(plane_waves(np.eye(2) / 1e4, np.ones(8)), steering=None, mixture=None)
    with pytest.raises(InputError, match="--mixture"):
        parse(Aligner, name).align(estimate)


@pytest.mark.parametrize("sources", [2, 4])
def test_confidence_tells_order_from_disorder(talkers, sources):
    estimate = talkers(sources)
    bins = len(estimate.power)

    def overall(order):
        return overall_confidence(estimate.permuted(order), bin_confidence(estimate.permuted(order)))

    assert overall(unchanged(bins, sources)) > DOUBTFUL > overall(shuffle(bins, sources))
    order = unchanged(bins, sources)
    order[100::20] = np.roll(order[0], 1)
    confidence = bin_confidence(estimate.permuted(order))
    assert confidence[100::20].mean() < 0.1 < 0.6 < np.median(confidence) <= confidence.max() <= 1

import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from bss_cli.core.errors import BssError
from bss_cli.simulation.conversation import draw_turns, speech_turns
from bss_cli.simulation.noise import diffuse_noise, isotropic_coherence, reverberant_coherence
from bss_cli.simulation.scene import Source, Turns
from bss_cli.simulation.simulate import peak_bytes, room_acoustics, simulate
from bss_cli.workflows.rooms.rendering import simulate_scene
from bss_cli.workflows.rooms.sampling import draw_scenes, read_recipe

RATE = 16_000
HISS = np.random.default_rng(0).normal(size=(3, 12 * RATE))


def dbfs(samples):
    return 10 * np.log10(np.square(samples).mean())


def real_coherence(first, second):
    hertz, cross = signal.csd(first, second, RATE)
    return hertz, cross.real / np.sqrt(signal.welch(first)[1] * signal.welch(second)[1]) * RATE


@given(st.integers(0, 2**31), st.integers(1, 6), st.floats(0, 1), st.floats(0, 59))
def test_everyone_gets_a_turn_and_none_before_entering(seed, talkers, overlap, late):
    sources = [Source()] * (talkers - 1) + [Source(enters=late)]
    turns = draw_turns(Turns(overlap=overlap), sources, 60, np.random.default_rng(seed))
    assert {turn.speaker for turn in turns} == set(range(talkers))
    assert turns == sorted(turns)
    for start, stop, talker in turns:
        assert sources[talker].enters <= start < stop <= min(60, start + 8)


@pytest.mark.parametrize("overlap", [0, 0.5])
def test_overlap_and_shares_are_as_asked(overlap):
    sources = [Source(), Source(), Source(share=0.2)]
    turns = draw_turns(Turns(3, 3, overlap), sources, 3600, np.random.default_rng(0))
    assert np.mean([two.start < one.stop for one, two in pairwise(turns)]) == pytest.approx(overlap, abs=0.05)
    counts = np.bincount([turn.speaker for turn in turns])
    assert counts[2] < 0.4 * counts[0]


def test_short_pauses_count_as_speech_and_long_ones_do_not():
    dry = HISS[0, : 4 * RATE].copy()
    for start, stop in ((0, 0.5), (1, 1.2), (2, 2.5)):
        dry[round(start * RATE) : round(stop * RATE)] *= 0.01
    np.testing.assert_allclose(speech_turns(dry, 0, RATE), [(0.5, 2, 0), (2.5, 4, 0)])


def test_the_diarization_is_where_the_images_sound_and_levels_hold_there():
    made = simulate_scene("meeting", {"room.rt60": 0, "seconds": 12}, dry=HISS)
    active = made.diarization.activity(0, 12 * RATE, RATE)
    for image, speaking, level in zip(made.images[:, 0], active, (0, -2, 1), strict=True):
        assert dbfs(image[speaking]) == pytest.approx(level - 26, abs=0.1)
        assert dbfs(image[~speaking]) < level - 26 - 25
    assert dbfs(made.images.sum(axis=0)) - dbfs(made.noise) == pytest.approx(20, abs=0.01)
    np.testing.assert_allclose(made.images.sum(axis=0) + made.noise, made.mixture, atol=1e-6)


def test_each_talker_is_loudest_at_its_close_microphone():
    made = simulate_scene("lavaliers", {"room.rt60": 0.2, "seconds": 2, "turns": None}, dry=HISS)
    layout = made.acoustics.layout
    np.testing.assert_allclose(np.linalg.norm(layout.sources - layout.microphones, axis=1), 0.25)
    levels = np.array([[dbfs(heard) for heard in image] for image in made.images])
    np.testing.assert_allclose(levels.diagonal(), [-26, -29, -24], atol=0.01)
    assert (np.sort(levels)[:, -2] < levels.diagonal() - 5).all()


def test_an_early_image_holds_the_first_50_ms():
    click = np.eye(1, RATE // 2)[0]
    made = simulate_scene("two-talkers", dry=[click, click])
    whole, early = made.images[1, 1], made.early_images[1, 1]
    end = np.abs(whole).argmax() + RATE // 20
    np.testing.assert_allclose(early[:end], whole[:end], atol=1e-6)
    assert np.abs(early[end:]).max() < 1e-6 < whole[end:].std()


def test_diffuse_noise_is_pink_with_the_coherence_of_an_isotropic_field():
    coherence = isotropic_coherence(np.array([[0, 0, 0], [0.1, 0, 0]]), RATE)
    noise = diffuse_noise(coherence, 20 * RATE + 1, RATE, np.random.default_rng(0))
    assert noise.shape == (2, 20 * RATE + 1)
    hertz, found = real_coherence(*noise)
    np.testing.assert_allclose(found, np.sinc(2 * hertz * 0.1 / 343), atol=0.06)
    power = signal.welch(noise[1], RATE)[1]
    assert np.polyfit(np.log(hertz[4:-1]), np.log(power[4:-1]), 1)[0] == pytest.approx(-1, abs=0.03)


def test_a_measured_array_gets_the_coherence_of_its_reverberation():
    coherence = isotropic_coherence(np.array([[0, 0, 0], [0.1, 0, 0]]), RATE)
    tail = diffuse_noise(coherence, 2 * RATE, RATE, np.random.default_rng(0)) * np.geomspace(
        1, 1e-3, 2 * RATE
    )
    assert np.abs(reverberant_coherence([tail]) - coherence).mean() < 0.05


def test_the_estimate_of_memory_covers_what_is_used():
    (scene,) = draw_scenes(read_recipe("meeting").changed({"room.rt60": 0.15, "seconds": 12}))
    acoustics = room_acoustics(scene)
    tracemalloc.start()
    simulate(scene, HISS, acoustics)
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert used < peak_bytes(scene, 4, 12 * RATE) < 1.5 * used


@pytest.mark.parametrize(
    ("changes", "dry", "words"),
    [
        ({"sources.1.enters": 40}, None, "sources.1 gets no turn in 30 s"),
        ({"turns": None, "sources.1.share": 2}, None, "need turns"),
        ({"turns.shortest": 7}, None, "above turns.longest"),
        ({"array": {"shape": "close", "use": [1]}}, None, "one microphone for each source"),
        ({}, HISS, "3 signals for 2 sources"),
        ({}, [HISS[0], HISS], "Signal 2 must be one row"),
        ({"sources.0.start": 20}, HISS[:2], "Source 1: the part that is used is silent"),
    ],
)
def test_a_faulty_conversation_is_refused(changes, dry, words):
    with pytest.raises(BssError, match=words):
        simulate_scene("interview", {"room.rt60": 0} | changes, dry=dry)

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bss_cli.io.configs import presets
from bss_cli.simulation.geometry import lay_out
from bss_cli.simulation.impulse_responses import recorded_rt60
from bss_cli.simulation.simulate import room_acoustics, simulate
from bss_cli.workflows.rooms.rendering import simulate_scene
from bss_cli.workflows.rooms.sampling import SceneRecipe, draw_scenes, read_recipe


def scene_with(changes):
    (scene,) = draw_scenes(read_recipe("two-talkers").changed(changes))
    return scene


def decay_time(response, rate):
    """Schroeder's integral, with a line fitted from -5 to -35 dB."""
    left = np.cumsum(np.trim_zeros(response, "b")[::-1] ** 2)[::-1]
    level = 10 * np.log10(left / left[0])
    fitted = np.flatnonzero((level < -5) & (level > -35))
    return -60 / np.polyfit(fitted / rate, level[fitted], 1)[0]


@pytest.mark.parametrize("rt60", [0.15, 0.3, 0.5, 0.8])
def test_the_decay_takes_the_time_that_was_asked_for(rt60):
    acoustics = room_acoustics(scene_with({"room.rt60": rt60}))
    assert acoustics.rt60 == pytest.approx(rt60, rel=0.15)
    assert decay_time(acoustics.responses[0][1], 16_000) == pytest.approx(rt60, rel=0.15)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_noise_floor_does_not_lengthen_a_recorded_decay(noise):
    decay, floor = np.random.default_rng(0).normal(size=(2, 3, 16_000))
    response = decay * 1000 ** -(np.arange(16_000) / 16_000 / 0.3) + noise * floor
    assert recorded_rt60([response], 16_000) == pytest.approx(0.3, rel=0.05)


def test_a_reflection_coefficient_is_an_absorption_of_amplitude():
    first, second = (
        room_acoustics(scene_with({"room": walls})) for walls in ({"reflection": 0.5}, {"absorption": 0.75})
    )
    np.testing.assert_array_equal(first.responses[0], second.responses[0])


@given(st.floats(0, 180), st.floats(0, 360))
def test_an_angle_gives_the_delay_of_a_plane_wave(angle, rotation):
    room = {"size": [40, 40, 3], "rt60": 0}
    array = {"spacing": 0.2, "rotation": rotation}
    scene = scene_with({"room": room, "array": array, "sources.0.angle": angle, "sources.0.distance": 15})
    first, second = np.fft.rfft(room_acoustics(scene).responses[0], 1600)[:, 50]  # 500 Hz
    delay = np.angle(second / first) / (2 * np.pi * 500)
    assert delay == pytest.approx(0.2 * np.cos(np.radians(angle)) / 343, abs=5e-6)


@pytest.mark.parametrize(
    ("array", "gaps"),
    [
        ({"shape": "line", "microphones": 3, "spacing": 0.1}, [0.1, 0.1]),
        ({"shape": "circle", "microphones": 6, "radius": 0.07}, [0.07] * 5),
        ({"shape": "kinect"}, [0.149, 0.04, 0.037]),
    ],
)
def test_arrays_have_their_shape(array, gaps):
    scene = scene_with({"array": array})
    np.testing.assert_allclose(
        np.linalg.norm(np.diff(lay_out(scene, scene.room).microphones, axis=0), axis=1), gaps
    )


def test_a_short_source_is_repeated_or_padded():
    dry = list(np.random.default_rng(0).normal(size=(2, 4000)))
    repeated, padded = (
        simulate(scene_with({"room.rt60": 0, "seconds": 1, "repeat": repeat}), dry).images[0, 0]
        for repeat in (True, False)
    )
    np.testing.assert_allclose(repeated[4000:8000], repeated[12_000:], atol=1e-6)
    assert np.abs(padded[5000:]).max() < 1e-6 < repeated[5000:].std()


@given(st.integers(0, 2**31))
def test_draws_keep_to_their_ranges_and_a_larger_count_only_adds_scenes(seed):
    source = {"audio": "demo:1", "angle": "0..180", "distance": "1..3", "copies": 3}
    room = {"size": ["4..6", "4..6", 3], "rt60": {"one_of": [0.2, 0.4]}}
    recipe = SceneRecipe({"room": room, "sources": [source], "least_angle": 25, "seed": seed}, "set", Path())
    scenes = draw_scenes(recipe.changed({"count": 3}))
    assert draw_scenes(recipe.changed({"count": 2})) == scenes[:2]
    for scene in scenes:
        assert scene.room.rt60 in (0.2, 0.4)
        assert all(abs(one.angle - other.angle) >= 25 for one, other in combinations(scene.sources, 2))
        points = lay_out(scene, scene.room).sources
        assert ((points > 0) & (points < scene.room.size)).all()


def test_a_scene_of_the_first_release_keeps_its_draws_levels_and_noise():
    changes = {"seconds": 1, "room": {"absorption": 0.7}, "count": 2, "sources.0.angle": "0..90"}
    released = [[0.215349, 0.2469525, 0.1613444, 0.0741397], [-0.0977684, -0.1385602, -0.0806729, 0.0129176]]
    mixture = simulate_scene("three-talkers", changes, index=1).mixture
    np.testing.assert_allclose(mixture.T[[4000, 12_000]], released, atol=1e-5)


@pytest.mark.parametrize("name", presets("scenes"))
def test_every_preset_draws_different_sources(name, data):
    for scene in draw_scenes(read_recipe(name)):
        assert len({source.audio for source in scene.sources}) == len(scene.sources) > 1

import numpy as np
import pytest
import soundfile
import yaml
from scipy.signal import fftconvolve

from bss_cli.io.rttm import read_rttm
from bss_cli.workflows.rooms import sampling
from bss_cli.workflows.rooms.rendering import simulate_scene
from tests import command
from tests.in_process import bss


def simulate(folder, *changes, scene="two-talkers", expect=0):
    flags = [word for change in changes for word in ("--set", change)]
    return bss("simulate-room", scene, "-o", "sim", "--no-picture", *flags, expect=expect, cwd=folder)


def read(folder, part, name="two-talkers"):
    return soundfile.read(folder / f"sim/{name}_{part}.wav", always_2d=True)[0].T


def resolved(folder):
    return yaml.safe_load((folder / "sim/two-talkers_scene.yaml").read_text())


def decibels(first, second):
    return 10 * np.log10(np.square(first).mean() / np.square(second).mean())


def test_the_preset_is_simulated_separated_and_scored_with_no_other_flag(tmp_path):
    command.bss("simulate-room", "two-talkers", "-o", "sim", cwd=tmp_path)
    parts = [
        "early_1.wav",
        "early_2.wav",
        "mix.wav",
        "response_1.wav",
        "response_2.wav",
        "room.png",
        "scene.yaml",
        "sim_1.wav",
        "sim_2.wav",
    ]
    assert sorted(path.name for path in (tmp_path / "sim").iterdir()) == [f"two-talkers_{p}" for p in parts]
    images = read(tmp_path, "sim_1") + read(tmp_path, "sim_2")
    np.testing.assert_allclose(images, read(tmp_path, "mix"), atol=1e-7)
    assert "sdri" in command.bss("separate", "sim", cwd=tmp_path).stdout
    assert min(float(row["sdri"]) for row in command.rows(tmp_path / "separated/summary.csv")) > 8


def test_a_short_rt60_in_a_large_room_is_simulated(tmp_path):
    simulate(tmp_path, "room={size: [4, 7, 2.8], rt60: 0.1}", "seconds=1")
    assert resolved(tmp_path)["measured"]["rt60"] == pytest.approx(0.1, rel=0.15)


def test_an_rt60_out_of_reach_is_refused_with_the_least_feasible_one(tmp_path):
    done = simulate(tmp_path, "room={size: [30, 20, 10], rt60: 0.001}", "seconds=1", expect=2)
    assert "least feasible value" in done.stderr
    assert not (tmp_path / "sim").exists()


def test_an_rt60_of_zero_is_anechoic(tmp_path):
    simulate(tmp_path, "room.rt60=0", "seconds=1")
    energy = np.square(read(tmp_path, "response_1")[0])
    assert energy[energy.argmax() - 40 : energy.argmax() + 41].sum() > 0.999 * energy.sum()
    assert resolved(tmp_path)["measured"]["rt60"] == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["sources.1={audio: 'demo:2', position: [7, 1, 1]}"], "source 2 at (7, 1, 1) is not inside"),
        (["array={positions: [[1, 1, 1], [1, 1, 3.5]]}"], "microphone 2 at (1, 1, 3.5) is not inside"),
        (
            ["array={positions: [[2, 2, 1], [2, 3, 1]]}", "sources.0={audio: 'demo:1', position: [2, 3, 1]}"],
            "microphone 2 at (2, 3, 1) and source 1 at (2, 3, 1) are at one point",
        ),
        (["room.rt6=0.3"], "Did you mean 'rt60'?"),
    ],
)
def test_a_faulty_scene_is_refused(tmp_path, changes, words):
    assert words in simulate(tmp_path, *changes, expect=2).stderr
    assert not (tmp_path / "sim").exists()


def test_sources_of_other_channels_rates_lengths_and_offsets_are_converted(tmp_path):
    tone = np.sin(2 * np.pi * 440 * np.arange(44_100) / 44_100)
    soundfile.write(tmp_path / "stereo.wav", np.stack([tone, 0.5 * tone], axis=1), 44_100)
    soundfile.write(tmp_path / "long.wav", 0.3 + 0.1 * np.random.default_rng(0).normal(size=32_000), 16_000)
    done = simulate(tmp_path, "sources.0.audio=stereo.wav", "sources.1.audio=long.wav", "room.rt60=0.15")
    for words in ("2 channels", "resampled from 44100 to 16000", "padded with silence", "DC offset"):
        assert words in done.stderr
    tone, noise = read(tmp_path, "sim_1"), read(tmp_path, "sim_2")
    assert tone.shape == (2, 32_000)
    assert np.abs(np.fft.rfft(tone[0, :16_000])).argmax() == 440
    assert abs(noise.mean()) < 0.01 * noise.std()


def test_levels_hold_when_noise_is_added(tmp_path):
    simulate(tmp_path, "sources.1.level=-12", "noise.snr=10", "seconds=2")
    first, second, noise, mixture = (read(tmp_path, part) for part in ("sim_1", "sim_2", "noise", "mix"))
    assert decibels(first[0], second[0]) == pytest.approx(12, abs=0.01)
    assert decibels(first + second, noise) == pytest.approx(10, abs=0.01)
    np.testing.assert_allclose(first + second + noise, mixture, atol=1e-7)


def test_a_close_source_does_not_clip_and_all_share_the_gain(tmp_path):
    dry = np.random.default_rng(0).uniform(-0.9, 0.9, 16_000)
    soundfile.write(tmp_path / "loud.wav", dry - dry.mean(), 16_000, "FLOAT")
    close = "sources.0={audio: loud.wav, position: [2, 2.1, 1]}"
    simulate(tmp_path, "array={positions: [[2, 2, 1], [2.1, 2, 1]]}", close, "seconds=1")
    first, second, mixture = (read(tmp_path, part) for part in ("sim_1", "sim_2", "mix"))
    gain = resolved(tmp_path)["measured"]["gain"]
    assert gain < 1
    assert max(np.abs(mixture).max(), np.abs(first).max()) < 1
    assert decibels(second[0], gain) == pytest.approx(-26, abs=0.01)
    np.testing.assert_allclose(first + second, mixture, atol=1e-6)
    heard = fftconvolve((dry - dry.mean())[None], read(tmp_path, "response_1"), axes=1)
    np.testing.assert_allclose(heard[:, :16_000], first, atol=1e-5)


def test_the_resolved_scene_of_a_random_set_repeats_its_mixture(tmp_path):
    simulate(tmp_path, "count=2", "room.rt60=0.15..0.2", "sources.0.angle=0..90", "noise.snr=20", "seconds=1")
    first, second = (read(tmp_path, "mix", f"two-talkers_00{number}") for number in (1, 2))
    assert not np.allclose(first, second)
    (tmp_path / "again").mkdir()
    simulate(tmp_path / "again", scene=tmp_path / "sim/two-talkers_002_scene.yaml")
    np.testing.assert_array_equal(read(tmp_path / "again", "mix", "two-talkers_002"), second)


def test_a_scene_too_large_for_memory_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr("bss_cli.workflows.rooms.rendering.room_acoustics", pytest.fail)
    array = "array={shape: circle, microphones: 32, radius: 0.2}"
    done = simulate(tmp_path, "seconds=3600", "rate=192000", array, expect=1)
    assert "of memory" in done.stderr
    assert "fewer seconds" in done.stderr
    assert not (tmp_path / "sim").exists()


def test_a_shard_of_a_million_scenes_draws_only_its_own(tmp_path, monkeypatch):
    drawn, placed = [], sampling._placed
    monkeypatch.setattr(sampling, "_placed", lambda *arguments: drawn.append(1) or placed(*arguments))
    flags = ["--set", "count=1000000", "--set", "seconds=1", "--set", "sources.0.angle=0..90"]
    bss(
        "simulate-room",
        "two-talkers",
        "-o",
        "sim",
        "--no-picture",
        *flags,
        "--shard",
        "2/1000000",
        cwd=tmp_path,
    )
    assert len(drawn) == 1
    second = simulate_scene("two-talkers", {"count": 2, "seconds": 1, "sources.0.angle": "0..90"}, index=1)
    np.testing.assert_array_equal(read(tmp_path, "mix", "two-talkers_002"), second.mixture)


def test_a_conversation_is_written_with_its_rttm_and_leaves_nothing_behind(tmp_path):
    simulate(tmp_path, "seconds=6", "room.rt60=0.15", scene="interview")
    made = simulate_scene("interview", {"seconds": 6, "room.rt60": 0.15})
    written, _ = read_rttm(tmp_path / "sim/interview_mix.rttm", "interview_mix", 6)
    assert written.speakers == ("sim_1", "sim_2")
    np.testing.assert_allclose(written.turns, made.diarization.turns, atol=1e-3)
    np.testing.assert_array_equal(read(tmp_path, "early_2", "interview"), made.early_images[1])
    simulate(tmp_path, "seconds=1", "room.rt60=0", "turns=null", "early=false", scene="interview")
    assert not [*tmp_path.glob("sim/*.rttm"), *tmp_path.glob("sim/*early*")]


def test_measured_responses_stand_in_for_the_room(tmp_path, data):
    files = [data / f"rooms/e2a_{angle}.wav" for angle in ("050", "130")]
    sources = [{"audio": f"demo:{number}", "response": str(file)} for number, file in enumerate(files, 1)]
    scene = {"seconds": 1, "array": {"use": [6, 8]}, "sources": sources}
    (tmp_path / "two-talkers.yaml").write_text(yaml.safe_dump(scene))
    simulate(tmp_path, scene="two-talkers.yaml")
    measured = resolved(tmp_path)["measured"]
    expected = measured["gain"] * soundfile.read(files[1])[0].T[[5, 7]]
    np.testing.assert_allclose(read(tmp_path, "response_2"), expected, atol=1e-6)
    assert measured["rt60"] == pytest.approx(0.3, abs=0.1)

"""What people bring to `bss separate`."""

import os
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import resample, resample_poly

from tests.clips import (
    QUICK,
    RATE,
    images,
    mixture,
    read,
    results,
    scores,
    sources_in,
    write,
    write_scene,
)
from tests.command import rows
from tests.in_process import bss

OUT = Path("separated")
FORMATS = {
    "u8.wav": (8000, "WAV", "PCM_U8"),
    "capitals.WAV": (22_050, "WAV", "PCM_16"),
    "extensible.wav": (96_000, "WAVEX", "PCM_24"),
    "32.wav": (11_025, "WAV", "PCM_32"),
    "double.wav": (16_000, "WAV", "DOUBLE"),
    "rf64.wav": (48_000, "RF64", "FLOAT"),
    "sony.w64": (16_000, "W64", "PCM_16"),
    "apple.aiff": (44_100, "AIFF", "PCM_16"),
    "lossless.flac": (32_000, "FLAC", "PCM_24"),
    "vorbis.ogg": (16_000, "OGG", "VORBIS"),
    "lossy.mp3": (44_100, "MP3", "MPEG_LAYER_III"),
}


def said_about(done, name):
    return " ".join(line for line in done.stderr.splitlines() if line.split(": ")[1:2] == [str(name)])


def test_every_format_keeps_its_rate_length_and_channel_order():
    for name, (rate, container, subtype) in FORMATS.items():
        signals = resample_poly(mixture(1.5), rate, RATE, axis=1)
        write(Path("in", name), signals, rate, subtype, format=container)
    bss("separate", "in", *QUICK, "--images")
    for name, (rate, _, _) in FORMATS.items():
        outputs = sorted((OUT / Path(name).stem).glob("*.wav"))
        assert [soundfile.info(path).samplerate for path in outputs] == [rate, rate], name
        lost = sum(map(read, outputs)) - read(Path("in", name))
        assert np.ptp(lost, axis=1).max() < 1e-4, name  # at most an offset, which 8-bit rounding leaves


@pytest.fixture(scope="module")
def altered(tmp_path_factory):
    """One scene, altered in ways that must not matter, and separated with the defaults."""
    folder, scene = tmp_path_factory.mktemp("altered"), images(4)
    silence = np.zeros((2, 2, 2 * RATE))
    narrow = resample(scene, RATE * 2, axis=2)
    write_scene(folder, "plain", scene)
    write_scene(folder, "quiet", scene / 1000)
    write_scene(folder, "loud", scene * 30_000 / np.abs(scene.sum(axis=0)).max())
    write_scene(folder, "late", np.concatenate([silence, scene], axis=2))
    write_scene(folder, "gap", np.concatenate([scene, silence, scene], axis=2))
    write_scene(folder, "offset", scene, scene.sum(axis=0) + np.array([[0.2], [-0.1]]))
    write_scene(folder, "narrow", narrow, rate=8000)
    write_scene(folder, "upsampled", resample(narrow, 6 * narrow.shape[2], axis=2), rate=48_000)
    bss("separate", folder, "-o", folder / "out")
    return lambda name: folder / "out" / f"{name}_mix"


@pytest.mark.parametrize("name", ["quiet", "loud"])
def test_the_level_changes_no_score(altered, name):
    assert scores(altered("plain")).min() > 10
    np.testing.assert_allclose(scores(altered(name)), scores(altered("plain")), atol=0.1)


@pytest.mark.parametrize("name", ["late", "gap", "offset"])
def test_silence_and_offsets_cost_little(altered, name):
    assert np.isfinite(sources_in(altered(name))).all()
    assert scores(altered(name)).mean() > scores(altered("plain")).mean() - 1.5


def test_empty_bins_do_not_sway_the_alignment(altered):
    assert np.isfinite(sources_in(altered("upsampled"))).all()
    assert scores(altered("upsampled")).mean() > scores(altered("narrow")).mean() - 1.5


def with_sample(value):
    signals = mixture()
    signals[1, [20_000, 30_000]] = value
    return signals


REFUSED = {
    "mono.wav": (lambda path: write(path, mixture()[0]), "no spatial information", "--join"),
    "twice.wav": (lambda path: write(path, mixture()[[0, 0]]), "no spatial information", "microphones"),
    "panned.wav": (
        lambda path: write(path, mixture()[0] * [[1], [0.5]], subtype="PCM_16"),
        "no spatial information",
        "repeats channel 1",
    ),
    "zeros.wav": (lambda path: write(path, 0 * mixture()), "no spatial information", "silent"),
    "nan.wav": (lambda path: write(path, with_sample(np.nan)), "NaN at 1.250 s", "Export"),
    "infinite.wav": (lambda path: write(path, with_sample(np.inf)), "infinite at 1.250 s", "Export"),
    "tiny.wav": (lambda path: write(path, mixture()[:, 9000:9100]), "too short", "at least 1024"),
    "empty.wav": (Path.touch, "is empty", "again"),
    "text.wav": (lambda path: path.write_text("not audio\n" * 50), "not a WAV", "convert"),
    "phone.m4a": (lambda path: path.write_bytes(b"\0\0\0\x20ftypM4A " + bytes(99)), "M4A", "ffmpeg"),
    "missing.wav": (lambda path: None, "no such file", "Check the path"),
    "folder": (Path.mkdir, "holds no audio", "subfolders"),
    "wide.wav": (lambda path: write(path, np.zeros((65, RATE))), "65 channels", "limit is 64"),
}


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("refused")
    for name, (make, _, _) in REFUSED.items():
        make(folder / name)
    return bss("separate", *REFUSED, "-q", expect=1, cwd=folder), folder / OUT


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_file_the_cause_and_the_way_out(refusals, name):
    done, root = refusals
    _, cause, way_out = REFUSED[name]
    assert cause in said_about(done, name)
    assert way_out in said_about(done, name)
    assert [row["status"] for row in rows(root / "summary.csv") if row["input"] == name] == ["failed"]
    assert results(root) == []


def test_a_missing_path_alone_gets_one_line_and_no_folder():
    done = bss("separate", "missing.wav", expect=1)
    assert done.stderr == "error: missing.wav: no such file or folder. Check the path.\n"
    assert not OUT.exists()


def test_dead_and_repeated_channels_are_left_out():
    scene = images(3, channels=4, talkers=3)
    dead, repeated = scene.copy(), scene.copy()
    dead[:, 0], repeated[:, 2] = 0, -0.7 * scene[:, 1]
    paths = [write_scene(Path("in"), "dead", dead), write_scene(Path("in"), "repeated", repeated)]
    done = bss("separate", "in", *QUICK, "--iterations", 30)
    assert "Channel 1 is silent" in said_about(done, paths[0])
    assert "Channel 2 is the reference microphone" in said_about(done, paths[0])
    assert "Channel 3 repeats channel 2" in said_about(done, paths[1])
    for name, reference in (("dead_mix", 1), ("repeated_mix", 0)):
        sources = sources_in(OUT / name)
        assert len(sources) == 3
        np.testing.assert_allclose(sources.sum(axis=0), scene.sum(axis=0)[reference], atol=1e-4)
        assert scores(OUT / name, "sdri").mean() > 5


def test_one_second_gets_a_shorter_frame():
    done = bss("separate", write(Path("brief.wav"), mixture()[:, RATE : 2 * RATE]))
    assert "The recording is short, so frames have" in done.stderr
    assert sources_in(OUT / "brief").shape == (2, RATE)


def test_join_takes_mono_files_as_channels():
    for folder in ("take1", "take2"):
        for number, channel in zip((2, 10), mixture(), strict=True):
            write(Path(folder, f"mic{number}.wav"), channel)
    bss("separate", write(Path("stereo.wav"), mixture()), *QUICK)
    bss("separate", "take1", "take2/mic2.wav", "take2/mic10.wav", "--join", *QUICK)
    assert results(OUT) == ["mic2", "stereo", "take1"]
    for name in ("take1", "mic2"):
        np.testing.assert_array_equal(sources_in(OUT / name), sources_in(OUT / "stereo"))


def test_a_late_channel_is_reported_with_its_lag():
    signals = mixture(4)
    signals[1] = np.roll(signals[1], 4800)
    done = bss("separate", write(Path("late.wav"), signals), write(Path("fine.wav"), mixture(4)), *QUICK)
    assert "Channel 2 is about 300 ms" in said_about(done, "late.wav")
    assert "late against channel 1" in said_about(done, "late.wav")
    assert " ms " not in said_about(done, "fine.wav")


def test_a_file_with_a_wrong_length_is_read_with_a_warning():
    whole = write(Path("whole.wav"), mixture(), subtype="PCM_16").read_bytes()
    size = whole.index(b"data") + 4
    Path("cut.wav").write_bytes(whole[: size + 4 + 4 * 30_000])
    for name, length in (("endless.wav", 0xFFFFFFFF), ("zero.wav", 0)):
        Path(name).write_bytes(whole[:size] + struct.pack("<I", length) + whole[size + 4 :])
    flac = write(Path("half.flac"), mixture(), subtype="PCM_16", format="FLAC")
    flac.write_bytes(flac.read_bytes()[: flac.stat().st_size // 2])
    done = bss("separate", "cut.wav", "endless.wav", "zero.wav", flac, *QUICK)
    held = {"cut.wav": [30_000], "endless.wav": [48_000], "zero.wav": [48_000], flac: range(9000, 30_000)}
    for name, lengths in held.items():
        assert "cut short, or its header gives the wrong length" in said_about(done, name)
        assert sources_in(OUT / Path(name).stem).shape[1] in lengths


def test_odd_names_stay_text():
    names = ["会議 01.wav", "take .wav", "a.b..wav", "[live] mix.wav", "=1+1.wav", "<b>.wav", "[red]x.wav"]
    for name in names:
        write(Path(name), mixture(1))
    done = bss("separate", *names, *QUICK)
    assert results(OUT) == sorted(name.removesuffix(".wav") for name in names)
    assert all(name in done.stdout and name in done.stderr for name in names)
    summary = rows(OUT / "summary.csv")
    assert {Path(row["input"]).name for row in summary} == set(names)
    assert all(Path(row["input"]).exists() and Path(row["output"]).exists() for row in summary)
    assert not any(cell.startswith(("=", "+", "@")) for row in summary for cell in row.values())


@pytest.mark.skipif(sys.platform != "linux", reason="needs a file system that takes any bytes")
def test_names_cannot_steer_the_terminal_and_need_not_be_unicode():
    for name in ("\x1b[31mred\n", os.fsdecode(b"caf\xe9")):
        write(Path("in", f"{name}.wav"), mixture(1))
    done = bss("separate", "in", *QUICK, "--html")
    assert "\x1b" not in done.stdout + done.stderr
    assert [row["status"] for row in rows(OUT / "summary.csv")] == ["ok"] * 4


def test_too_many_sources_names_the_algorithms_that_can(clip):
    done = bss("separate", clip, "-a", "auxiva", "-n", 3, expect=1)
    assert "auxiva cannot separate 3 sources from 2 channels" in done.stderr
    assert all(name in done.stderr for name in ("fastmnmf", "cacgmm"))
    assert results(OUT) == []


@pytest.mark.parametrize(("flag", "value", "limit"), [("-n", 33, "32"), ("--fft-size", 2**20, "131072")])
def test_a_setting_past_its_limit_is_refused(clip, flag, value, limit):
    assert limit in bss("separate", clip, flag, value, expect=2).stderr.replace(",", "")
    assert not OUT.exists()


def test_a_job_past_the_memory_is_refused_before_allocating():
    path = write(Path("long.wav"), mixture(40))
    done = bss("separate", path, "--fft-size", 131_072, "--set", "stft.hop=1", expect=1)
    assert "GiB of memory" in done.stderr
    assert results(OUT) == []

"""Long recordings, which are separated in pieces."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from bss_cli.io.audio import open_recording
from tests.clips import (
    QUICK,
    RATE,
    heard,
    images,
    mixture,
    read,
    sources_in,
    speech,
    write,
    write_scene,
)
from tests.command import rows
from tests.in_process import bss

OUT = Path("separated")
# FDICA ties nothing together, so each piece comes out in an order of its own.
PIECES = (
    "-a",
    "fdica",
    "--iterations",
    10,
    "--aligner",
    "music-cs",
    "--fft-size",
    1024,
    "--piece-seconds",
    4,
)


def errors_by_second(sources, scene):
    """In dB below the mixture, with the one pairing of outputs and talkers that fits the whole best."""
    truth = scene[:, 0]
    error = min((sources - truth, sources[::-1] - truth), key=np.linalg.norm)
    power = (error**2).reshape(2, -1, RATE).mean(axis=(0, 2))
    return 10 * np.log10(power / (truth.sum(axis=0) ** 2).mean() + 1e-12)


def test_sources_keep_their_files_through_pauses_and_changes_of_level():
    scene = images(32).copy()
    scene[0, :, : 5 * RATE] = 0
    scene[1, :, 11 * RATE : 17 * RATE] = 0
    scene[:, :, 19 * RATE : 25 * RATE] = 0
    scene[0, :, 25 * RATE :] *= 0.3
    bss("separate", write_scene(Path("in"), "long", scene), *PIECES, "--images")
    outputs = np.array([read(path) for path in sorted((OUT / "long_mix").glob("*.wav"))])
    assert {row["piece"] for row in rows(OUT / "long_mix/alignments.csv")} == set("12345678")
    np.testing.assert_allclose(outputs.sum(axis=0), scene.sum(axis=0), atol=1e-4)
    assert errors_by_second(outputs[:, 0], scene).max() < -8  # a swap gives about 0
    assert min(float(row["sdri"]) for row in rows(OUT / "summary.csv")) > 12


def test_no_seam_clicks():
    """A cut would spread over all frequencies, and the recording has nothing in the top quarter."""
    spectrum = np.fft.rfft(mixture(12))
    spectrum[:, spectrum.shape[1] // 2 :] = 0
    bss("separate", write(Path("long.wav"), np.fft.irfft(spectrum)), *QUICK, "--piece-seconds", 4)
    frames = np.lib.stride_tricks.sliding_window_view(sources_in(OUT / "long")[0, RATE:-RATE], 256)[::64]
    power = np.abs(np.fft.rfft(frames * np.blackman(256))) ** 2
    assert power[:, 96:].sum(axis=1).max() < 1e-7 * power.sum(axis=1).mean()


def test_follow_keeps_talkers_who_move():
    def walking(talker, delays):
        parts = np.split(speech(talker, 24), len(delays))
        return np.concatenate([heard(part, delay) for part, delay in zip(parts, delays, strict=True)], axis=1)

    # The first ends where the second began.
    scene = np.array([walking(0, [-3, -3, -1, -1, 1, 1]), walking(1, [1, 1, 3, 3, 5, 5])])
    path = write_scene(Path("in"), "walk", scene)
    errors = {}
    for name, flags in (("followed", ["--follow"]), ("fixed", [])):
        bss("separate", path, *PIECES, *flags, "-o", name)
        errors[name] = errors_by_second(sources_in(Path(name, "walk_mix")), scene)
    assert errors["followed"].max() < -5
    assert errors["followed"].mean() < errors["fixed"].mean() - 2


def test_memory_does_not_grow_with_length_and_needs_no_flag():
    peaks = []
    for minutes in (2, 8):
        path = write_scene(
            Path("in"), str(minutes), np.tile(images(6)[..., ::8], 10 * minutes), rate=RATE // 8
        )
        tracemalloc.start()
        bss("separate", path, *QUICK, "--iterations", 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_the_saved_config_repeats_a_run_in_pieces():
    path = write_scene(Path("in"), "long", images(9))
    bss("separate", path, *QUICK, "--aligner", "oracle", "--piece-seconds", 3)
    bss("separate", path, "-c", OUT / "long_mix/config.yaml", "-o", "again")
    np.testing.assert_array_equal(sources_in(Path("again/long_mix")), sources_in(OUT / "long_mix"))


def test_a_bad_sample_late_in_a_long_recording_is_found_with_its_time():
    signals = mixture(32)
    signals[0, 30 * RATE] = np.nan
    assert "NaN at 30.000 s" in bss("separate", write(Path("long.wav"), signals), *PIECES, expect=1).stderr


def test_one_state_cannot_describe_pieces():
    done = bss("separate", write(Path("long.wav"), mixture(9)), *PIECES, "--save-filters", expect=1)
    assert "cannot be cut" in done.stderr


@pytest.mark.parametrize(
    ("container", "subtype"),
    [("FLAC", "PCM_16"), ("OGG", "VORBIS"), ("OGG", "OPUS"), ("MP3", "MPEG_LAYER_III")],
)
def test_stretches_of_a_compressed_file_are_those_of_the_whole(container, subtype):
    recording = open_recording(write(Path("long"), mixture(9), subtype=subtype, format=container))
    stretches = [recording.read(start, start + 10_007) for start in range(0, recording.samples, 10_007)]
    np.testing.assert_allclose(np.concatenate(stretches, axis=1), recording.read(), atol=1e-4)

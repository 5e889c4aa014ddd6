"""Known offsets, drifts and jumps are found again, and what sound explains is left alone."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import oaconvolve

from bss_cli.analysis.clocks import Clocks
from bss_cli.analysis.clocks.clock import ClockSegment, Resampled
from bss_cli.analysis.clocks.jumps import confirmed
from bss_cli.analysis.clocks.tracking import LAGS, shifted
from bss_cli.core.errors import InputError
from bss_cli.core.recording import InMemory
from bss_cli.io.audio import open_recording, read_audio
from bss_cli.preprocess.sync import Sync
from tests.clips import write
from tests.preprocess.rooms import RATE, babble, conversation, in_memory, recorded

TALKERS_APART = 60 / RATE


def needs_sync(recording):
    return Clocks(recording).out_of_step()


def step_warnings(recording):
    return [message.text for message in Clocks(recording).warnings()]


def synced(recording):
    result = Sync().open(recording)
    return result, result.tables["sync.csv"]


def lag_and_likeness(found, truth):
    """The constant lag that is left, and the correlation at that lag, to a fraction of a sample."""
    cross = np.fft.rfft(found, 2**19) * np.fft.rfft(truth, 2**19).conj()
    lag = (np.fft.irfft(cross).argmax() + 2**18) % 2**19 - 2**18
    turns = np.exp(2j * np.pi * np.outer(lag + np.linspace(-0.5, 0.5, 9), np.fft.rfftfreq(2**19)[::16]))
    return lag, (turns @ cross[::16]).real.max() / np.abs(cross[::16]).sum()


@pytest.mark.parametrize(
    ("offset", "ppm", "rate"),
    [
        (0.045, 0, RATE),
        (0.2, 0, 44_100),
        (0, 20, RATE),
        (-2.5, -80, 24_000),
        (125, 100, 8000),
        (0.7, 1000, 48_000),
    ],
)
def test_offset_and_drift_of_a_joined_file_are_found_and_undone(tmp_path, offset, ppm, rate):
    scene = conversation(channels=3)
    files = (
        write(tmp_path / "a.wav", scene[:1]),
        write(tmp_path / "b.wav", recorded(scene[1:], offset, ppm, rate), rate),
    )
    recording = open_recording(*files, any_rate=True)
    assert needs_sync(recording)
    result, table = synced(recording)
    assert (result.rate, result.samples, [row["recorder"] for row in table]) == (RATE, 12 * RATE, [1, 2, 2])
    assert table[1]["offset_seconds"] == pytest.approx(offset, abs=TALKERS_APART)
    assert table[1]["drift_ppm"] == pytest.approx(ppm, abs=1)
    signals = result.read()
    np.testing.assert_array_equal(signals[0], scene[0].astype(np.float32))
    (lag, likeness), (other_lag, _) = (lag_and_likeness(signals[row], scene[row]) for row in (1, 2))
    assert lag == other_lag  # the channels of one recorder move together
    assert likeness > 0.9


def test_the_channels_of_one_file_are_grouped_by_their_clocks():
    scene = conversation(channels=5)
    recording = in_memory(
        scene[:1], recorded(scene[1:2], 0.3, 50), scene[2:3], 0 * scene[:1], recorded(scene[3:], 0.3, 50)
    )
    result, table = synced(recording)
    assert {row["channel"]: row["recorder"] for row in table} == {1: 1, 2: 2, 3: 1, 5: 2, 6: 2}
    assert "Synchronised channels 2,5-6" in result.messages[0].text
    np.testing.assert_array_equal(result.read()[[0, 2, 3]], recording.read()[[0, 2, 3]])


@pytest.mark.parametrize("ppm", [0, 60])
@pytest.mark.parametrize("size", [-6, 160, -2048, 8000, -48_000])
def test_lost_and_inserted_samples_are_found(size, ppm):
    scene, at = conversation(24), round(10.3 * RATE)
    other = recorded(scene[1:], 0, ppm)
    other = np.hstack([other[:, :at], np.zeros((1, max(size, 0))), other[:, at - min(size, 0) :]])
    recording = in_memory(scene[:1], other)
    assert "--sync" in step_warnings(recording)[0]
    result, table = synced(recording)
    count, _, kind, _, time, _ = table[1]["jumps"].split()
    assert (int(count), kind) == (
        pytest.approx(abs(size), rel=1e-4, abs=0.5),
        "lost" if size < 0 else "inserted",
    )
    assert float(time) == pytest.approx(10.3, abs=0.1)
    assert table[1]["drift_ppm"] == pytest.approx(ppm, abs=1)
    later = slice(14 * RATE, 23 * RATE)
    assert np.corrcoef(result.read()[1, later], scene[1, later])[0, 1] > 0.97


def test_a_recorder_that_loses_a_buffer_every_few_seconds():
    scene = conversation(24, turn=2)
    lost = np.concatenate([np.arange(256) + start * RATE for start in (5, 10, 15, 20)])
    result, table = synced(in_memory(scene[:1], np.delete(scene[1:], lost, axis=1)))
    assert table[1]["jumps"].count("256 samples lost") == 4
    assert np.corrcoef(result.read()[1], scene[1])[0, 1] > 0.97


@pytest.mark.parametrize("reverberation", [0, 0.01, 0.1])
@pytest.mark.parametrize("spread", [2, 60, 400])
def test_delays_that_sound_explains_are_left_alone(spread, reverberation):
    """One talker and then the other: the lag leaps once and for good, as it does when samples are lost."""
    recording = in_memory(conversation(10, 3, 5, spread, reverberation))
    assert not needs_sync(recording)
    assert step_warnings(recording) == []
    np.testing.assert_array_equal(Sync().open(recording).read(), recording.read())


def test_drift_that_is_warned_of_is_undone_also_in_short_clips_of_simultaneous_talk(data):
    clips = (read_audio(path) for path in sorted(data.glob("clips/e2a_[fst]*_mix.flac")))
    scenes = [clip.signals for clip in clips]
    drifting = [in_memory(scene[:1], recorded(scene[1:2], 0, 100)) for scene in scenes]
    found = [synced(each)[1][1]["drift_ppm"] for each in drifting if needs_sync(each)]
    assert len(found) > len(scenes) / 2
    np.testing.assert_allclose(found, 100, atol=5)


def test_a_talker_who_walks_is_not_taken_for_drift():
    random = np.random.default_rng(0)
    dry = babble(random, 10 * RATE)[None]
    places = 0.03 * random.standard_normal((6, 2, 1600)) * np.exp(-np.arange(1600) / 400)
    nearness = np.maximum(1 - np.abs(np.linspace(0, 5, 10 * RATE) - np.arange(6)[:, None]), 0)
    reflected = sum(
        near * oaconvolve(dry, place, axes=1)[:, : 10 * RATE]
        for near, place in zip(nearness, places, strict=True)
    )
    assert not needs_sync(in_memory(reflected + in_memory(dry, recorded(dry, 0, 30)).read()))


def test_without_the_flag_the_odd_channel_is_named_and_so_is_the_flag():
    scene = conversation(channels=3)
    (warning,) = step_warnings(in_memory(recorded(scene[:1], 0, -40)[:, : 11 * RATE], scene[1:]))
    ppm = re.match(r"Channel 1 drifts by about (\S+) ppm against channel 2", warning)[1]
    assert float(ppm) == pytest.approx(-40, rel=0.1)  # from a glance, without the second pass
    assert warning.endswith("give --sync.")


def test_recordings_of_different_occasions_are_not_forced_together():
    recording = in_memory(conversation()[:1], conversation(seed=1)[:1])
    result, table = synced(recording)
    assert "No sound was found" in result.warnings[0]
    assert table[1]["offset_seconds"] is None
    assert "no sound in common" in step_warnings(recording)[0]
    np.testing.assert_array_equal(result.read(), recording.read())


def test_too_little_audio_is_refused():
    with pytest.raises(InputError, match="more than a second"):
        Sync().open(in_memory(conversation()[:, :8000]))


TONES = np.array([[310.0], [2900.0]])
CLOCK = (ClockSegment(0, 3, -0.20001, 7e-5), ClockSegment(3.1, np.inf, -0.3, 9e-5))
RESAMPLED = Resampled.of(
    InMemory.of(np.sin(2 * np.pi * TONES * np.arange(220_500) / 44_100).astype(np.float32), 44_100),
    CLOCK,
    RATE,
    6 * RATE,
)


def test_resampling_gives_the_values_between_the_samples_and_zeros_for_what_was_missed():
    signals = RESAMPLED.read()
    for stretch, (start, stop) in zip(CLOCK, [(0.25, 3), (3.1, 5.25)], strict=True):
        samples = np.arange(round(start * RATE), round(stop * RATE))
        truth = np.sin(2 * np.pi * TONES * (samples / RATE + stretch.offset_at(samples / RATE)))
        np.testing.assert_allclose(signals[:, samples], truth, atol=1e-3)
    assert not signals[:, np.r_[:3200, 48_000:49_600, 84_800:96_000]].any()


@given(st.integers(0, 6 * RATE), st.integers(0, 2 * RATE))
def test_any_span_agrees_with_the_whole(start, length):
    np.testing.assert_array_equal(
        RESAMPLED.read(start, start + length), RESAMPLED.read()[:, start : start + length]
    )


def test_a_nan_keeps_its_place():
    signals = conversation().astype(np.float32)
    signals[1, 40_000] = np.nan
    clock = (ClockSegment(offset=0.5, drift=1e-5),)
    resampled = Resampled.of(InMemory.of(signals, RATE), clock, RATE, 4 * RATE).read()
    assert np.argwhere(np.isnan(resampled)).tolist() == [[1, 32_000]]


@pytest.mark.parametrize("size", [2, 200])
def test_a_jump_is_refuted_by_a_place_that_is_heard_again_at_its_old_lag(size):
    places = np.fft.rfft(np.random.default_rng(0).standard_normal((3, LAGS))).astype(np.complex64)
    recorded, jumps, still = places[[0, 0, 1, 2, 2, 0]], np.array([0, 0, 0, size, 0, 0.0]), np.zeros(6)
    assert not confirmed(jumps, recorded, still).any()
    np.testing.assert_array_equal(confirmed(jumps, shifted(recorded, -jumps.cumsum()), still), jumps)

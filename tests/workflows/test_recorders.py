"""What recorders really write, through `bss separate`: each is scored against the same scene unspoilt."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from bss_cli.metrics.score import score
from tests.clips import RATE, read, sources_in, speech, write
from tests.command import rows
from tests.in_process import bss
from tests.preprocess.rooms import heard_in_a_room, processed, recorded

IMAGES = heard_in_a_room([speech(talker, 10) for talker in range(2)], channels=4)
FOUR = IMAGES.sum(axis=0) + 1e-4 * np.random.default_rng(0).standard_normal(IMAGES.shape[1:])
TWO = FOUR[:2]
SHORT_FRAMES = ("--fft-size", 2048)


def separated(folder, inputs, *flags):
    """The mean SDR in dB, what was said, and the result's folder."""
    if isinstance(inputs, np.ndarray):
        inputs = [write(folder / "take.wav", inputs, subtype="PCM_24")]
    done = bss("separate", *inputs, "-o", folder / "out", *SHORT_FRAMES, *flags)
    (result,) = (folder / "out").glob("[!.]*/")
    sdr = np.mean([row.sdr for row in score(sources_in(result), IMAGES[:, 0]).rows])
    return sdr, " ".join((done.stderr + done.stdout).split()), result


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    sdr, said, _ = separated(tmp_path_factory.mktemp("clean"), TWO)
    assert sdr > 10
    assert "warning" not in said
    return sdr


@pytest.mark.parametrize("row", [0, 1])
def test_a_dropout_costs_under_2_db_and_is_named(clean, row):
    signals = TWO.copy()
    signals[row, 4 * RATE :][:4800] = 0
    sdr, said, _ = separated(Path(), signals)
    assert sdr > clean - 2
    assert f"Channel {row + 1} drops out at 4.00 s for 0.300 s" in said


def test_a_mix_track_costs_under_1_db_and_is_named(clean):
    sdr, said, _ = separated(Path(), np.vstack([TWO, TWO.mean(axis=0)]), "-n", 2)
    assert sdr > clean - 1
    assert "Channel 3 is a blend of channels 1-2, and was left out" in said


def test_a_conference_array_is_named_or_else_as_good_as_its_raw_channels():
    signals = np.vstack([processed(FOUR), FOUR, 0 * FOUR[0]])
    said = separated(Path("plain"), signals, "-n", 2, "--iterations", 1)[1]
    assert "Channel 1 seems to be processed" in said
    assert "--channels 2-5" in said
    assert not any(f"Channel {number}" in said for number in range(2, 6))
    raw = separated(Path("raw"), FOUR, "-n", 2)[0]
    assert separated(Path("chosen"), signals, "-n", 2, "--channels", "2-5")[0] == pytest.approx(raw, abs=0.01)
    assert separated(Path("auto"), signals, "-n", 2, "--auto")[0] > raw - 1


@pytest.mark.parametrize(
    ("flags", "rate"), [(["--sync"], RATE), (["--sync"], 48_000), (["--auto", "-n", 2], 24_000)]
)
def test_two_recorders_cost_under_2_db_once_in_step(clean, flags, rate):
    files = [write(Path("a.wav"), TWO[0]), write(Path("b.wav"), recorded(TWO[1:], 1.5, 100, rate), rate)]
    sdr, said, result = separated(Path(), files, "--join", *flags)
    assert sdr > clean - 2
    assert "Synchronised channel 2: offset +1.50" in said
    assert sources_in(result).shape == TWO.shape
    assert float(rows(result / "sync.csv")[1]["drift_ppm"]) == pytest.approx(100, abs=1)


@pytest.mark.parametrize("offset", [0, 1.5])
def test_two_recorders_without_the_flag_are_warned_of(offset):
    files = [write(Path("a.wav"), TWO[0]), write(Path("b.wav"), recorded(TWO[1:], offset, 100))]
    _, said, result = separated(Path(), files, "--join")
    assert "ppm against channel 1" in said
    assert "give --sync" in said
    assert float(rows(result / "report.csv")[0]["confidence"]) < 0.3


def test_clipping_is_named_with_its_share_and_the_outputs_still_add_up():
    ceiling = np.quantile(np.abs(TWO), 0.87, axis=1, keepdims=True)
    signals = 0.5 * (TWO / ceiling).clip(-1, 1)
    sdr, said, result = separated(Path(), signals)
    assert "clipped: 13% of channel 1, 13% of channel 2" in said
    np.testing.assert_allclose(sources_in(result).sum(axis=0), read(Path("take.wav"))[0], atol=1e-4)
    assert sdr > separated(Path("hidden"), all_pass(signals))[0] + 1


def all_pass(signals):
    """Turns the phase of every channel alike. That hides the flat tops, and changes no SDR."""
    return lfilter([0.9, -1.8, 1], [1, -1.8, 0.9], signals)


def test_an_overloaded_channel_does_not_steer_the_filters(clean):
    signals = TWO.copy()
    signals[1, 4 * RATE :][:4000] = (signals[1, 4 * RATE :][:4000] + 3 * np.sin(np.arange(4000) / 30)).clip(
        -1, 1
    )
    assert separated(Path(), signals)[0] > clean - 2


def test_pieces_keep_the_clock_and_the_times_of_the_input(clean):
    second = recorded(TWO[1:], 0.5, -60)
    first = TWO[0].copy()
    first[8 * RATE :][:800] = 0
    files = [write(Path("a.wav"), first), write(Path("b.wav"), second)]
    sdr, said, _ = separated(Path(), files, "--join", "--sync", "--piece-seconds", 5)
    assert sdr > clean - 2
    assert said.count("drops out") == 1
    assert "Channel 1 drops out at 8.00 s for 0.050 s" in said

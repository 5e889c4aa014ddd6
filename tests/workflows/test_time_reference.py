"""Broadcast WAV's time reference reaches every output."""

from pathlib import Path

import pytest

from bss_cli.io.audio import open_recording, write_audio
from tests.clips import QUICK, RATE, mixture, write
from tests.in_process import bss

TEN_AM = 36_000 * RATE


def beginnings(pattern):
    return [open_recording(path).time_reference for path in sorted(Path("separated").glob(pattern))]


@pytest.mark.parametrize(
    ("flags", "shift"),
    [((), 0), (("--bits", 24, "--images"), 0), (("--format", "flac", "--start", 0.5), RATE // 2)],
)
def test_every_source_begins_when_its_input_does(flags, shift):
    write_audio("take.wav", mixture(2), RATE, time_reference=TEN_AM)
    bss("separate", "take.wav", write(Path("plain.wav"), mixture(2)), *QUICK, *flags)
    assert beginnings("take/source_*") == [TEN_AM + shift] * 2
    assert beginnings("plain/source_*") == [None] * 2


def test_joined_files_and_realigned_outputs_keep_the_first_files_time():
    for number, channel in enumerate(mixture(2)):
        write_audio(f"mic{number}.wav", channel, RATE, time_reference=TEN_AM + number)
    bss("separate", "mic0.wav", "mic1.wav", "--join", *QUICK)
    bss("align", "separated/mic0/source_1.wav", "separated/mic0/source_2.wav", "-o", "separated/again")
    assert beginnings("mic0/source_*") == beginnings("again/*/source_*") == [TEN_AM] * 2


def test_a_saved_state_begins_when_its_result_does():
    write_audio("take.wav", mixture(2), RATE, time_reference=TEN_AM)
    bss("separate", "take.wav", *QUICK, "--start", 1, "--save-state")
    bss("align", "separated/take", "-o", "separated/again")
    assert beginnings("again/*/source_*") == [TEN_AM + RATE] * 2

"""Written files: their time reference, and the check that they are whole."""

import os
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bss_cli.io.audio import open_recording, write_audio, writing
from bss_cli.io.audio.timecode import read_time_reference
from tests.clips import RATE, write

TEN_PM = 22 * 3600 * 96_000  # more than 32 bits hold
RAMP = np.linspace(-0.5, 0.5, 200).reshape(2, 100)
reusing_the_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def bext(time_reference, history=b""):
    return chunk(b"bext", b"d" * 338 + struct.pack("<Q", time_reference) + bytes(256) + history)


def with_chunks(path, before=b"", after=b""):
    path.write_bytes(chunk(b"RIFF", b"WAVE" + before + path.read_bytes()[12:] + after))
    return path


@reusing_the_folder
@given(
    st.integers(0, 2**64 - 1),
    st.sampled_from([0, 1, 20_001]),
    st.lists(st.binary(max_size=9) | st.just(bext(7)), max_size=3),
    st.booleans(),
)
def test_the_bext_chunk_is_found_among_any_others(time_reference, history, others, is_last):
    chunks = b"".join(chunk(b"JUNK", body) for body in others) + bext(time_reference, b"h" * history)
    path = with_chunks(write(Path("take.wav"), RAMP), *((b"", chunks) if is_last else (chunks, b"")))
    assert read_time_reference(path) == time_reference


@reusing_the_folder
@given(
    st.sampled_from([b"RIFF\0\0\0\0WAVE", b"RF64\0\0\0\0WAVEds64", b"fLaC", b"fLaC\4"]),
    st.binary(max_size=20),
    st.binary(max_size=1),
)
def test_damaged_metadata_has_no_time_reference(start, rest, filling):
    Path("damaged").write_bytes(start + rest + filling * 400)
    assert read_time_reference(Path("damaged")) is None


@reusing_the_folder
@given(st.integers(0, 10**15), st.sampled_from([("a.wav", None), ("a.wav", 24), ("a.flac", 16)]))
def test_a_time_reference_is_read_as_it_was_written(time_reference, form):
    name, bits = form
    write_audio(name, RAMP, RATE, bits, time_reference=time_reference)
    recording = open_recording(Path(name))
    assert (recording.time_reference, recording.warnings) == (time_reference, [])
    np.testing.assert_allclose(recording.read(), RAMP, atol=1e-4)


def test_rf64_carries_the_time_reference(monkeypatch):
    monkeypatch.setattr(writing, "MAX_WAV_BYTES", 0)
    write_audio("long.wav", RAMP, RATE, time_reference=TEN_PM)
    assert Path("long.wav").read_bytes().startswith(b"RF64")
    assert read_time_reference(Path("long.wav")) == TEN_PM


@pytest.mark.parametrize("name", ["take.wav", "take.flac"])
def test_ffmpeg_reads_the_same_time_reference(name):
    from tests.io.test_formats import ffmpeg

    write_audio(name, RAMP, RATE, time_reference=TEN_PM)
    assert f"time_reference={TEN_PM}\n" in ffmpeg("-f", "ffmetadata", "-", given=name).decode().lower()


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.parametrize("name", ["a.flac", "a.wav"])
def test_a_disk_that_fills_at_any_point_is_an_error(name):
    """FLAC's last frame is written only as the file is closed."""
    script = f"""
import os, resource, numpy as np
from bss_cli.io.audio import write_audio
noise = np.random.default_rng(0).uniform(-1, 1, (2, 6000))
write_audio({name!r}, noise, 8000)
size = os.path.getsize({name!r})
for missing in (0, 1, 2, 100, 5000, 20_000, size - 10):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size - missing, -1))
    try:
        write_audio({name!r}, noise, 8000)
        print("ok")
    except OSError as error:
        print("full" if "disk full" in str(error) else error)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["ok", *["full"] * 6]

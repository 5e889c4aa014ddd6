"""Writing audio, whole or a stretch at a time. The same samples always give the same bytes."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from bss_cli.core.arrays import Signals
from bss_cli.io.audio.sndfile import native
from bss_cli.io.audio.timecode import add_time_reference, name_time_reference

MAX_WAV_BYTES = 2**32 - 2**16  # the header's sizes have 32 bits, and count the header too
_SET_ADD_PEAK_CHUNK = 0x1050


def write_audio(
    path: Path | str,
    signals: Signals,
    rate: int,
    bits: int | None = None,
    *,
    time_reference: int | None = None,
) -> None:
    """Writes (samples,) or (channels, samples), as `audio_writer` does."""
    signals = np.atleast_2d(signals)
    channels, samples = signals.shape
    with audio_writer(Path(path), rate, channels, samples, bits, time_reference=time_reference) as write:
        write(signals)


@contextmanager
def audio_writer(
    path: Path,
    rate: int,
    channels: int,
    samples: int,
    bits: int | None = None,
    *,
    time_reference: int | None = None,
) -> Iterator[Callable[[Signals], None]]:
    """A function that appends (channels, samples) to a new file, which will hold `samples` in all.

    The file is FLAC if it is named so, and otherwise WAV, or RF64 past 4 GiB. Samples are integers of
    `bits` bits, which clip past 1. By default they are floats in WAV, and have 24 bits in FLAC.
    `time_reference` is when the file begins, in samples since midnight.
    """
    if path.suffix.lower() == ".flac":
        container, bits = "FLAC", bits or 24
    else:
        container = "RF64" if channels * samples * (bits or 32) // 8 > MAX_WAV_BYTES else "WAV"
    subtype = f"PCM_{bits}" if bits else "FLOAT"
    path.write_bytes(b"")  # Python says why a file cannot be made; libsndfile does not
    try:
        with soundfile.SoundFile(native(path), "w", rate, channels, subtype, format=container) as file:
            if container == "WAV":
                # The PEAK chunk holds the time of writing, and soundfile has no public switch for it.
                soundfile._snd.sf_command(file._file, _SET_ADD_PEAK_CHUNK, soundfile._ffi.NULL, 0)
            if time_reference is not None:
                add_time_reference(file, time_reference)
            yield lambda signals: file.write(np.atleast_2d(signals).T)
            written = file.frames
        _check_written(path, written)
    except soundfile.LibsndfileError as error:
        raise _not_written(path) from error
    if time_reference is not None and container == "FLAC" and written:
        name_time_reference(path, time_reference)


def _check_written(path: Path, samples: int) -> None:
    """libsndfile reports no error when the end of a file, or its header, fails to be written on closing."""
    if samples:
        with soundfile.SoundFile(native(path)) as file:
            if file.frames != samples or file.seek(samples - 1) != samples - 1 or not len(file.read(1)):
                raise _not_written(path)


def _not_written(path: Path) -> OSError:
    return OSError(errno.EIO, f"{os.strerror(errno.EIO)} (is the disk full?)", str(path))

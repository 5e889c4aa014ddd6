"""Reading audio, whole or a stretch at a time."""

import os
import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from bss_cli.core.arrays import Signals
from bss_cli.core.errors import InputError
from bss_cli.core.recording import Recording

_COMPRESSED = ("FLAC", "OGG", "MP3")
# libsndfile mends a wrong length in silence, but for a line in its log.
_WRONG_LENGTH = re.compile(
    r"^ *(?:data|SSND|riff|Riff size) *: (\d+) \(should be (\d+)\)|wasn't closed", re.MULTILINE
)


@dataclass(frozen=True)
class Audio:
    signals: Signals
    rate: int
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class AudioFiles(Recording):
    """Audio that is still on disk: one file, or several whose channels stand side by side."""

    paths: tuple[Path, ...]

    def read(self, start: int = 0, stop: int | None = None) -> Signals:
        stop = self.samples if stop is None else min(stop, self.samples)
        if not self.recorders:
            return _read(self.paths[0], start, stop)
        _check_rates(self.recorders, self.paths)
        parts = [part.read(min(start, part.samples), stop) for part in self.recorders]
        return np.concatenate([np.pad(part, ((0, 0), (0, stop - start - part.shape[1]))) for part in parts])


def read_audio(path: Path | str) -> Audio:
    recording = open_recording(Path(path))
    return Audio(recording.read(), recording.rate, recording.warnings)


def open_recording(*paths: Path, any_rate: bool = False) -> AudioFiles:
    """What the headers say, checked. Several files are joined as the channels of one recording.

    With `any_rate` they may differ in rate and length, for a caller that synchronises the `recorders`.
    The recording then has the rate and length of the first, and shorter files end in silence.
    """
    parts = [_inspect(path) for path in paths]
    warnings = [warning for part in parts for warning in part.warnings]
    shortest, longest = min(part.samples for part in parts), max(part.samples for part in parts)
    if not any_rate:
        _check_rates(parts, paths)
        if shortest != longest:
            warnings.append(
                f"The files hold {shortest:,} to {longest:,} samples. All were cut to the shortest."
            )
    return AudioFiles(
        paths=paths,
        rate=parts[0].rate,
        channels=sum(part.channels for part in parts),
        samples=parts[0].samples if any_rate else shortest,
        warnings=warnings,
        recorders=tuple(parts) if len(parts) > 1 else (),
    )


def _check_rates(parts: Sequence[Recording], paths: Sequence[Path]) -> None:
    for part, path in zip(parts, paths, strict=True):
        if part.rate != parts[0].rate:
            raise InputError(
                f"{path}: its sample rate is {part.rate} Hz, but that of {paths[0]} is {parts[0].rate} Hz. "
                "Resample them to one rate, as `bss separate --sync` does."
            )


def native(path: Path) -> str | bytes:
    """`path` as libsndfile wants it. Bytes let through the names that are not valid in the locale."""
    return str(path.absolute()) if os.name == "nt" else os.fsencode(path.absolute())


def _inspect(path: Path) -> AudioFiles:
    with _open(path) as file:
        samples = _decodable_samples(path, file.frames) if file.format in _COMPRESSED else file.frames
        if samples == 0:
            raise InputError(
                f"{path}: it holds no samples, or its header says so. If the recorder was cut off, mend it: "
                f"sox --ignore-length {shlex.quote(str(path))} mended.wav"
            )
        claims = _WRONG_LENGTH.finditer(file.extra_info)
        warnings = []
        if samples != file.frames or any(
            not claim[1] or int(claim[1]) > int(claim[2]) + 8 for claim in claims
        ):
            warnings.append(
                f"{path.name} is cut short, or its header gives the wrong length. "
                f"The {samples / file.samplerate:.2f} s that it holds were read."
            )
        return AudioFiles(
            paths=(path,), rate=file.samplerate, channels=file.channels, samples=samples, warnings=warnings
        )


def _decodable_samples(path: Path, claimed: int) -> int:
    """The length of a compressed file, whose header may hold a guess, or describe more than is left."""
    with suppress(InputError):
        _read(path, max(claimed - 1, 0), claimed)
        return claimed
    samples = 0
    with _open(path) as file, suppress(soundfile.SoundFileError):
        while count := len(file.read(4096, dtype="float32")):
            samples += count
    return samples


def _read(path: Path, start: int, stop: int) -> Signals:
    with _open(path) as file, suppress(soundfile.SoundFileError):
        if start:
            file.seek(start)
        frames = file.read(stop - start, dtype="float32", always_2d=True)
        if len(frames) == stop - start:
            return np.ascontiguousarray(frames.T)
    raise InputError(
        f"{path}: the file is damaged, and cannot be decoded to its end. Copy or export it again."
    )


def _open(path: Path) -> soundfile.SoundFile:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a regular file. Save the audio to a file, and give that.")
        with path.open("rb") as file:
            start = file.read(12)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    if not start:
        raise InputError(f"{path}: the file is empty. Copy or export it again.")
    convert = f"ffmpeg -i {shlex.quote(str(path))} -c:a pcm_f32le converted.wav"
    if start[4:8] == b"ftyp":
        raise InputError(f"{path}: M4A and MP4 files cannot be read. Convert it first: {convert}")
    try:
        return soundfile.SoundFile(native(path))
    except (soundfile.SoundFileError, TypeError):  # soundfile raises TypeError on headerless ".raw"
        raise InputError(
            f"{path}: this is not a WAV, FLAC, AIFF, OGG or MP3 file, or its header is damaged. "
            f"If it is audio of another kind, convert it: {convert}"
        ) from None

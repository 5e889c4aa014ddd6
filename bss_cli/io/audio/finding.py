"""From what people type (files, folders, globs) to audio files."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from bss_cli.core.errors import InputError

# The last three cannot be decoded. They count as audio so that they are refused aloud, not passed over.
SUFFIXES = (
    *(".wav", ".wave", ".bwf", ".rf64", ".w64", ".aif", ".aiff", ".aifc", ".caf", ".au", ".sph"),
    *(".flac", ".ogg", ".oga", ".opus", ".mp3", ".m4a", ".aac", ".wma"),
)
_REFERENCE = re.compile(r"(.*_)sim_([0-9]+)\.\w+", re.IGNORECASE | re.DOTALL)


def natural(path: Path | str) -> tuple[list[int | str], str]:
    """A sort key that puts 2 before 10."""
    parts = re.split(r"([0-9]+)", str(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)


def find_audio(patterns: Iterable[str | Path], *, mixtures: bool = False) -> list[Path]:
    """The files that `patterns` name, pattern by pattern. A file named twice is listed twice.

    With `mixtures`, a folder that holds `*_mix.*` files gives only those.
    """
    return [path for pattern in patterns for path in _expand(str(pattern), mixtures)]


def find_references(mixture: Path) -> list[Path]:
    """The files `X_sim_1.*`, `X_sim_2.*`, ... beside `X_mix.*`, as SiSEC lays them out."""
    return references_by_mixture([mixture])[mixture]


def references_by_mixture(mixtures: Iterable[Path]) -> dict[Path, list[Path]]:
    """`find_references` for many mixtures, with each folder listed only once."""
    listed = cache(_numbered_references)
    found = {}
    for mixture in mixtures:
        numbered = listed(mixture.parent)[mixture.stem[: -len("mix")]] if _is_mixture(mixture) else []
        # A reference that exists in two formats counts once, in the mixture's format.
        numbered = sorted(numbered, key=lambda item: (item[0], item[1].endswith(mixture.suffix), item[1]))
        paths = ((number, mixture.with_name(name)) for number, name in numbered)
        found[mixture] = list({number: path for number, path in paths if _is_audio(path)}.values())
    return found


def _numbered_references(folder: Path) -> dict[str, list[tuple[int, str]]]:
    """The number and name of each `X_sim_N.*` in `folder`, by its `X_`."""
    numbered = defaultdict(list)
    with suppress(OSError):
        for name in os.listdir(folder):  # noqa: PTH208 (far quicker on a large folder)
            if match := _REFERENCE.fullmatch(name):
                numbered[match[1]].append((int(match[2]), name))
    return numbered


def _expand(pattern: str, mixtures: bool) -> list[Path]:
    path = Path(os.path.expanduser(pattern))  # noqa: PTH111 (Path.expanduser raises on "~take.wav")
    try:
        # A name that exists is never a glob: "[live] mix.wav" means itself.
        if pattern and path.exists():
            matches = [path]
            if not path.is_dir():
                return matches
        elif re.search(r"[*?[]", pattern):
            matches = sorted(map(Path, glob.glob(str(path), recursive=True)), key=natural)  # noqa: PTH207
        else:
            raise InputError(f"{pattern}: no such file or folder. Check the path.")
        found = [file for match in matches for file in _audio_at(match, mixtures)]
    except OSError as error:
        raise InputError(f"{pattern}: {error.strerror}.") from None
    if found:
        return list(dict.fromkeys(found))
    if path.is_dir():
        raise InputError(
            f"{pattern}: this folder holds no audio files. To search its subfolders, give '{path}/**/*.wav'."
        )
    raise InputError(f"{pattern}: no audio file matches. Check the path.")


def _audio_at(path: Path, mixtures: bool) -> list[Path]:
    files = sorted(filter(_is_audio, path.iterdir() if path.is_dir() else [path]), key=natural)
    return (mixtures and list(filter(_is_mixture, files))) or files


def _is_audio(path: Path) -> bool:
    # Hidden files include the "._take.wav" that macOS leaves on memory cards.
    return path.suffix.lower() in SUFFIXES and not path.name.startswith(".") and not path.is_dir()


def _is_mixture(path: Path) -> bool:
    return path.stem.lower().endswith("_mix")

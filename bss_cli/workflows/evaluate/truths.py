"""The sets of references in what was typed after -r, or that a result names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from bss_cli.core.errors import InputError
from bss_cli.io.audio import find_audio, find_references
from bss_cli.io.audio.finding import natural
from bss_cli.workflows.evaluate.origin import Origin

_MIXTURE_NAMES = ("mix", "mixture")
_IMAGE = re.compile(r"(.+)_(sim|early)_(\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Truth:
    references: tuple[Path, ...] = ()
    mixture: Path | None = None
    early: tuple[Path, ...] = ()
    """The references without their late reverberation, if there are such files."""

    def for_result(self, origin: Origin | None) -> Self:
        """With the early images as its references, if that result was dereverberated."""
        wanted = origin is not None and origin.dereverberated and len(self.early) == len(self.references)
        return replace(self, references=self.early) if wanted else self


def find_truths(patterns: Sequence[str]) -> dict[str, Truth]:
    """Each set of references by its name, which is empty for a plain list."""
    if not patterns:
        return {}
    if all(pattern and Path(pattern).is_dir() for pattern in patterns):
        truths: dict[str, Truth] = {}
        for folder in (place for pattern in patterns for place in audio_folders(Path(pattern))):
            files = find_audio([folder])
            truths |= _laid_out(files) or {folder.resolve().name: _plain(files)}
        return truths
    files = find_audio(patterns)
    # A glob over a data set takes in its mixtures and early images too, and those are no further sources.
    truths = _laid_out(files)
    return truths if any(one.mixture or one.early for one in truths.values()) else {"": _plain(files)}


def reported_truth(origin: Origin | None, mixture: Path | None) -> Truth:
    """The references beside the `mixture` that was given, or else those that the result was scored with."""
    own = origin.input if origin and origin.input.is_file() else None
    beside = tuple(find_references(path)) if (path := mixture or own) else ()
    early = tuple(path.with_name("_early_".join(path.name.rsplit("_sim_", 1))) for path in beside)
    truth = Truth(beside, mixture or own, tuple(filter(Path.is_file, early)))
    if origin is None or (mixture and beside):
        return truth
    # The report lacks a reference that got no estimate, so the whole set is taken where it is known.
    if {path.resolve() for path in origin.references} <= {path.resolve() for path in beside + early}:
        return truth
    return Truth(tuple(sorted(origin.references, key=natural)), truth.mixture)


def audio_folders(folder: Path) -> list[Path]:
    """`folder` if it holds audio, or else those of its subfolders that do."""
    if holds_audio(folder):
        return [folder]
    return [place for place in sorted(folder.glob("[!.]*"), key=natural) if holds_audio(place)] or [folder]


def holds_audio(folder: Path) -> bool:
    try:
        return folder.is_dir() and bool(find_audio([folder]))
    except InputError:
        return False


def _plain(files: list[Path]) -> Truth:
    by_stem = {file.stem.lower(): file for file in files}
    mixture = next((by_stem[name] for name in _MIXTURE_NAMES if name in by_stem and len(files) > 1), None)
    return Truth(tuple(file for file in files if file != mixture), mixture)


def _laid_out(files: list[Path]) -> dict[str, Truth]:
    """The sets X_sim_N, with their X_mix and X_early_N. A file that exists in two formats counts once."""
    images: dict[str, dict[str, dict[int, Path]]] = {}
    for file in files:
        if match := _IMAGE.fullmatch(file.stem):
            images.setdefault(match[1], {"sim": {}, "early": {}})[match[2].lower()][int(match[3])] = file
    by_stem = {file.stem.lower(): file for file in files}
    truths = {}
    for name, kinds in images.items():
        whole, early = (tuple(path for _, path in sorted(kind.items())) for kind in kinds.values())
        truths[name] = Truth(whole or early, by_stem.get(f"{name}_mix".lower()), early if whole else ())
    return truths

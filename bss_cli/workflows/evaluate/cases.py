"""Which estimates go with which references, from what was typed after -e and -r."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from bss_cli.core.errors import ConfigError, InputError
from bss_cli.core.rows import Row
from bss_cli.io.audio import find_audio, find_references
from bss_cli.io.audio.finding import natural
from bss_cli.io.tables import read_csv

_MIXTURE_NAMES = ("mix", "mixture")
_IMAGE = re.compile(r"(.+)_sim_\d+", re.IGNORECASE)


@dataclass(frozen=True)
class Truth:
    references: tuple[Path, ...] = ()
    mixture: Path | None = None


@dataclass(frozen=True)
class Case:
    """The estimates of one mixture. `report` is the first row of the report beside them, if bss wrote one."""

    name: str
    estimates: tuple[Path, ...]
    truth: Truth = Truth()
    report: Row = field(default_factory=dict)
    filters: Path | None = None

    @property
    def label(self) -> str:
        return str(self.truth.mixture or self.name)


def find_cases(
    estimates: Sequence[str], references: Sequence[str], mixture: Path | None, filters: Path | None
) -> list[Case]:
    """Files and globs are one case. A folder of results is a case for each, matched by name."""
    results, truths = _results(estimates), _truths(references)
    if len(results) == 1 and len(truths) > 1:
        results = _split_by_name(results[0], truths) or results
    if len(results) > 1 and (mixture or filters or "" in truths):
        raise ConfigError(
            f"-e holds {len(results)} results, but --mixture, --filters and reference files go with one. "
            "Give -r a folder with X_mix and X_sim_N files, or with a subfolder for each result."
        )
    cases = []
    for result in results:
        if len(results) == len(truths) == 1:
            (truth,) = truths.values()
        else:
            truth = _named_truth(result, truths) if truths else _reported_truth(result, mixture)
        truth = replace(truth, mixture=mixture or truth.mixture)
        cases.append(replace(result, truth=truth, filters=filters or result.filters))
    if not references and not any(case.truth.references for case in cases):
        raise ConfigError("No references were found. Give the true sources with -r.")
    return cases


def _results(patterns: Sequence[str]) -> list[Case]:
    folders = [Path(pattern).expanduser() for pattern in patterns if pattern and Path(pattern).is_dir()]
    if len(folders) == len(patterns):
        results = [result for folder in folders for result in _results_in(folder)]
        if len(folders) == 1 or len(results) > len(folders) or all(result.report for result in results):
            return results
    files = tuple(find_audio(patterns))
    is_one_folder = len({file.parent for file in files}) == 1
    return [Case(str(files[0].parent), files, report=_report(files[0].parent) if is_one_folder else {})]


def _results_in(folder: Path) -> list[Case]:
    results = []
    for place in _audio_folders(folder):
        filters = place / "filters.npy"
        files = tuple(find_audio([place]))
        results.append(
            Case(str(place), files, Truth(), _report(place), filters if filters.exists() else None)
        )
    return results


def _audio_folders(folder: Path) -> list[Path]:
    """`folder` if it holds audio, or else those of its subfolders that do."""

    def holds_audio(place: Path) -> bool:
        try:
            return place.is_dir() and bool(find_audio([place]))
        except InputError:
            return False

    if holds_audio(folder):
        return [folder]
    return [place for place in sorted(folder.glob("[!.]*"), key=natural) if holds_audio(place)] or [folder]


def _report(folder: Path) -> Row:
    return next(iter(read_csv(folder / "report.csv")), {}) if (folder / "report.csv").is_file() else {}


def _truths(patterns: Sequence[str]) -> dict[str, Truth]:
    """Each set of references by its name, which is empty for a plain list."""
    if not patterns:
        return {}
    if not all(pattern and Path(pattern).is_dir() for pattern in patterns):
        return {"": Truth(tuple(find_audio(patterns)))}
    truths = {}
    for folder in (place for pattern in patterns for place in _audio_folders(Path(pattern))):
        files = find_audio([folder])
        images: dict[str, dict[str, Path]] = {}
        for file in files:
            if match := _IMAGE.fullmatch(file.stem):
                images.setdefault(match[1], {})[file.stem] = file
        by_stem = {file.stem.lower(): file for file in files}
        for name, found in images.items():
            truths[name] = Truth(tuple(found.values()), by_stem.get(f"{name}_mix".lower()))
        if not images:
            mixture = next((by_stem[name] for name in _MIXTURE_NAMES if name in by_stem), None)
            truths[folder.resolve().name] = Truth(tuple(file for file in files if file != mixture), mixture)
    return truths


def _split_by_name(result: Case, truths: dict[str, Truth]) -> list[Case]:
    """A flat folder of estimates for many mixtures, each file named after its own: X_est_1.wav."""
    groups: dict[str, list[Path]] = {}
    for file in result.estimates:
        names = [name for name in truths if re.match(rf"{re.escape(name)}[-_. ]", file.stem)]
        if not names:
            return []
        groups.setdefault(max(names, key=len), []).append(file)
    return [Case(name, tuple(files), report=result.report) for name, files in groups.items()]


def _named_truth(result: Case, truths: dict[str, Truth]) -> Truth:
    stems = [Path(result.name).resolve().name, Path(result.report.get("input", "")).stem]
    names = [name for stem in stems for name in (stem, re.sub(r"(?i)_mix$", "", stem))]
    return next((truths[name] for name in names if name in truths), Truth())


def _reported_truth(result: Case, mixture: Path | None) -> Truth:
    """The references beside the mixture that was given, or else beside the one that the report names."""
    mixture = mixture or Path(result.report.get("input", ""))
    return Truth(tuple(find_references(mixture)), mixture) if mixture.is_file() else Truth()

"""From what was typed (files, folders, globs, manifests) to a list of jobs."""

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from hashlib import sha256
from itertools import groupby
from pathlib import Path
from typing import Any

from bss_cli.config.build import config_data
from bss_cli.config.schema import Config
from bss_cli.core.errors import ConfigError, InputError
from bss_cli.core.version import VERSION
from bss_cli.io.audio.finding import find_audio, passed_over, references_by_mixture
from bss_cli.io.configs import load_config
from bss_cli.io.result_folders import ResultFolder, choose_places, is_output

_MANIFESTS = (".csv", ".tsv")
# Path's own methods raise on a name that is too long.
_exists, _is_file, _is_folder = os.path.exists, os.path.isfile, os.path.isdir


@dataclass(frozen=True)
class Job:
    place: ResultFolder
    config: Config
    references: tuple[Path, ...] = ()
    problem: str = ""  # why it cannot be done, if that is known already
    references_found: bool = False  # beside the mixture, rather than asked for

    def fingerprint(self) -> str:
        """Changes with anything that the result depends on. Files count by their size and time."""
        settings = config_data(self.config)
        files = [path.stat() for path in (*self.place.inputs, *self.references, *weight_files(settings))]
        facts = [VERSION, settings, [(file.st_size, file.st_mtime_ns) for file in files]]
        return sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()

    def is_done(self) -> bool:
        """Whether its folder holds every file of a result that is up to date."""
        record = self.place.record()
        if self.problem or record is None:
            return False
        try:
            sizes = {name: (self.place.folder / name).stat().st_size for name in record.files}
            return sizes == record.files and record.fingerprint == self.fingerprint()
        except OSError:
            return False


def weight_files(settings: Any) -> Iterator[Path]:
    """The networks that a config names, which training may have replaced since."""
    if isinstance(settings, dict):
        if isinstance(name := settings.get("weights"), str) and _exists(name):
            yield Path(name)
        settings = list(settings.values())
    for part in settings if isinstance(settings, list | tuple) else ():
        yield from weight_files(part)


@dataclass(frozen=True)
class _Request:
    """A job that has no folder yet."""

    inputs: tuple[Path, ...]
    config: Config
    name: str | None = None
    references: tuple[Path, ...] = ()
    problem: str = ""


@dataclass(frozen=True)
class _Search:
    """Finds recordings. With `join`, each folder is one, and all other files together are another."""

    join: bool
    recursive: bool
    searched: dict[str, None] = field(default_factory=dict)  # the folders and globs so far

    def requests(self, patterns: Sequence[str], config: Config) -> list[_Request]:
        self.searched.update(dict.fromkeys(pattern for pattern in patterns if not _is_file(pattern)))
        alone = dict.fromkeys(pattern for pattern in patterns if not self.join or _is_folder(pattern))
        together = [pattern for pattern in patterns if pattern not in alone]
        requests = []
        for group in filter(None, [*([pattern] for pattern in alone), together]):
            try:
                requests += [_Request(files, config, name) for files, name in self._recordings(group)]
            except InputError as error:
                requests.append(_Request(tuple(map(Path, group)), config, problem=str(error)))
        distinct: dict[tuple[Path, ...], _Request] = {}
        for request in requests:
            distinct.setdefault(tuple(path.absolute() for path in request.inputs), request)
        # A glob can reach into an output folder. Results count as inputs only where nothing else was given.
        return [request for request in distinct.values() if not is_output(request.inputs[0])] or requests

    def _recordings(self, patterns: list[str]) -> list[tuple[tuple[Path, ...], str | None]]:
        """The files of each, and its name unless that is its first file's."""
        paths = find_audio(patterns, mixtures=not self.join, recursive=self.recursive)
        if not self.join:
            return [((path,), None) for path in paths]
        if not _is_folder(patterns[0]):
            return [(tuple(paths), None)]
        folders = groupby(paths, key=lambda path: path.parent)
        return [(tuple(files), folder.resolve().name) for folder, files in folders]


def plan_jobs(
    inputs: Sequence[str],
    root: Path,
    source: str | None,
    changes: Mapping[str, Any],
    *,
    references: Sequence[str] = (),
    join: bool = False,
    recursive: bool = False,
) -> tuple[list[Job], list[str]]:
    """A job for each recording, and warnings. `source` and `changes` are as `load_config` takes them."""
    inputs = [pattern for pattern in inputs if not is_output(Path(pattern))] or inputs
    manifests = [Path(pattern) for pattern in inputs if pattern.lower().endswith(_MANIFESTS)]
    patterns = [pattern for pattern in inputs if not pattern.lower().endswith(_MANIFESTS)]
    search = _Search(join, recursive)
    requests = search.requests(patterns, load_config(source, changes)) if patterns else []
    if not manifests and len(requests) == 1 and requests[0].problem:
        raise InputError(requests[0].problem)
    warnings: list[str] = []
    for manifest in manifests:
        requests += _manifest_requests(manifest, source, changes, search, warnings)
    if references:
        if len(requests) > 1:
            raise ConfigError(
                "-r goes with one input. For several, list each with its references in a manifest."
            )
        requests = [replace(requests[0], references=tuple(find_audio(references)))]
    places = choose_places(root, [(request.inputs, request.name) for request in requests])
    beside = references_by_mixture(place.inputs[0] for place in places)
    jobs = []
    for place, request in zip(places, requests, strict=True):
        truth = request.references or tuple(beside[place.inputs[0]])
        jobs.append(Job(place, request.config, truth, request.problem, not request.references))
    used = (path for job in jobs for path in (*job.place.inputs, *job.references))
    return jobs, warnings + passed_over(search.searched, used, recursive=recursive)


def _manifest_requests(
    path: Path, source: str | None, changes: Mapping[str, Any], search: _Search, warnings: list[str]
) -> list[_Request]:
    from bss_cli.io.manifest import read_manifest

    entries, remarks = read_manifest(path, Config.__struct_fields__)
    warnings += remarks
    overridden = sorted({name for entry in entries for name in entry.settings} & changes.keys())
    overridden += ["config"] if source and any(entry.config for entry in entries) else []
    warnings += [f"{path}: the command line sets {name}, which overrides that column." for name in overridden]
    configs: dict[str, Config] = {}
    requests = []
    for entry in entries:
        if (key := repr((entry.config, entry.settings))) not in configs:
            try:
                # A section comes before its parts, so that `algorithm` cannot undo `algorithm.bases`.
                names = sorted(entry.settings.keys() - changes.keys(), key=lambda name: name.split("."))
                values = {name: entry.settings[name] for name in names}
                own = entry.config
                if own and _exists(path.parent / own):
                    own = str(path.parent / own)
                configs[key] = load_config(source or own, values | dict(changes))
            except ConfigError as error:
                raise ConfigError(f"{path}, line {entry.line}: {error}") from None
        found = search.requests(_located(entry.mixture, path.parent), configs[key])
        try:
            truth = tuple(
                find_audio(name for cell in entry.references for name in _located(cell, path.parent))
            )
            found = [replace(request, references=truth) for request in found]
        except InputError as error:
            found = [replace(request, problem=request.problem or str(error)) for request in found]
        requests += [replace(request, name=entry.name or request.name) for request in found]
    return requests


def _located(cell: str, folder: Path) -> list[str]:
    """The paths in a cell, parted by `;`, `|` or line breaks, and taken from the manifest's folder."""
    if _exists(folder / cell):
        return [str(folder / cell)]
    names = [name.strip().replace("\\", "/") for name in re.split(r"[;|\n]", cell) if name.strip()] or [cell]
    # `ls clips/*.wav > lists/all.csv` writes paths from the working directory instead.
    here = [name.startswith("~") or (_exists(name) and not _exists(folder / name)) for name in names]
    return [name if is_here else str(folder / name) for name, is_here in zip(names, here, strict=True)]

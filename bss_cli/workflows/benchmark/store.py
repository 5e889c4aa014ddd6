"""What a benchmark has finished so far. An entry counts only while all that it came from is unchanged."""

import json
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from bss_cli.core.errors import ConfigError
from bss_cli.core.rows import Row
from bss_cli.core.settings import plain_data
from bss_cli.dsp import kernels
from bss_cli.io.tables import write_whole
from bss_cli.workflows.benchmark.runs import Clip, Run
from bss_cli.workflows.resume import code_digest, digest, fingerprint, stamp

_FOLDER = ".bss-runs"


class Store:
    """A small file for each run and each simulated clip, so that shards never write the same one."""

    def __init__(self, output: Path, files: tuple[str, ...]) -> None:
        """Refuses an `output` folder in which any of `files` belongs to someone else."""
        self.folder = output / _FOLDER
        for name in () if self.folder.is_dir() else files:
            if (output / name).exists():
                raise ConfigError(f"{output / name}: no benchmark wrote this. Move it, or choose another -o.")
        # All is stamped as it was when first seen, so an edit made during a run makes its result stale.
        self._stamp = cache(stamp)
        # A version number would let a gate pass on scores from before an edit.
        self._code = code_digest("bss_cli") + kernels.description()

    def create(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ConfigError(f"{self.folder.parent}: {error.strerror}. Choose another -o.") from None

    def is_done(self, run: Run) -> bool:
        return any(row["status"] == "ok" for row in self.rows(run) or ())

    def rows(self, run: Run) -> list[Row] | None:
        """Those of a run that has ended, well or not."""
        return _read(*self._run_entry(run))

    def keep(self, run: Run, rows: list[Row]) -> None:
        _write(*self._run_entry(run), rows)

    def has_scene(self, clip: Clip) -> bool:
        return _read(self._file(clip), self._origin(clip)) == _written(clip)

    def keep_scene(self, clip: Clip) -> None:
        _write(self._file(clip), self._origin(clip), _written(clip))

    def _run_entry(self, run: Run) -> tuple[Path, str]:
        clip = run.clip
        simulated = clip.files if clip.scene else []
        current = fingerprint(
            run.config,
            clip.files,
            clip.stem,
            code=self._origin(clip),
            stamp=lambda path: None if path in simulated else self._stamp(path),
        )
        return self._file(clip, plain_data(run.config), run.measures), current

    def _origin(self, clip: Clip) -> str:
        """A simulated clip counts by its scene, since simulating it again gives the same audio."""
        return fingerprint(clip.scene, (), code=self._code, stamp=self._stamp) if clip.scene else self._code

    def _file(self, clip: Clip, *identity: Any) -> Path:
        paths = list(map(os.path.abspath, clip.files))
        return self.folder / f"{digest([paths, *identity])[:32]}.json"


def _read(file: Path, current: str) -> Any:
    with suppress(OSError, ValueError, KeyError, TypeError):
        entry = json.loads(file.read_bytes())
        return entry["value"] if entry["stamp"] == current else None
    return None


def _write(file: Path, current: str, value: Any) -> None:
    write_whole(file, json.dumps({"stamp": current, "value": value}))


def _written(clip: Clip) -> str:
    return digest(list(map(stamp, clip.files)))

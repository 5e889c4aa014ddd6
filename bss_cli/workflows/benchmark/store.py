"""What a benchmark has finished so far. An entry counts only while all that it came from is unchanged."""

import json
import os
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

from bss_cli.core.errors import ConfigError
from bss_cli.core.rows import Row
from bss_cli.core.settings import plain_data
from bss_cli.dsp import kernels
from bss_cli.io.tables import write_whole
from bss_cli.workflows.benchmark.runs import Clip, Run
from bss_cli.workflows.jobs import weight_files

_FOLDER = ".bss-runs"
_CODE = (".py", ".so", ".pyd", ".safetensors", ".flac")


class Store:
    """A small file for each run and each simulated clip, so that shards never write the same one."""

    def __init__(self, output: Path, files: tuple[str, ...]) -> None:
        """Refuses an `output` folder in which any of `files` belongs to someone else."""
        self.folder = output / _FOLDER
        for name in () if self.folder.is_dir() else files:
            if (output / name).exists():
                raise ConfigError(f"{output / name}: no benchmark wrote this. Move it, or choose another -o.")
        # All is stamped as it was when first seen, so an edit made during a run makes its result stale.
        self._stat = cache(_size_and_time)
        self._code = _code()

    def create(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ConfigError(f"{self.folder.parent}: {error.strerror}. Choose another -o.") from None

    def is_done(self, run: Run) -> bool:
        return any(row["status"] == "ok" for row in self.rows(run) or ())

    def rows(self, run: Run) -> list[Row] | None:
        """Those of a run that has ended, well or not."""
        return self._read(*self._run_entry(run))

    def keep(self, run: Run, rows: list[Row]) -> None:
        self._write(*self._run_entry(run), rows)

    def has_scene(self, clip: Clip) -> bool:
        return self._read(*self._scene_entry(clip)) == _written(clip)

    def keep_scene(self, clip: Clip) -> None:
        self._write(*self._scene_entry(clip), _written(clip))

    def _run_entry(self, run: Run) -> tuple[Any, Any]:
        config = plain_data(run.config)
        files = [self._stat(path) for path in weight_files(config)]
        return [run.clip.mixture, run.clip.references, config, run.measures], [self._origin(run.clip), files]

    def _scene_entry(self, clip: Clip) -> tuple[Any, Any]:
        return clip.mixture, self._origin(clip)

    def _origin(self, clip: Clip) -> Any:
        if clip.scene is None:
            return [self._stat(path) for path in (clip.mixture, *clip.references)]
        files = [path for source in clip.scene.sources for path in (source.audio, source.response)]
        return [repr(clip.scene), [self._stat(path) for path in files]]

    def _read(self, identity: Any, origin: Any) -> Any:
        with suppress(OSError, ValueError, KeyError, TypeError):
            entry = json.loads(self._file(identity).read_bytes())
            return entry["value"] if entry["stamp"] == _digest([origin, self._code]) else None
        return None

    def _write(self, identity: Any, origin: Any, value: Any) -> None:
        write_whole(
            self._file(identity), json.dumps({"stamp": _digest([origin, self._code]), "value": value})
        )

    def _file(self, identity: Any) -> Path:
        return self.folder / f"{_digest(identity)}.json"


def _code() -> str:
    """Of bss itself. A version number would let a gate pass on scores from before an edit."""
    digest = sha256(kernels.description().encode())
    for path in sorted(Path(__file__).parents[2].rglob("*")):
        if path.suffix in _CODE:
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _digest(facts: Any) -> str:
    text = json.dumps(facts, sort_keys=True, default=os.path.abspath)
    return sha256(text.encode()).hexdigest()[:32]


def _size_and_time(path: Path | str) -> list[int] | None:
    try:
        facts = Path(path).expanduser().stat() if path else None
    except (OSError, RuntimeError):
        return None
    return facts and [facts.st_size, facts.st_mtime_ns]


def _written(clip: Clip) -> list[list[int] | None]:
    return [_size_and_time(path) for path in (clip.mixture, *clip.references)]

"""What a result folder of bss tells about how its audio was made."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from bss_cli.core.errors import ConfigError
from bss_cli.core.rows import Row, number
from bss_cli.io.tables import read_csv
from bss_cli.io.yaml_text import read_yaml


@dataclass(frozen=True)
class Origin:
    """Its paths lead from the current directory, wherever the separation was started."""

    folder: Path
    input: Path
    algorithm: str | None = None
    aligner: str | None = None
    references: tuple[Path, ...] = ()
    """Those that the separation was scored against."""
    microphones: dict[str, int] = field(default_factory=dict)
    """Where each file is heard, from 0, by its name."""
    dereverberated: bool = False
    start: float = 0.0
    end: float | None = None

    def is_noise(self, file: Path) -> bool:
        return file.stem == "noise" and file.name not in self.microphones


def origin_of(folder: Path) -> Origin | None:
    """None unless `folder` holds a report."""
    rows = read_csv(folder / "report.csv") if (folder / "report.csv").is_file() else []
    if not rows:
        return None
    first, settings = rows[0], _settings(folder)
    base = _starting_directory(folder, Path(first.get("output", "")).parent)
    shared = number(settings.get("reference_microphone")) or 1

    def located(text: str) -> Path:
        return Path(text) if base is None or not (base / text).exists() else base / text

    return Origin(
        folder,
        located(first.get("input", "")),
        first.get("algorithm"),
        first.get("aligner"),
        tuple(located(row["reference"]) for row in rows if row.get("reference")),
        {
            Path(row.get("output", "")).name: max(int(number(row.get("microphone")) or shared), 1) - 1
            for row in rows
            if row.get("source")
        },
        str(settings.get("dereverb")).lower() == "true",
        max(number(settings.get("start")) or 0.0, 0.0),
        number(settings.get("end")),
    )


def _settings(folder: Path) -> Row:
    """The config as plain text, so that one which names a plug-in that is absent here still tells."""
    with suppress(ConfigError):
        if isinstance(settings := read_yaml(folder / "config.yaml"), dict):
            return settings
    return {}


def _starting_directory(folder: Path, reported: Path) -> Path | None:
    """Where the report's relative paths start, if not here: `reported` is what it calls `folder`."""
    actual, depth = folder.resolve(), len(reported.parts)
    if depth and reported.resolve() != actual and actual.parts[-depth:] == reported.parts:
        return Path(*actual.parts[:-depth])
    return None

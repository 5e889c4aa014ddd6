"""Who speaks when, where a config names an RTTM file."""

from pathlib import Path

from bss_cli.config.schema import Config
from bss_cli.core.diarization import Diarization
from bss_cli.core.errors import ConfigError
from bss_cli.core.recording import Recording


def given_diarization(
    config: Config, recording: Recording, stem: str | None
) -> tuple[Diarization | None, list[str]]:
    """What the file says of the recording called `stem`, and warnings. An array has no name."""
    if not config.rttm:
        return None, []
    from bss_cli.io.rttm import read_rttm

    path = Path(config.rttm).expanduser()
    if stem is None and path.is_dir():
        raise ConfigError(f"rttm: {path} is a folder, and an array has no name to look up. Give the file.")
    return read_rttm(path, stem or path.stem, recording.samples / recording.rate)

"""Downloads SiSEC's development set dev1, and lays out its mixtures and images in the data folder."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from http.client import HTTPException, IncompleteRead
from pathlib import Path
from urllib.request import urlopen

from bss_cli.core.errors import InputError
from bss_cli.io.audio.finding import references_by_mixture

ADDRESS = "http://www.irisa.fr/metiss/SiSEC10/underdetermined/dev1.zip"
_KEPT = re.compile(r"\w[\w.-]*(_mix\.wav|_sim_\d+\.wav|\.txt)", re.ASCII)  # the texts hold the credits
_MAX_BYTES = 2**31
_BLOCK_BYTES = 2**20
_TIMEOUT_SECONDS = 60
_WAY_OUT = "Try again, or give another address or a copy of dev1.zip with --from."

Progress = Callable[[float, float], None]


def mixtures_in(folder: Path) -> list[Path]:
    """Those that have their images beside them."""
    return [mixture for mixture, images in references_by_mixture(folder.glob("*_mix.wav")).items() if images]


def fetch_dev1(source: str, folder: Path, progress: Progress) -> None:
    """`source` is the archive's address or path. `folder` appears whole or not at all."""
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder}: this exists, but holds no clips. Move it, or choose another -o.")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as staging:
        archive, draft = Path(source), Path(staging, folder.name)
        if re.match(r"(?i)https?://", source):
            archive = Path(staging, "download.zip")
            _download(source, archive, progress)
        elif not archive.is_file():
            raise InputError(f"{source}: no such file. Give --from an address or a copy of dev1.zip.")
        try:
            _unpack(archive, draft)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(f"{source}: it cannot be unpacked ({error}). {_WAY_OUT}") from None
        if not mixtures_in(draft):
            raise InputError(f"{source}: it holds no X_mix.wav with its X_sim_N.wav. {_WAY_OUT}")
        draft.replace(folder)


def _download(address: str, path: Path, progress: Progress) -> None:
    try:
        with urlopen(address, timeout=_TIMEOUT_SECONDS) as response, path.open("wb") as file:
            expected = response.length
            while block := response.read(_BLOCK_BYTES):
                file.write(block)
                progress(file.tell(), expected or _MAX_BYTES)
                if file.tell() > _MAX_BYTES:
                    raise InputError(f"{address}: this is far larger than dev1.zip. Check the address.")
            if response.length:  # a read of a given size does not notice a connection that closes early
                raise IncompleteRead(b"")
    except IncompleteRead:
        raise InputError(f"{address}: the download was cut short. {_WAY_OUT}") from None
    except (OSError, HTTPException, ValueError) as error:
        raise InputError(f"{address}: the download failed ({error}). {_WAY_OUT}") from None


def _unpack(archive: Path, folder: Path) -> None:
    """Only the last part of each name is used, so nothing can land outside `folder`."""
    folder.mkdir()
    with zipfile.ZipFile(archive) as files:
        names = {re.split(r"[/\\]", entry.filename)[-1]: entry for entry in files.infolist()}
        kept = {name: entry for name, entry in names.items() if _KEPT.fullmatch(name)}
        if sum(entry.file_size for entry in kept.values()) > _MAX_BYTES:
            raise zipfile.BadZipFile("its files are far larger than those of dev1")
        for name, entry in kept.items():
            with files.open(entry) as packed, (folder / name).open("wb") as file:
                shutil.copyfileobj(packed, file)

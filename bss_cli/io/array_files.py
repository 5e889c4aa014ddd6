"""Arrays from .npy, .npz and .mat files. Nothing in a file is ever executed."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.errors import InputError
from bss_cli.core.memory import check_memory

SUFFIXES = (".npy", ".npz", ".mat")

_DAMAGE = (
    ValueError,
    TypeError,
    EOFError,
    IndexError,
    SyntaxError,
    TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def array_names(path: Path) -> list[str]:
    """Those in a .npz file, which is not unpacked. Any other file has none."""
    if not zipfile.is_zipfile(path):
        return []
    with _reading(path), zipfile.ZipFile(path) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist()]


def read_arrays(path: Path) -> dict[str, Array]:
    with _reading(path):
        if path.suffix.lower() == ".mat":
            return _read_matlab(path)
        loaded = np.load(path, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {path.stem: loaded}
        with loaded:
            check_memory(sum(member.file_size for member in loaded.zip.infolist()))
            return {name: np.asarray(loaded[name]) for name in loaded}


def _read_matlab(path: Path) -> dict[str, Array]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        return {name: value for name, value in loadmat(path).items() if isinstance(value, np.ndarray)}
    except NotImplementedError:
        raise InputError(f"{path}: MATLAB's format 7.3 cannot be read. Save it with '-v7'.") from None
    except MatReadError as error:
        raise ValueError(error) from None


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, OSError, MemoryError, RuntimeError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: {error.strerror}.") from None
        raise InputError(
            f"{path}: it is damaged, or holds a pickle, which bss never loads. Save plain arrays in it again."
        ) from None

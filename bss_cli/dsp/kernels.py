"""The compiled kernels in native/, when they were built. Each has a NumPy fallback, its reference.

BSS_KERNELS=numpy switches them off, and BSS_THREADS limits their threads.
"""

import ctypes
import os
from importlib.util import find_spec
from typing import Any

import numpy as np

from bss_cli.core.arrays import Array
from bss_cli.core.errors import ConfigError

_LANES = 8


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def set_threads(count: int) -> None:
    if library:
        call("set_threads", count)


def description() -> str:
    if library is None:
        return "NumPy kernels"
    return "compiled kernels, AVX2" if library.build == "avx2" else "compiled kernels"


def call(name: str, *arguments: Array | int | float | None) -> None:
    """Runs a kernel. The caller gives each array the type and shape that the kernel states."""
    getattr(library, name)(*map(_foreign, arguments))


def planes(spectra: Array) -> Array:
    """(bins, channels, frames) as the kernels read it: real and imaginary rows, padded to whole vectors."""
    bins, channels, frames = spectra.shape
    rows = np.zeros((bins, channels, 2, -(-frames // _LANES) * _LANES), np.float32)
    rows[:, :, 0, :frames], rows[:, :, 1, :frames] = spectra.real, spectra.imag
    return rows


def _foreign(argument: Array | int | float | None) -> Any:
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise ValueError("kernels take contiguous arrays")
        return ctypes.c_void_p(argument.ctypes.data)
    if argument is None:
        return None
    return ctypes.c_double(argument) if isinstance(argument, float) else ctypes.c_int64(argument)


def load_build(build: str) -> Any:
    """The library that was compiled for any processor ('portable') or for 'avx2', or None if it was not."""
    spec = find_spec(f"bss_cli.dsp._native_{build}")
    if spec is None:
        return None
    loaded: Any = ctypes.CDLL(spec.origin)
    loaded.build = build
    return loaded


def _load() -> Any:
    choice = os.environ.get("BSS_KERNELS") or "compiled"
    if choice not in ("compiled", "numpy"):
        raise ConfigError(f"BSS_KERNELS is '{choice}'. Set it to 'compiled' or 'numpy'.")
    if choice == "numpy":
        return None
    try:
        portable = load_build("portable")
        return (portable and portable.processor_has_avx2() and load_build("avx2")) or portable
    except (OSError, AttributeError) as error:
        import logging

        logging.getLogger("bss_cli").warning(
            f"warning: The compiled kernels cannot be loaded ({error}), so the NumPy fallback does the work, "
            "several times more slowly. Install bss again, or set BSS_KERNELS=numpy to silence this."
        )
        return None


def _threads() -> int:
    count = os.environ.get("BSS_THREADS") or str(cores())
    if not count.isdecimal() or int(count) < 1:
        raise ConfigError(f"BSS_THREADS is '{count}'. Set it to a number of threads, 1 or more.")
    return int(count)


library = _load()
set_threads(_threads())

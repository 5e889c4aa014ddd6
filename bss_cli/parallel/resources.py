"""A worker's share of the cores and of the memory."""

import os
import sys


def limit_threads(threads: int) -> None:
    """Keeps this process to its share of the cores. A lower BSS_THREADS still holds."""
    from threadpoolctl import threadpool_limits

    from bss_cli.dsp import kernels

    asked = os.environ.get("BSS_THREADS", "")
    kernels.set_threads(min(threads, int(asked)) if asked.isdecimal() and int(asked) else threads)
    # The variables reach the libraries that are loaded later; the call reaches those loaded already.
    os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1", PRA_NUM_THREADS="1")
    threadpool_limits(1, user_api="blas")


def keep_freed_memory() -> None:
    """glibc returns each clip's arrays to the system, and faulting them back in is a tenth of a batch."""
    import ctypes

    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold = -1, -3
        mallopt(trim_threshold, 2**28)
        mallopt(mmap_threshold, 2**25)

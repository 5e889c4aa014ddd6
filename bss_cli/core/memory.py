"""Refuses a job that would not fit in memory, before anything is allocated."""

import math
import os
from contextlib import suppress
from pathlib import Path

from bss_cli.core.errors import InputError


def check_memory(needed: int) -> None:
    available = (
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else math.inf
    )
    with suppress(OSError, ValueError):
        available = min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if needed > available:
        raise InputError(
            f"This would take about {needed / 2**30:.1f} GiB of memory, and the machine has "
            f"{available / 2**30:.1f}. Use a larger stft.hop, a smaller --fft-size, or fewer channels."
        )

"""Refuses a job that would not fit in memory, before anything is allocated."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from bss_cli.core.errors import InputError

_PROC = Path("/proc/self")
_CGROUPS = Path("/sys/fs/cgroup")
_SMALLER_STFT = "Use a larger --hop, a smaller --fft-size, or fewer channels."


def check_memory(needed: float, advice: str = _SMALLER_STFT) -> None:
    """`needed` is in bytes, and `advice` ends the refusal."""
    available, limiter = memory_limit()
    if needed > available:
        raise InputError(
            f"This would take about {needed / 2**30:,.2f} GiB of memory, and {limiter} allows "
            f"{max(available, 0) / 2**30:,.2f}. {advice}"
        )


def memory_limit() -> tuple[float, str]:
    """The bytes that this process may allocate, and what sets that limit."""
    if not hasattr(os, "sysconf"):
        return float("inf"), "the machine"
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    cgroups = ((limit - _footprint("RssAnon"), "the job's cgroup") for limit in _cgroup_limits())
    return min((machine, "the machine"), *cgroups, *_ulimits())


def _ulimits() -> Iterator[tuple[int, str]]:
    import resource

    for kind, usage, flag in ((resource.RLIMIT_AS, "VmSize", "-v"), (resource.RLIMIT_DATA, "VmData", "-d")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - _footprint(usage), f"`ulimit {flag}`"


def _cgroup_limits() -> Iterator[int]:
    """A limit on any group above this process's holds too, and that is where schedulers put theirs."""
    # A container sees its own group at the root, whatever path is listed for it.
    for line in ("0::/", "0:memory:/", *_lines(_PROC / "cgroup")):
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            name = "memory.limit_in_bytes" if controllers else "memory.max"  # versions 1 and 2
            path = PurePosixPath(group.lstrip("/"))
            for folder in (path, *path.parents):
                yield from map(int, filter(str.isdecimal, _lines(_CGROUPS / controllers / folder / name)))


@cache
def _footprint(measure: str) -> int:
    """What the interpreter and its libraries take. It is measured once, since freed arrays are reused."""
    for line in _lines(_PROC / "status"):
        if line.startswith(f"{measure}:"):
            return 1024 * int(line.split()[1])
    return 0


def _lines(path: Path) -> list[str]:
    with suppress(OSError):
        return os.fsdecode(path.read_bytes()).splitlines()
    return []

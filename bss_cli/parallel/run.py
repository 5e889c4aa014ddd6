"""Runs one function on many items: here, in several processes, or on a cluster."""

from collections.abc import Callable, Generator, Sequence

from bss_cli.core.errors import ConfigError
from bss_cli.parallel.resources import keep_freed_memory
from bss_cli.parallel.tasks import Failure, Item, Result, attempt


def run_all(
    function: Callable[[Item], Result], items: Sequence[Item], *, jobs: int = 1, scheduler: str | None = None
) -> Generator[tuple[Item, Result | Failure], None, None]:
    """Each item with its result, as they finish. One item's failure never stops the others.

    `jobs` is the most processes to use, with 0 for one on each core. Unless all runs in this process,
    `function`, the items and the results must pickle. Closing the generator stops the work.
    """
    if scheduler and jobs != 1:
        raise ConfigError("-j and --scheduler exclude each other: a cluster has its own workers. Give one.")
    if not items:
        return
    if len(items) > 1:
        keep_freed_memory()
    if scheduler:
        from bss_cli.parallel.cluster import on_cluster

        yield from on_cluster(function, items, scheduler)
    elif (processes := process_count(jobs, len(items))) > 1:
        from bss_cli.dsp.kernels import cores
        from bss_cli.parallel.processes import in_processes

        yield from in_processes(function, items, processes, threads=cores() // processes)
    else:
        yield from ((item, attempt(function, item)) for item in items)


def process_count(jobs: int, items: int) -> int:
    from bss_cli.dsp.kernels import cores

    return min(jobs or cores(), cores(), items)

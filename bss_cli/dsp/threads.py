"""Threads for the NumPy calls that release the interpreter's lock, such as the FFT and large products."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from bss_cli.dsp import kernels

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`work` on each item, in as many threads as the kernels use."""
    count = min(kernels.threads, len(items))
    if count < 2:
        return list(map(work, items))
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, items))


def blocks(count: int, size: int) -> list[slice]:
    """Slices of `size` items, or at least one, that cover `count`."""
    size = max(1, size)
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]

"""Locks between processes, which the system releases when their holder dies."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

LOCK = ".bss-lock"


@contextmanager
def locked(folder: Path, *, wait: bool = True) -> Iterator[None]:
    """Holds the lock of `folder`. Without `wait`, raises BlockingIOError if another process does."""
    with ExitStack() as stack:
        try:
            # The system call alone, where there is one: importing filelock takes 5% of a short run.
            import fcntl

            file = stack.enter_context((folder / LOCK).open("ab"))
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except ImportError:
            import filelock

            try:
                stack.enter_context(filelock.FileLock(folder / LOCK, timeout=-1 if wait else 0))
            except filelock.Timeout:
                raise BlockingIOError from None
        yield

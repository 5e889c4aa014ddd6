"""SIGTERM and SIGHUP stop a command as Ctrl-C does: by a KeyboardInterrupt, which every clean-up sees."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from bss_cli.cli import console

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# `timeout` and schedulers signal both the process and its group, and the second must not cut the clean-up.
_REPEAT_SECONDS = 2


@contextmanager
def stoppable() -> Iterator[None]:
    """After a signal, says so and exits with 128 plus its number, whatever the interrupt turned into."""
    received: list[tuple[int, float]] = []

    def stop(number: int, _: object) -> None:
        if not received or time.monotonic() - received[-1][1] > _REPEAT_SECONDS:
            received.append((number, time.monotonic()))
            raise KeyboardInterrupt

    before = {
        number: signal.signal(number, stop)
        for number in (_SIGNALS if threading.current_thread() is threading.main_thread() else ())
        if signal.getsignal(number) not in (signal.SIG_IGN, None)  # as nohup has it
    }
    try:
        yield
    finally:
        if received:
            cause = "Ctrl-C" if received[0][0] == signal.SIGINT else signal.Signals(received[0][0]).name
            with suppress(OSError):  # the terminal may be gone
                console.note(f"Interrupted by {cause}.")
        for number, handler in before.items():
            signal.signal(number, handler)
        if received:
            sys.exit(128 + received[0][0])

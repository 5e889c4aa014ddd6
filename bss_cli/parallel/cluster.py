"""Work on a Dask cluster whose workers see the same files as this process."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path

from bss_cli.core.errors import ConfigError
from bss_cli.core.version import VERSION
from bss_cli.parallel.resources import limit_threads
from bss_cli.parallel.tasks import Failure, Item, Result, attempt

_CONNECT_SECONDS = 10
# The working directory and the kernels' threads belong to the process, so its tasks take turns.
_turn = threading.Lock()


def on_cluster(
    function: Callable[[Item], Result], items: Sequence[Item], address: str
) -> Iterator[tuple[Item, Result | Failure]]:
    """The scheduler gives the items of a worker that dies to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise ConfigError(
            "--scheduler needs Dask. Install bss with its extra, as in: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"--scheduler {address}: {error}. Give the address that `dask scheduler` prints, as tcp://HOST:PORT."
        ) from None
    with client:
        shared = (function, Path.cwd(), VERSION)
        futures = {client.submit(_task, _Parcel(item), *shared, pure=False): item for item in items}
        for future in as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except KilledWorker:
                result = Failure("Every worker that took it died. Give the workers more memory.")
            except CancelledError:
                result = Failure("The scheduler was lost. Start it again, and run with --resume.")
            except Exception as error:
                result = Failure(f"A worker could not run it: {error}. Does it have bss, and these files?")
            yield futures.pop(future), result
            future.release()  # or its worker's death would have it computed again


class _Parcel:
    """Hides an item from Dask, which rebuilds the containers among a task's arguments."""

    def __init__(self, item: object) -> None:
        self.item = item


def _task(parcel: _Parcel, function: Callable[..., Result], folder: Path, version: str) -> Result | Failure:
    from distributed import get_worker

    if version != VERSION:
        return Failure(f"The worker has bss {VERSION}, and this is {version}. Install the same on both.")
    with _turn:
        os.chdir(folder)
        limit_threads(get_worker().state.nthreads)
        return attempt(function, parcel.item)

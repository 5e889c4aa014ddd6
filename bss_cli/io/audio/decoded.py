"""Audio that is decoded once, for the formats in which a decoder cannot seek to an exact sample."""

import tempfile
import threading
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Self

import numpy as np

from bss_cli.core.arrays import Signals
from bss_cli.core.errors import InputError
from bss_cli.core.recording import Recording

_IN_MEMORY_BYTES = 2**24


@dataclass(frozen=True, kw_only=True)
class Decoded(Recording):
    """Interleaved floats in a temporary file. It has no name, so not even SIGKILL leaves it behind."""

    file: IO[bytes]
    lock: threading.Lock = field(default_factory=threading.Lock)

    @classmethod
    def of(cls, path: Path, blocks: Iterable[bytes], rate: int, channels: int) -> Self:
        file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 (closed with the recording)
        try:
            for block in blocks:
                file.write(block)
            file.flush()
        except OSError as error:
            raise InputError(
                f"{path}: it is decoded into {tempfile.gettempdir()}, which failed: {error.strerror}. "
                "Set TMPDIR to a folder with more room."
            ) from None
        decoded = cls(file=file, rate=rate, channels=channels, samples=file.tell() // (4 * channels))
        weakref.finalize(decoded, file.close)
        return decoded

    def read(self, start: int = 0, stop: int | None = None) -> Signals:
        count = len(range(self.samples)[start:stop])
        with self.lock:
            self.file.seek(4 * self.channels * start)
            data = self.file.read(4 * self.channels * count)
        return np.frombuffer(data, np.float32).reshape(count, self.channels).T.copy()

"""Text files in any Unicode encoding, read up to a size, so that a wrong path cannot fill the memory."""

import codecs
from pathlib import Path

from bss_cli.core.errors import BssError


def read_at_most(path: Path, size: int, error: type[BssError], too_large: str) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(size + 1)
    except OSError as cause:
        raise error(f"{path}: {cause.strerror}. Check the path.") from None
    if len(raw) > size:
        raise error(f"{path}: {too_large}")
    return raw


def decoded(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", "replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    # Bytes of a legacy code page become U+FFFD: harmless in a comment, and refused in a value.
    return raw.decode("utf-8-sig", "replace")

"""What commands print: messages and progress on stderr, results on stdout. Names are never markup."""

import os
import sys
import time
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from bss_cli.core.rows import SCORES, number

_BOLD, _RED, _YELLOW = "1", "1;31", "1;33"
_MEASURES = (*SCORES, "seconds", "confidence")
_BAR_AFTER_SECONDS = 0.5
_REDRAW_SECONDS = 0.1


def note(message: str) -> None:
    _print(sys.stderr, "", message)


def warn(message: str) -> None:
    _print(sys.stderr, "warning: ", message, _YELLOW)


def error(message: str) -> None:
    _print(sys.stderr, "error: ", message, _RED)


def result(line: str) -> None:
    _print(sys.stdout, "", line)


def table(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> None:
    """Prints those of `columns` that any row fills, with numbers to the right and none cut short."""
    rows = list(rows)
    padded = []
    for column in columns:
        cells = [_printable(_shown(column, row.get(column))) for row in rows]
        if any(cells):
            numeric = all(number(cell) is not None for cell in cells if cell)
            width = max(map(_width, [column, *cells]))
            gaps = [(cell, " " * (width - _width(cell))) for cell in (column, *cells)]
            padded.append([gap + cell if numeric else cell + gap for cell, gap in gaps])
    lines = ["  ".join(line).rstrip() for line in zip(*padded, strict=True)]
    if lines:
        _print(sys.stdout, lines[0], "", _BOLD)
    for line in lines[1:]:
        result(line)


class Progress:
    """Counts finished items. On a terminal it moves a bar; in a log it leaves a line for each item."""

    def __init__(self, description: str, total: int, *, quiet: bool) -> None:
        self.description, self.total = description, total
        self.drawn = not quiet and sys.stderr.isatty()
        self.logged = not quiet and not self.drawn and total > 1
        self.done = 0
        self.started = time.monotonic()
        # A short run ends before the bar appears, and so does not pay for importing rich.
        self.next_drawing = self.started + (_BAR_AFTER_SECONDS if total <= 1 else 0)
        self.bar: Any = None

    def within(self, done: float, total: float) -> None:
        """Tells how far the current item has come."""
        if self.drawn and time.monotonic() >= self.next_drawing:
            self.bar = self.bar or _bar(self.description, self.total)
            completed = self.done + done / max(total, 1)
            self.bar.update(self.bar.task_ids[0], completed=completed, state=self._state(completed))
            self.bar.refresh()
            self.next_drawing = time.monotonic() + _REDRAW_SECONDS

    def advance(self, label: str = "") -> None:
        """Tells that the item called `label` is finished."""
        self.done += 1
        if self.done < self.total:
            self.within(0, 1)
        if self.logged:
            note(f"[{self._state(self.done)}] {label}")

    def _state(self, completed: float) -> str:
        if not completed:
            return f"0/{self.total}"
        left = round((time.monotonic() - self.started) / completed * (self.total - completed))
        return f"{self.done}/{self.total}, {left // 3600}:{left // 60 % 60:02}:{left % 60:02} left"


@contextmanager
def progress(description: str, total: int, *, quiet: bool = False) -> Iterator[Progress]:
    counter = Progress(description, total, quiet=quiet)
    counter.within(0, 1)
    try:
        yield counter
    finally:
        if counter.bar:
            counter.bar.stop()


def _bar(description: str, total: int) -> Any:
    import rich.console
    import rich.progress

    bar = rich.progress.Progress(
        "{task.description}",
        rich.progress.BarColumn(),
        "{task.fields[state]}",
        console=rich.console.Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
        auto_refresh=False,  # its thread would keep workers from being forked
    )
    bar.add_task(description, total=total, state="")
    bar.start()
    return bar


def _print(stream: TextIO, head: str, text: str, style: str = "") -> None:
    if style and stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb":
        head = f"\x1b[{style}m{head}\x1b[0m"
    encoding = getattr(stream, "encoding", None) or "utf-8"
    line = (head + _printable(text)).encode(encoding, "backslashreplace").decode(encoding)
    stream.write(line + "\n")  # in one piece, so that the lines of parallel runs do not mix


def _printable(text: str) -> str:
    """`text` with control characters spelt out, so that a file's name cannot steer the terminal."""
    return "".join(ascii(sign)[1:-1] if unicodedata.category(sign) in ("Cc", "Cs") else sign for sign in text)


def _shown(column: str, value: Any) -> str:
    if column in _MEASURES or isinstance(value, float):
        amount = number(value)
        return "" if amount is None else f"{amount:.2f}"
    return "" if value is None else str(value)


def _width(text: str) -> int:
    return sum(
        1 + (unicodedata.east_asian_width(sign) in "WF") - bool(unicodedata.combining(sign)) for sign in text
    )

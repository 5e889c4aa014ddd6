"""CSV files as people and spreadsheets save them: in any dialect and encoding, with titles and empty rows."""

import csv
import io
import locale
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from bss_cli.core.errors import ConfigError
from bss_cli.io.text import decoded, read_at_most

MAX_BYTES = 100_000_000
_HEADER_WITHIN = 20  # lines
_END = "\x1a"  # a line put after the text, which a quote that is left open takes into its cell


@dataclass(frozen=True)
class Sheet:
    titles: list[str]
    """Empty if no header was found."""
    rows: dict[int, list[str]]
    """By line number, without the spaces round their cells. A row may have fewer cells than titles."""
    delimiter: str
    warnings: list[str]


def read_sheet(path: Path, is_header: Callable[[list[str]], bool]) -> Sheet:
    """The rows below the first line whose cells, as `column_key` spells them, pass `is_header`."""
    text, warnings = _text(path)
    headers = {delimiter: _header(text, delimiter, is_header) for delimiter in ",;\t|"}
    delimiter = max(headers, key=lambda delimiter: len(headers[delimiter][1]))
    header_line, titles = headers[delimiter]
    lines = islice(io.StringIO(f"{text}\n{_END}", newline=""), header_line, None) if titles else []
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    keys, rows, line = list(map(column_key, titles)), {}, header_line + 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            is_data = any(cells) and cells != [_END] and not cells[0].startswith(("# ", "```"))
            # The header comes again where two files were joined.
            if is_data and (column_key(cells[0]) != keys[0] or list(map(column_key, cells)) != keys):
                _check(cells, len(titles), delimiter)
                rows[line] = cells
            line = header_line + reader.line_num + 1
    except csv.Error as error:
        raise ConfigError(f"{path}, line {line}: {error}. Is a quote left open?") from None
    except ConfigError as error:
        raise ConfigError(f"{path}, line {line}: {error}") from None
    return Sheet([title.strip() for title in titles], rows, delimiter, warnings)


def column_key(title: str) -> str:
    return re.sub(r"[-\s]+", "_", title.strip().lower())


def decimal_point(cell: str) -> str:
    """A number with a decimal comma or a typographic minus as Python reads it, and other text as it is."""
    numeral = cell.replace("\u2212", "-").replace(",", ".")
    return numeral if re.fullmatch(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?", numeral) else cell


def _text(path: Path) -> tuple[str, list[str]]:
    raw = read_at_most(path, MAX_BYTES, ConfigError, f"a table holds at most {MAX_BYTES:,} bytes. Split it.")
    if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ConfigError(f"{path}: this is a workbook. Save it as 'CSV UTF-8'.")
    text = decoded(raw).replace("\ufeff", "").rstrip("\x1a\0")
    if "\ufffd" not in text:
        return text, []
    # Nothing marks a legacy code page. A spreadsheet uses the system's, and the commonest is Western.
    code_page = "cp1252" if re.search("(?i)utf|ascii|ansi_x", locale.getencoding()) else locale.getencoding()
    guess = f"{path} is not UTF-8, and was read as {code_page}. If names look wrong, save it as 'CSV UTF-8'."
    return raw.decode(code_page, "replace"), [guess]


def _header(text: str, delimiter: str, is_header: Callable[[list[str]], bool]) -> tuple[int, list[str]]:
    """Its line's number, and its cells. Titles and `sep=;` may stand above it."""
    for number, line in enumerate(islice(io.StringIO(text, newline=""), _HEADER_WITHIN), 1):
        cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
        if is_header(list(map(column_key, cells))):
            return number, cells
    return 0, []


def _check(cells: list[str], columns: int, delimiter: str) -> None:
    if cells[-1].endswith(_END):
        raise ConfigError("a quote is opened and never closed.")
    if any(cells[columns:]):
        raise ConfigError(
            f"there are more cells than columns. Put quotes round a value that holds '{delimiter}'."
        )
    if any("\0" in cell for cell in cells):
        raise ConfigError("this is not text. Is this the right file?")

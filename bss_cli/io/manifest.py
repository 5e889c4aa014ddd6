"""A CSV file of inputs, with their references and settings, read as spreadsheets save it."""

import csv
import io
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Any

from bss_cli.config.flags import SETTING_OF
from bss_cli.core.errors import ConfigError
from bss_cli.io.yaml_text import decoded, load_yaml

MAX_MANIFEST_BYTES = 100_000_000
_MIXTURE = ("mixture", "mix", "input", "file", "path")
_REFERENCE = re.compile(r"ref(erence)?s?(_?\d+)?")
_HEADER_WITHIN = 20  # lines
_CODE_PAGES = ("cp1252", "cp932", "cp936", "cp949", "cp950", "cp1250", "cp1251", "mac-roman")
_END = "\x1a"  # a line put after the text, which a quote that is left open takes into its cell


@dataclass
class Entry:
    """One row. Paths are as written, and settings are text by dotted key."""

    line: int
    mixture: str = ""
    references: list[str] = field(default_factory=list)
    name: str | None = None
    config: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)


def read_manifest(path: Path, sections: Iterable[str]) -> tuple[list[Entry], list[str]]:
    """The rows, and warnings. `sections` are the top-level keys of a config."""
    text, warnings = _text(path)
    delimiter = max(",;\t|", key=lambda delimiter: len(_header(text, delimiter)[1]))
    header_line, header = _header(text, delimiter)
    if not header:
        raise ConfigError(f"{path}: no column is called 'mixture'. Begin with a row of column names.")
    columns = _columns(header, list(sections), path)
    others = [title.strip() for title, column in zip(header, columns, strict=True) if column is None]
    if any(others):
        warnings.append(
            f"{path}: columns that are not settings were passed over: {', '.join(filter(None, others))}."
        )
    entries, titles, line = [], list(map(_key, header)), 1
    lines = io.StringIO(f"{text}\n{_END}", newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            is_data = line > header_line and any(cells) and list(map(_key, cells)) not in (titles, [_END])
            if is_data and not cells[0].startswith(("# ", "```")):
                entries.append(_entry(line, columns, cells, delimiter))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ConfigError(f"{path}, line {line}: {error}. Is a quote left open?") from None
    except ConfigError as error:
        raise ConfigError(f"{path}, line {line}: {error}") from None
    if not entries:
        raise ConfigError(f"{path}: it lists no inputs. Add a row for each mixture.")
    return entries, warnings


def _text(path: Path) -> tuple[str, list[str]]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_MANIFEST_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}.") from None
    if len(raw) > MAX_MANIFEST_BYTES:
        raise ConfigError(f"{path}: a manifest holds at most {MAX_MANIFEST_BYTES:,} bytes. Split it.")
    if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ConfigError(f"{path}: this is a workbook. Save it as 'CSV UTF-8'.")
    text = decoded(raw).replace("\ufeff", "").rstrip("\x1a\0")
    if "\ufffd" not in text:
        return text, []
    code_page = max(_CODE_PAGES, key=lambda name: _files_named(raw.decode(name, "replace"), path.parent))
    guess = f"{path} is not UTF-8, and was read as {code_page}. If names look wrong, save it as 'CSV UTF-8'."
    return raw.decode(code_page, "replace"), [guess]


def _files_named(text: str, folder: Path) -> int:
    """Nothing marks a code page, but only the right one spells the names of files that exist."""
    cells = (
        cell.strip().replace("\\", "/") for cell in re.split(r'[,;|"\t\r\n]', text) if not cell.isascii()
    )
    return sum(os.path.exists(folder / cell) for cell in islice(cells, 1000))  # noqa: PTH110 (never raises)


def _header(text: str, delimiter: str) -> tuple[int, list[str]]:
    """The first line that names a mixture column, and its cells. Titles and `sep=;` may stand above it."""
    for number, line in zip(range(1, _HEADER_WITHIN + 1), io.StringIO(text, newline=""), strict=False):
        cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
        if any(_key(cell) in _MIXTURE for cell in cells):
            return number, cells
    return 0, []


def _key(title: str) -> str:
    return re.sub(r"[-\s]+", "_", title.strip().lower())


def _columns(header: list[str], sections: list[str], path: Path) -> list[str | None]:
    """What each column holds: "mixture", "references", "name", "config", a dotted key, or nothing of ours."""
    keys = [SETTING_OF.get(_key(title), _key(title)) for title in header]
    mixture = next(name for name in _MIXTURE if name in keys)
    columns: list[str | None] = []
    for title, key in zip(header, keys, strict=True):
        if _REFERENCE.fullmatch(key):
            columns.append("references")
        elif key in (mixture, "name", "config", *sections) or "." in key.strip("."):
            if keys.count(key) > 1:
                raise ConfigError(f"{path}: the column '{title.strip()}' is given twice. Keep one.")
            columns.append("mixture" if key == mixture else key)
        elif near := get_close_matches(key, ["references", *sections, *SETTING_OF], n=1, cutoff=0.8):
            raise ConfigError(f"{path}: unknown column '{title.strip()}'. Did you mean '{near[0]}'?")
        else:
            columns.append(None)
    return columns


def _entry(line: int, columns: list[str | None], cells: list[str], delimiter: str) -> Entry:
    if cells[-1].endswith(_END):
        raise ConfigError("a quote is opened and never closed.")
    if any(cells[len(columns) :]):
        raise ConfigError(
            f"there are more cells than columns. Put quotes round a value that holds '{delimiter}'."
        )
    entry = Entry(line)
    for column, cell in zip(columns, cells, strict=False):
        if not cell or column is None:
            continue
        if "\0" in cell:
            raise ConfigError("this is not text. Is this the right file?")
        if column == "mixture":
            entry.mixture = cell
        elif column == "references":
            entry.references.append(cell)
        elif column == "name":
            entry.name = cell
        elif column == "config":
            entry.config = cell
        else:
            entry.settings[column] = _value(cell, column, delimiter)
    if not entry.mixture:
        raise ConfigError("the mixture is missing.")
    return entry


def _value(cell: str, column: str, delimiter: str) -> Any:
    """`cell` as text with a decimal comma made a point, or as the YAML list or mapping that it spells."""
    if cell.startswith(("[", "{")) and column != SETTING_OF["template"]:
        return load_yaml(cell, column)
    if re.fullmatch(r"[1-9]\d{0,2}[,.]\d{3}", cell) and ("," in cell or delimiter == ";"):
        raise ConfigError(
            f"'{cell}' could be thousands or a fraction. Write it without a thousands separator."
        )
    if whole := re.fullmatch(r"(\d+)[.,]0{1,2}", cell):  # how pandas saves integers among empty cells
        return whole[1]
    return cell.replace(",", ".") if re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", cell) else cell

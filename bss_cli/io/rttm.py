"""RTTM, for who speaks when, and UEM, for what is scored: written strictly, and read as people save them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple
from unicodedata import normalize

from bss_cli.core.diarization import Diarization, Turn
from bss_cli.core.errors import InputError
from bss_cli.core.limits import MAX_SOURCES
from bss_cli.io.tables import write_whole
from bss_cli.io.text import decoded, read_at_most

ACTIVITY = "activity.rttm"
"""The file's name in a result folder."""

_MAX_BYTES = 2**28
_MAX_LINE = 2000
_UNPRINTED = re.compile("[\ufeff\0\x1a]")
_ROUNDING = 0.02
"""A turn may end this many seconds after the recording without a warning."""
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,2})?"
# The file id and the speaker may hold spaces, so the fields are found from the two times.
# The second time is a duration in RTTM, and an end in UEM.
_SPEAKER_LINE = re.compile(
    rf"SPEAKER (?P<file>.+?) \S+ (?P<start>{_NUMBER}) (?P<second>{_NUMBER}) (?!{_NUMBER} )\S+ \S+ "
    rf"(?P<speaker>.+?)(?: <NA>.*| (?:NA|(?P<number>{_NUMBER}))(?: (?:<NA>|NA|{_NUMBER}))?)?(?: # .*)?",
    re.IGNORECASE,
)
_TYPES = re.compile(
    r"(SPEAKER|SPKR-INFO|SEGMENT|NOSCORE|NO_RT_METADATA|LEXEME|NON-LEX|NON-SPEECH|FILLER|EDIT|IP|SU|CB|A/P) ",
    re.IGNORECASE,
)
Kind = Literal["SPEAKER", "NOSCORE", "UEM"]
_FORMS: dict[Kind, tuple[re.Pattern[str], str]] = {
    "SPEAKER": (_SPEAKER_LINE, "SPEAKER recording 1 START DURATION <NA> <NA> speaker <NA> <NA>"),
    "NOSCORE": (
        re.compile(rf"(?i)NOSCORE (?P<file>.+?) \S+ (?P<start>{_NUMBER}) (?P<second>{_NUMBER})(?: \D.*)?"),
        "NOSCORE recording 1 START DURATION <NA> <NA> <NA> <NA> <NA>",
    ),
    "UEM": (
        re.compile(rf"(?i)(?P<file>.+?) \S+ (?P<start>{_NUMBER}) (?P<second>{_NUMBER})(?: #.*)?"),
        "recording 1 START END",
    ),
}


class Line(NamedTuple):
    start: float
    stop: float
    speaker: str


def write_rttm(path: Path, diarization: Diarization, file_id: str) -> None:
    """Writes a line of ten fields for each turn. Spaces in names become underscores."""
    file = _field(file_id)
    names = distinct(map(_field, diarization.speakers))
    lines = (
        f"SPEAKER {file} 1 {start:.3f} {round(stop, 3) - round(start, 3):.3f} "
        f"<NA> <NA> {names[speaker]} <NA> <NA>\n"
        for start, stop, speaker in diarization.turns
    )
    write_whole(path, "".join(lines))


def read_rttm(path: Path, name: str, seconds: float) -> tuple[Diarization, list[str]]:
    """The turns of the recording whose stem is `name` and which lasts `seconds`, and warnings.

    `path` is a file, which may describe several recordings, or a folder of such files.
    """
    path, lines, warnings = find_lines(path, name)
    within = [line._replace(stop=min(line.stop, seconds)) for line in lines if line.start < seconds]
    if not within:
        raise InputError(
            f"{path}: nobody speaks within the {seconds:.2f} s of {name}. "
            "Check that it describes this recording, with times in seconds."
        )
    if late := sum(line.stop > seconds + _ROUNDING for line in lines):
        warnings.append(
            f"{path.name} has speech after the recording ends at {seconds:.2f} s, "
            f"in {late} of its {len(lines)} turns. That speech was left out."
        )
    if absent := sorted({line.speaker for line in lines} - {line.speaker for line in within}):
        warnings.append(f"There is no output for those who speak only after the end: {', '.join(absent)}.")
    diarization = diarization_of(within)
    if len(diarization.speakers) > MAX_SOURCES:
        raise InputError(
            f"{path}: it names {len(diarization.speakers)} speakers, and at most {MAX_SOURCES} can be "
            "separated. Check that the eighth field holds the speaker, or leave some out."
        )
    return diarization, warnings


def find_lines(path: Path, name: str) -> tuple[Path, list[Line], list[str]]:
    """A file at or in `path` that describes the recording `name`, the lines for it, and warnings."""
    file, *others = files = files_for(path, name) if path.is_dir() else [path]
    if others:
        if (lines := merged_speakers([find_lines(each, name)[1] for each in files])) is None:
            raise InputError(
                f"{path}: {file.name} and {others[0].name} both describe {name}. Keep one file, or one for "
                f"each speaker, or call the right one {name}.rttm."
            )
        return file, lines, []
    recordings = read_recordings(file)
    if not recordings:
        return file, [], []
    if (file_id := matching_id(recordings, name)) is not None:
        return file, recordings[file_id], []
    if len(recordings) > 1:
        raise InputError(
            f"{file}: it describes {len(recordings)} recordings ({', '.join(list(recordings)[:5])}), and "
            f"none is called {_field(name)}. Put that name in the second field of this recording's lines."
        )
    [(file_id, lines)] = recordings.items()
    doubt = f"{file.name} describes '{file_id}', not '{name}'. It was taken to be this recording."
    return file, lines, [] if matching_id([file.stem], name) else [doubt]


def read_recordings(path: Path, kind: Kind = "SPEAKER") -> dict[str, list[Line]]:
    """One file's lines of one kind, by file id. Those without length are dropped."""
    recordings: dict[str, list[Line]] = {}
    lines = dict(_fields(path, kind))
    for (number, fields), speaker in zip(lines.items(), _speakers(list(lines.values())), strict=True):
        start, second = (float(fields[key].replace(",", ".")) for key in ("start", "second"))
        stop = round(second if kind == "UEM" else start + second, 6)
        if second < (start if kind == "UEM" else 0):
            raise InputError(f"{path}, line {number}: the duration is negative. Correct or remove the line.")
        own = recordings.setdefault(fields["file"], [])
        if stop > (start := max(start, 0.0)):
            own.append(Line(start, stop, speaker))
    return recordings


def merged_speakers(files: Sequence[list[Line]]) -> list[Line] | None:
    """The lines of a file for each speaker as one list, or None if a file has several speakers."""
    if any(len({line.speaker for line in lines}) > 1 for lines in files):
        return None
    files = list(filter(None, files))
    names = distinct(lines[0].speaker for lines in files)  # a speech detector gives everybody one label
    return [line._replace(speaker=name) for name, lines in zip(names, files, strict=True) for line in lines]


def matching_id(file_ids: Iterable[str], name: str) -> str | None:
    """The id that means the recording `name`: the same, or else so but for case, folder, suffix or `_mix`."""
    file_ids, name = list(file_ids), _field(name)

    def bare(file_id: str) -> str:
        last = re.split(r"[/\\]", _field(file_id).casefold())[-1]
        return re.sub(r"\.(wav|flac|mp3|ogg|opus|m4a|mp4|aiff?|sph)$", "", last)

    for spelling in (_field, bare, lambda text: bare(text).removesuffix("_mix")):
        matches = [file_id for file_id in file_ids if spelling(file_id) == spelling(name)]
        if len(matches) == 1:
            return matches[0]
    return None


def diarization_of(lines: Iterable[Line]) -> Diarization:
    """Speakers in order of first speech, or by number if bss named them. A speaker's overlaps are merged."""
    lines = sorted(lines)
    names = list(dict.fromkeys(line.speaker for line in lines))
    if all(re.fullmatch(r"source_[0-9]{1,6}", name) for name in names):
        names.sort(key=lambda name: int(name.removeprefix("source_")))
    index = {name: number for number, name in enumerate(names)}
    turns: list[Turn] = []
    latest: dict[str, int] = {}
    for start, stop, name in lines:
        if name in latest and start < (turn := turns[latest[name]]).stop:
            turns[latest[name]] = turn._replace(stop=max(stop, turn.stop))
        else:
            latest[name] = len(turns)
            turns.append(Turn(start, stop, index[name]))
    return Diarization(tuple(names), tuple(turns))


def distinct(names: Iterable[str]) -> list[str]:
    """`names`, with a number added to each that repeats an earlier one, in any case."""
    result: dict[str, str] = {}
    for name in names:
        candidate, number = name, 1
        while candidate.casefold() in result:
            number += 1
            candidate = f"{name}-{number}"
        result[candidate.casefold()] = candidate
    return list(result.values())


def files_for(folder: Path, name: str) -> list[Path]:
    """The file in `folder` that is named after a recording, or else all those that have its id."""
    files = files_in(folder, ".rttm")
    if stem := matching_id((path.stem for path in files), name):
        return [next(path for path in files if path.stem == stem)]
    if (folder / name / ACTIVITY).is_file():
        return [folder / name / ACTIVITY]
    if found := [path for path in files if matching_id(read_recordings(path), name)]:
        return found
    raise InputError(f"{folder}: no RTTM file there describes {name}. Add one called {name}.rttm.")


def files_in(folder: Path, suffix: str) -> list[Path]:
    return sorted(path for path in folder.glob("[!.]*") if path.suffix.lower() == suffix and path.is_file())


def _fields(path: Path, kind: Kind) -> Iterator[tuple[int, dict[str, str]]]:
    """The number and the fields of each line of this kind."""
    (pattern, form), standard = _FORMS[kind], "UEM" if kind == "UEM" else "RTTM"
    raw = read_at_most(path, _MAX_BYTES, InputError, f"this is too large for {standard}. Check the path.")
    for number, text in enumerate(_text(raw).splitlines(), 1):
        text = " ".join(_UNPRINTED.sub("", normalize("NFC", text)).partition(";;")[0].split())
        own = _TYPES.match(text)
        if not text or text[0] in ";#" or (own and kind not in ("UEM", own[1].upper())):
            continue
        if not (fields := len(text) <= _MAX_LINE and pattern.fullmatch(text)):
            raise InputError(
                f"{path}, line {number}: this is not {standard}. Write it with times in seconds, as: {form}"
            )
        yield number, fields.groupdict("")


def _speakers(lines: list[dict[str, str]]) -> list[str]:
    """Each line's. The number after a name is a confidence, or else part of the name, as in "Speaker 2".

    It is a confidence where that name ever has a fraction, or only 1 among others that have confidences.
    """
    pairs = [(line.get("speaker", ""), line.get("number", "")) for line in lines]
    rated = {name for name, number in pairs if number and not number.isdigit()}
    numbered = {name for name, number in pairs if number != "1"} - rated
    if not (rated or (not numbered and len(set(pairs)) > 1)):
        numbered = {name for name, _ in pairs}
    return [f"{name} {number}".strip() if name in numbered else name for name, number in pairs]


def _text(raw: bytes) -> str:
    """Names in a legacy code page must stay distinct, so no byte may turn into the replacement character."""
    text = decoded(raw)
    return raw.decode("cp1252", "backslashreplace") if "\ufffd" in text and b"\0" not in raw else text


def _field(name: str) -> str:
    """`name` as one field. Readers split at any space, and some take quotes and `;;` for syntax."""
    return re.sub(r'[\s"\ufeff\x00-\x1f]|;(?=;)', "_", normalize("NFC", name)) or "_"

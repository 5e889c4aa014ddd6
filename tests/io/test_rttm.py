from unicodedata import normalize

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bss_cli.core.diarization import Diarization, Turn
from bss_cli.core.errors import InputError
from bss_cli.io.rttm import Line, diarization_of, read_rttm, write_rttm

CLEAN = """\
SPEAKER take 1 0.5 2.25 <NA> <NA> Zoë <NA> <NA>
SPEAKER take 1 2 1.5 <NA> <NA> Zoé <NA> <NA>
SPEAKER take 1 4.125 3 <NA> <NA> Zoë <NA> <NA>
"""
EXPECTED = Diarization(("Zoë", "Zoé"), (Turn(0.5, 2.75, 0), Turn(2, 3.5, 1), Turn(4.125, 7.125, 0)))
OTHER = "SPEAKER other 1 1 1 <NA> <NA> Cy <NA> <NA>\n"

SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a bom": CLEAN.encode("utf-16-le"),
    "legacy code page": CLEAN.encode("cp1252"),
    "joined files with boms": b"".join(line.encode("utf-8-sig") for line in CLEAN.splitlines(keepends=True)),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs": CLEAN.replace(" ", "\t"),
    "padding": CLEAN.replace("\n", "\0\0\n"),
    "decomposed accents": CLEAN.replace("Zoë", normalize("NFD", "Zoë"), 1),
    "decimal commas": CLEAN.replace(".", ","),
    "nine fields": CLEAN.replace(" <NA>\n", "\n"),
    "eight fields": CLEAN.replace(" <NA> <NA>\n", "\n"),
    "confidences": CLEAN.replace("<NA> <NA>\n", "0.9 <NA>\n"),
    "comments": ";; by hand\n# twice\n\n" + CLEAN.replace("\n", " # sure\n"),
    "other types": "SPKR-INFO take 1 <NA> <NA> <NA> unknown Zoë <NA> <NA>\n" + CLEAN,
    "unsorted": "".join(CLEAN.splitlines(keepends=True)[::-1]),
    "repeats and overlaps": CLEAN * 2 + "SPEAKER take 1 1 1 <NA> <NA> Zoë <NA> <NA>",
    "a turn without length": CLEAN + "SPEAKER take 1 1 0 <NA> <NA> Cy <NA> <NA>",
    "several recordings": OTHER + CLEAN,
    "a path for an id": OTHER + CLEAN.replace("take", "my audio/Take.wav"),
}

milliseconds = st.integers(1, 20_000)
names = st.text(st.characters(exclude_categories=["Cs"]), min_size=1, max_size=8)
lines = st.builds(
    lambda start, length, name: Line(start / 1000, (start + length) / 1000, name),
    milliseconds,
    milliseconds,
    names,
)


@pytest.fixture
def read(tmp_path):
    def saved_and_read(content, name="take", seconds=10):
        path = tmp_path / "turns.rttm"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_rttm(path, name, seconds)

    return saved_and_read


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(read, way):
    assert read(SAVED[way]) == (EXPECTED, [])


def test_names_may_hold_spaces_and_numbers(read):
    text = CLEAN.replace("take", "take 1").replace("Zoë", "Speaker 1").replace("Zoé", "Speaker 2")
    assert read(OTHER + text, "take 1") == (Diarization(("Speaker 1", "Speaker 2"), EXPECTED.turns), [])


def test_speech_after_the_end_is_cut_with_a_warning(read):
    diarization, warnings = read(CLEAN, seconds=1.5)
    assert diarization == Diarization(("Zoë",), (Turn(0.5, 1.5, 0),))
    assert "3 of its 3 turns" in warnings[0]
    assert "Zoé" in warnings[1]


def test_a_lone_recording_of_another_name_is_taken_with_a_warning(read):
    diarization, (warning,) = read(CLEAN, "interview")
    assert diarization == EXPECTED
    assert "'take', not 'interview'" in warning


def test_speakers_that_bss_numbered_keep_their_numbers(read):
    diarization, _ = read(CLEAN.replace("Zoë", "source_10").replace("Zoé", "source_2"))
    assert diarization.speakers == ("source_2", "source_10")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "nobody speaks"),
        (CLEAN + "0.5,2.25,Zoë", "line 4: this is not RTTM"),
        (CLEAN.replace("2.25", "nan"), "line 1: this is not RTTM"),
        (CLEAN.replace("1.5", "-1.5"), "line 2: the duration is negative"),
        (OTHER + CLEAN.replace("take", "third"), "none is called take"),
        ("".join(f"SPEAKER take 1 1 1 <NA> <NA> s{number}\n" for number in range(40)), "40 speakers"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("place", ["take.rttm", "TAKE.RTTM", "all.rttm", "take/activity.rttm"])
def test_a_folder_is_searched_by_name_and_then_by_content(tmp_path, place):
    (tmp_path / "take").mkdir()
    (tmp_path / "a.rttm").write_text(OTHER)
    (tmp_path / place).write_text(CLEAN, encoding="utf-8")
    assert read_rttm(tmp_path, "take", 10) == (EXPECTED, [])
    with pytest.raises(InputError, match=r"Add one called lost\.rttm"):
        read_rttm(tmp_path, "lost", 10)


@given(lines=st.lists(lines, min_size=1, max_size=8), file_id=names)
def test_written_turns_are_read_back_whatever_the_names(tmp_path_factory, lines, file_id):
    path, written = tmp_path_factory.getbasetemp() / "written.rttm", diarization_of(lines)
    write_rttm(path, written, file_id)
    assert {len(line.split()) for line in path.read_text(encoding="utf-8").splitlines()} == {10}
    read, warnings = read_rttm(path, file_id, 40)

    def by_speaker(diarization):
        speakers = range(len(diarization.speakers))
        return sorted([turn[:2] for turn in diarization.turns if turn.speaker == one] for one in speakers)

    assert (by_speaker(read), warnings) == (by_speaker(written), [])


def test_pyannote_reads_what_is_written(tmp_path):
    from pyannote.database.util import load_rttm

    write_rttm(tmp_path / "a.rttm", Diarization(('"Al" B', "会議"), EXPECTED.turns), "my take")
    tracks = load_rttm(tmp_path / "a.rttm")["my_take"].itertracks(yield_label=True)
    expected = [(0.5, 2.75, "_Al__B"), (2, 3.5, "会議"), (4.125, 7.125, "_Al__B")]
    assert [(*segment, speaker) for segment, _, speaker in tracks] == expected

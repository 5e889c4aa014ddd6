import numpy as np

from bss_cli.core.diarization import Diarization, Turn
from bss_cli.io.audio import read_audio, write_audio
from bss_cli.io.segments import speaker_file_names, write_segments
from tests.command import rows


def test_each_turn_holds_its_speakers_samples_and_has_a_row(tmp_path):
    signals = np.random.default_rng(0).normal(size=(2, 300_000)).astype(np.float32)
    sources = [tmp_path / "1.wav", tmp_path / "2.wav"]
    for path, signal in zip(sources, signals, strict=True):
        write_audio(path, signal, 1000)
    turns = (Turn(0, 5, 0), Turn(9, 12, 1), Turn(11, 400, 0))
    written = write_segments(tmp_path, sources, Diarization(("ann", "../bo"), turns), offset=10)

    table = rows(tmp_path / "segments.csv")
    assert [list(row.values()) for row in table] == [
        ["segments/0001__._bo.wav", "../bo", "2", "10.000", "12.000", "2.000"],
        ["segments/0002_ann.wav", "ann", "1", "11.000", "310.000", "299.000"],
    ]
    assert written == [tmp_path / "segments.csv", *(tmp_path / row["output"] for row in table)]
    np.testing.assert_array_equal(read_audio(written[1]).signals[0], signals[1, :2000])
    np.testing.assert_array_equal(read_audio(written[2]).signals[0], signals[0, 1000:])


def test_speakers_file_names_differ_also_where_case_does_not_count():
    assert speaker_file_names(["Al", "al", "a/b", "a:b", "é" * 200]) == [
        "Al",
        "al-2",
        "a_b",
        "a_b-2",
        "é" * 50,
    ]

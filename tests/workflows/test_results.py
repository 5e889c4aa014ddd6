"""What each kind of result is scored against, and how its files are named."""

from pathlib import Path

import numpy as np
import pytest

import bss_cli
from tests.clips import QUICK, RATE, images, mixture, read, scores, sources_in, write, write_scene
from tests.command import rows
from tests.in_process import bss

FOLDER = Path("separated/a_mix")


def test_a_time_range_is_scored_against_the_same_range_of_the_references():
    bss("separate", write_scene(Path(), "a", images(6)), "--start", 2, "--end", 5, "--fft-size", 512)
    part = np.s_[..., 2 * RATE : 5 * RATE]
    expected = bss_cli.evaluate(sources_in(FOLDER), images(6)[part], mixture=mixture(6)[part]).scores
    expected.sort(key=lambda row: row["reference"])
    np.testing.assert_allclose(scores(FOLDER, "sdri"), [row["sdri"] for row in expected], atol=0.01)
    assert scores(FOLDER, "sdri").min() > 5


@pytest.mark.parametrize("images_flag", [(), ("--images",)])
def test_selected_channels_are_scored_at_the_first_of_them(images_flag):
    truth = images(3, 3)
    bss("separate", write_scene(Path(), "a", truth), "--channels", "2-3", *QUICK, *images_flag)
    outputs = [read(FOLDER / f"source_{number}.wav")[0] for number in (1, 2)]
    expected = bss_cli.evaluate(outputs, truth[:, 1]).scores
    assert sorted(scores(FOLDER, "si_sdr")) == pytest.approx(
        sorted(row["si_sdr"] for row in expected), abs=0.01
    )


def test_each_output_is_scored_at_the_microphone_where_it_is_heard():
    truth = images() * np.array([[1, 0.3], [0.3, 1]])[..., None]
    bss("separate", write_scene(Path(), "a", truth), "--close-mics", *QUICK)
    report = rows(FOLDER / "report.csv")
    assert [(row["microphone"], row["reference"]) for row in report] == [
        ("1", "a_sim_1.wav"),
        ("2", "a_sim_2.wav"),
    ]
    for index, (row, output) in enumerate(zip(report, sources_in(FOLDER), strict=True)):
        [expected] = bss_cli.evaluate([output], truth[:, index], mixture=truth[:, index].sum(axis=0)).scores
        assert float(row["sdri"]) == pytest.approx(expected["sdri"], abs=0.01)


def test_speakers_name_their_files_and_none_takes_the_noises():
    turns = np.arange(4 * RATE) // (2 * RATE) == np.arange(2)[:, None, None]
    write(Path("a_mix.wav"), (images(4) * turns).sum(axis=0))
    Path("who.rttm").write_text(
        "SPEAKER a_mix 1 0 2 <NA> <NA> Ann/Lee <NA> <NA>\nSPEAKER a_mix 1 2 2 <NA> <NA> noise <NA> <NA>\n"
    )
    bss("separate", "a_mix.wav", "--rttm", "who.rttm", "--denoise", "--template", "{speaker}", "--start", 1)
    assert sorted(path.name for path in FOLDER.glob("*.wav")) == ["Ann_Lee.wav", "noise-2.wav", "noise.wav"]
    assert [row["speaker"] for row in rows(FOLDER / "report.csv")] == ["Ann/Lee", "noise"]
    assert [line.split()[3] for line in (FOLDER / "activity.rttm").read_text().splitlines()] == [
        "1.000",
        "2.000",
    ]

    result = bss_cli.separate(
        read(Path("a_mix.wav")), RATE, rttm="who.rttm", denoise=True, start=1, segments=True
    )
    assert (result.speakers, result.turns) == (("Ann/Lee", "noise"), [(1, 2, 0), (2, 4, 1)])
    np.testing.assert_array_equal(result.noise, read(FOLDER / "noise.wav")[0])
    np.testing.assert_array_equal(result.segments[1], read(FOLDER / "noise-2.wav")[0, RATE:])


def test_dereverberated_outputs_are_scored_against_early_images():
    clip = write_scene(Path(), "a", images())
    assert "There is no a_early_1.wav" in bss("separate", clip, "--dereverb", *QUICK).stderr
    for number, image in enumerate(images(), 1):
        write(Path(f"a_early_{number}.wav"), image)
    bss("separate", clip, "--dereverb", *QUICK)
    assert {row["reference"] for row in rows(FOLDER / "report.csv")} == {"a_early_1.wav", "a_early_2.wav"}

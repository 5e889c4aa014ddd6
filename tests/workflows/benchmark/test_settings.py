"""Grids with the settings that change what the outputs are, held equal to `bss separate`."""

import shutil

import numpy as np
import pytest
import yaml

from tests.clips import read, write
from tests.command import rows
from tests.in_process import bss

QUICK = {"algorithm": {"name": "auxiva", "iterations": 8}, "stft": {"fft_size": 1024}}


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """A short conversation of three on four microphones."""
    folder = tmp_path_factory.mktemp("talk")
    changes = ("seconds=8", "room.rt60=0.15", "turns={shortest: 1.5, longest: 2, overlap: 0.2, pause: 0.1}")
    bss("simulate-room", "meeting", "--no-picture", "-o", folder, *(f"--set={each}" for each in changes))
    return folder


def benchmark(folder, dataset, config, **more):
    grid = {"datasets": {"talk": dataset}, "configs": {"tried": config}} | more
    (folder / "grid.yaml").write_text(yaml.safe_dump(grid))
    bss("benchmark", "grid.yaml", "--no-plots", cwd=folder)
    return rows(folder / "benchmark/results.csv")


@pytest.mark.parametrize(
    "config",
    [
        QUICK | {"sources": 3, "channels": "2-4", "start": 1, "end": 7},
        {"auto": True},
        {"sources": "auto", "denoise": True, "dereverb": True},
        QUICK | {"sources": 3, "sync": True, "close_mics": True},
    ],
    ids=lambda config: "-".join(sorted(config.keys() - QUICK.keys())),
)
def test_a_run_reports_what_bss_separate_does(talk, tmp_path, config):
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    bss("separate", talk, "-c", "config.yaml", cwd=tmp_path)
    expected = rows(tmp_path / "separated/summary.csv")
    results = benchmark(tmp_path, str(talk), config, measures=["images"])
    columns = expected[0].keys() - {"output", "seconds", "gain"}
    assert len(results) == len(expected) == 3
    for found, row in zip(results, expected, strict=True):
        assert {name: found[name] for name in columns} == {name: row[name] for name in columns}
        assert float(found["image_sdr"]) > 0


def test_a_talker_without_an_output_gains_nothing(talk, tmp_path):
    *found, lost = benchmark(tmp_path, str(talk), QUICK | {"sources": 2})
    assert len({row["reference"] for row in [*found, lost]}) == 3
    assert (lost["source"], lost["sdr"], float(lost["sdri"])) == ("", "", 0)
    (clip,) = rows(tmp_path / "benchmark/clips.csv")
    assert float(clip["sdri"]) == pytest.approx(sum(float(row["sdri"]) for row in found) / 3, abs=1e-3)


def test_a_recording_in_which_nobody_is_found_gains_nothing(talk, tmp_path):
    shutil.copytree(talk, tmp_path / "in")
    shutil.copy(talk / "meeting_noise.wav", tmp_path / "in/meeting_mix.wav")
    results = benchmark(tmp_path, "in", {"auto": True}, measures=["images"])
    assert [(row["count"], row["count_right"], float(row["sdri"])) for row in results] == [("0", "0", 0)] * 3
    assert rows(tmp_path / "benchmark/summary.csv")[0]["der"] == "1"


def test_a_simulated_conversation_can_be_guided_by_its_true_turns(tmp_path):
    scene = {"scene": "interview", "set": {"seconds": 6, "room.rt60": 0.15}}
    results = benchmark(tmp_path, scene, {"rttm": "truth"}, vary={"start": [0, 1]})
    assert len(results) == 4
    for row in results:
        assert row["reference"].endswith(f"{row['speaker']}.wav")
        assert (row["count_right"], row["der"]) == ("1", "0")
    assert "2 of 2 runs are up to date" in bss("benchmark", "grid.yaml", "--dry-run", cwd=tmp_path).stderr


def test_the_files_of_a_row_can_be_one_recording(talk, tmp_path):
    whole = benchmark(tmp_path, str(talk), QUICK)
    for name, channels in zip("ab", np.split(read(talk / "meeting_mix.wav"), 2), strict=True):
        write(tmp_path / f"{name}.wav", channels)
    (tmp_path / "list.csv").write_text(f"mixture,references\na.wav;b.wav,{talk}/*_sim_*\n")
    joined = benchmark(tmp_path, {"inputs": "list.csv", "join": True}, QUICK)
    assert [row["sdri"] for row in joined] == [row["sdri"] for row in whole]

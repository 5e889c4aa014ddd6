"""Folders are searched as asked, and nothing in them is passed over in silence."""

import os
from pathlib import Path

import pytest

from bss_cli.workflows.jobs import plan_jobs
from tests.clips import QUICK, mixture, write
from tests.in_process import bss


def planned(names, *inputs, **options):
    """Each job's inputs, and the warnings, once the files in `names` exist."""
    for name in names.split():
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        Path("in", name).touch()
    jobs, warnings = plan_jobs(inputs or ["in"], Path("out"), None, {}, **options)
    return [
        "+".join(path.relative_to("in").as_posix() for path in job.place.inputs) for job in jobs
    ], warnings


def test_recordings_beside_a_mixture_are_counted():
    names = "a_mix.wav a_sim_1.wav a_2.wav b.flac c.mp4 d_sim_1.wav"
    inputs, [warning] = planned(names)
    assert inputs == ["a_mix.wav"]
    assert warning.startswith(f"Passed over 4 recordings, such as {Path('in/a_2.wav')}")
    assert planned(names, "in", "in/b.flac")[1][0].startswith("Passed over 3 recordings")


def test_what_belongs_to_a_mixture_or_is_a_document_needs_no_remark():
    names = (
        "a_mix.wav a_sim_1.wav a_early_1.wav a_response_2.wav a_noise.wav a_mix.rttm README ._a.wav doc/a.txt"
    )
    assert planned(names) == (["a_mix.wav"], [])


@pytest.mark.parametrize("pattern", ["in", "in/*"])
def test_files_of_unknown_kinds_are_counted(pattern):
    write(Path("in/take"), mixture(1))
    inputs, [warning] = planned("a.wav b.pcm c.dss", pattern)
    assert inputs == ["a.wav"]
    assert warning.startswith("Passed over 3 files of no known audio format")


def test_subfolders_are_named_or_searched():
    names = "top.wav day10/a.wav day2/deep/b.MOV day2/x_mix.wav day2/x_sim_1.wav .trash/c.wav"
    inputs, [warning] = planned(names)
    assert inputs == ["top.wav"]
    assert warning.startswith("Passed over 2 subfolders with audio")
    assert "--recursive" in warning
    assert planned(names, recursive=True) == (
        ["top.wav", "day2/x_mix.wav", "day2/deep/b.MOV", "day10/a.wav"],
        [],
    )


def test_joining_recursively_makes_a_recording_of_each_folder():
    inputs, _ = planned("a/1.wav a/2.wav b/c/1.wav b/c/2.wav", join=True, recursive=True)
    assert inputs == ["a/1.wav+a/2.wav", "b/c/1.wav+b/c/2.wav"]


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links")
def test_a_link_to_a_parent_is_not_searched_for_ever():
    planned("day/a.wav", recursive=True)
    Path("in/day/up").symlink_to("..")
    assert planned("", recursive=True) == (["day/a.wav"], [])


def test_results_inside_the_searched_folder_are_neither_inputs_nor_remarked_on():
    bss("separate", write(Path("in/take.wav"), mixture(1)), "-o", "in/out", *QUICK)
    assert planned("", recursive=True) == planned("") == planned("", "in/**") == (["take.wav"], [])

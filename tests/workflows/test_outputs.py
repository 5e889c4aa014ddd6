"""The files that `bss separate` writes, and what it prints."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile

from bss_cli.io.audio import open_recording, write_audio, writing
from tests.clips import QUICK, RATE, images, mixture, read, results, scores, sources_in, write
from tests.command import bss as bss_process
from tests.command import rows
from tests.in_process import bss

OUT = Path("separated")
COLUMNS = (
    "input,source,output,algorithm,aligner,status,reference,sdr,sir,sar,si_sdr,sdri,siri,seconds,message"
)


def test_a_default_run_and_its_repetition_from_the_saved_config(clip):
    done = bss("separate", clip, "--seed", 5)
    folder = OUT / "a_mix"
    report = rows(folder / "report.csv")
    assert (folder / "report.csv").read_text().startswith(COLUMNS)
    assert report == rows(OUT / "summary.csv")
    assert [Path(row["output"]) for row in report] == [folder / "source_1.wav", folder / "source_2.wav"]
    assert {Path(row["reference"]).name for row in report} == {"a_sim_1.wav", "a_sim_2.wav"}
    assert scores(folder, "sdri").min() > 10
    assert soundfile.info(folder / "source_1.wav").subtype == "FLOAT"
    np.testing.assert_allclose(sources_in(folder).sum(axis=0), mixture()[0], atol=1e-4)
    assert report[0]["chain"] in done.stdout
    assert done.stdout.split()[:2] == ["input", "source"]
    assert "\x1b" not in done.stdout + done.stderr

    again = bss("separate", clip, "-c", folder / "config.yaml", "-o", "again", "--quiet")
    assert again.stdout + again.stderr == ""
    for name in ("source_1.wav", "source_2.wav", "config.yaml"):
        assert Path("again/a_mix", name).read_bytes() == (folder / name).read_bytes()


def test_references_change_the_scores_and_never_the_audio(clip):
    alone = write(Path("alone.wav"), mixture())
    bss("separate", clip, alone, *QUICK)
    np.testing.assert_array_equal(sources_in(OUT / "alone"), sources_in(OUT / "a_mix"))
    assert {row["sdr"] + row["reference"] for row in rows(OUT / "alone/report.csv")} == {""}
    bss("separate", alone, "-r", "in/*_sim_?.wav", *QUICK)
    np.testing.assert_array_equal(scores(OUT / "alone"), scores(OUT / "a_mix"))


def test_a_bad_reference_that_nobody_asked_for_costs_only_the_scores(clip):
    Path("in/a_sim_2.wav").write_text("broken")
    assert "There are no scores" in bss("separate", clip, *QUICK).stderr
    assert len(sources_in(OUT / "a_mix")) == 2
    assert "a_sim_2.wav" in bss("separate", clip, "-r", "in/a_sim_2.wav", *QUICK, expect=1).stderr


def test_folders_and_globs_sort_naturally_and_count_a_file_once():
    for name in ("in/10.wav", "in/2.wav", "in/._2.wav", "in/deep/1.wav"):
        write(Path(name), mixture(1))
    Path("in/notes.txt").touch()
    done = bss("separate", "in", "in/**/*.wav", "--dry-run")
    listed = [Path(line.split()[0]) for line in done.stdout.splitlines()[1:]]
    assert listed == [Path("in/2.wav"), Path("in/10.wav"), Path("in/deep/1.wav")]


@pytest.mark.parametrize(
    ("flags", "suffix", "subtype"),
    [(("--format", "flac"), "flac", "PCM_24"), (("--bits", 16), "wav", "PCM_16")],
)
def test_integer_formats_share_one_gain_which_the_report_gives(flags, suffix, subtype):
    loud = write(Path("loud.wav"), 20 * mixture())
    bss("separate", loud, *QUICK, *flags, "--template", "{input}-{algorithm}-{source:02}")
    paths = [OUT / "loud" / f"loud-auxiva-0{number}.{suffix}" for number in (1, 2)]
    assert {soundfile.info(path).subtype for path in paths} == {subtype}
    (gain,) = {float(row["gain"]) for row in rows(OUT / "summary.csv")}
    assert max(np.abs(read(path)).max() for path in paths) == pytest.approx(0.999, abs=1e-3)
    np.testing.assert_allclose(sum(map(read, paths))[0], gain * 20 * mixture()[0], atol=2e-4)


def test_the_reference_microphone_is_where_sources_are_heard_and_scored(clip):
    bss("separate", clip, *QUICK, "--reference-microphone", 2)
    np.testing.assert_allclose(sources_in(OUT / "a_mix").sum(axis=0), mixture()[1], atol=1e-4)
    pairs = [
        (read(Path(row["output"]))[0], read(Path(row["reference"]))[1]) for row in rows(OUT / "summary.csv")
    ]
    shared = np.array([np.corrcoef(*pair)[0, 1] ** 2 for pair in pairs])
    reported = [float(row["si_sdr"]) for row in rows(OUT / "summary.csv")]
    np.testing.assert_allclose(reported, 10 * np.log10(shared / (1 - shared)), atol=0.02)
    assert "only 2 channels" in bss("separate", clip, "--reference-microphone", 3, expect=1).stderr


def test_saved_filters_make_the_outputs(clip):
    bss("separate", clip, *QUICK, "--save-filters")
    filters = np.load(OUT / "a_mix/filters.npy")
    made = [sum(map(np.convolve, mixture(), row))[filters.shape[2] // 2 :][: 3 * RATE] for row in filters]
    np.testing.assert_allclose(made, sources_in(OUT / "a_mix"), atol=1e-4)


@pytest.mark.parametrize(
    "flags", [("--template", "../{source}"), ("--template", "same"), ("--format", "flac", "--bits", 32)]
)
def test_impossible_output_choices_are_refused(clip, flags):
    assert "output." in bss("separate", clip, *flags, expect=2).stderr
    assert not OUT.exists()


def test_flac_images_of_too_many_channels_are_refused():
    path = write(Path("nine.wav"), np.random.default_rng(0).standard_normal((9, RATE)))
    assert "Use WAV" in bss("separate", path, "--images", "--format", "flac", expect=1).stderr


def test_a_wav_too_large_for_its_header_becomes_rf64(monkeypatch):
    signals = images()[0].astype(np.float32)
    for container, limit in (("WAV", signals.nbytes), ("RF64", signals.nbytes - 1)):
        monkeypatch.setattr(writing, "MAX_WAV_BYTES", limit)
        write_audio("big.wav", signals, RATE)
        assert soundfile.info("big.wav").format == container
        assert b"PEAK" not in Path("big.wav").read_bytes()[:200]  # it would hold the time of writing
        np.testing.assert_array_equal(open_recording(Path("big.wav")).read(), signals)


def test_a_rerun_replaces_its_folder_and_a_namesake_gets_another():
    first, second = write(Path("a/mix.wav"), mixture()), write(Path("b/mix.wav"), mixture(2))
    bss("separate", first, *QUICK, "--format", "flac")
    assert str(OUT / "mix-2") in bss("separate", second, *QUICK).stderr
    bss("separate", second, first.absolute(), write(Path("c/MIX.wav"), mixture(1)), *QUICK)
    assert results(OUT) == ["MIX-3", "mix", "mix-2"]
    assert [sources_in(OUT / name).shape for name in results(OUT)] == [(2, n * RATE) for n in (1, 3, 2)]
    assert len(rows(OUT / "summary.csv")) == 6


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar_with_the_time_left(clips):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "bss_cli", "separate", f"{clips}/?_mix.wav", *map(str, QUICK)]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stderr=theirs, stdout=subprocess.DEVNULL, env=environment) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError), open(ours, "rb", buffering=0) as terminal:  # noqa: PTH123
            while more := terminal.read(4096):
                shown += more
    assert process.returncode == 0
    assert all(part in shown.decode() for part in ("Separating", "━", " left"))


def test_a_plain_run_imports_nothing_heavy(clip):
    done = bss_process("separate", clip, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "numpy" in imported
    heavy = {
        "matplotlib",
        "rich",
        "jinja2",
        "pydantic",
        "pyroomacoustics",
        "mir_eval",
        "torch",
        "distributed",
    }
    assert not imported & (heavy if os.environ.get("BSS_KERNELS") == "numpy" else heavy | {"scipy"})

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import bss_cli
from bss_cli.io.configs import presets
from bss_cli.io.tables import COLUMNS, write_csv
from bss_cli.workflows.benchmark.measuring import measure
from tests import in_process
from tests.command import bss, rows

GRID = """
datasets:
  rooms: clips
configs:
  quick: {algorithm: {name: fdica, iterations: 10}, stft: {fft_size: 1024}}
vary:
  aligner: [none, power-ratio, oracle]
seeds: 2
"""


def benchmark(folder, *flags, expect=0):
    return bss("benchmark", "grid.yaml", "--no-plots", *flags, expect=expect, cwd=folder)


def scores(path):
    return [[row[name] for name in ("clip", "aligner", "seed", "sdr")] for row in rows(path)]


@pytest.fixture(scope="module")
def finished(tmp_path_factory, clips):
    folder = tmp_path_factory.mktemp("finished")
    shutil.copytree(clips, folder / "clips")
    (folder / "grid.yaml").write_text(GRID)
    bss("benchmark", "grid.yaml", cwd=folder)
    return folder


@pytest.fixture
def fresh(tmp_path, clips):
    shutil.copytree(clips, tmp_path / "clips")
    (tmp_path / "grid.yaml").write_text(GRID)
    return tmp_path


def test_the_tables_hold_every_run_and_their_spread(finished):
    results, summary = (rows(finished / f"benchmark/{name}.csv") for name in ("results", "summary"))
    assert list(results[0])[: len(COLUMNS) + 5] == [
        *COLUMNS,
        "dataset",
        "clip",
        "config",
        "vary.aligner",
        "seed",
    ]
    assert len(results) == 2 * 3 * 2 * 2
    for row in summary:
        gains = [float(each["sdri"]) for each in results if each["aligner"] == row["vary.aligner"]]
        runs = np.reshape(gains, (4, 2)).mean(axis=1)
        expected = [runs.mean(), runs.std(ddof=1), runs.min()]
        np.testing.assert_allclose(
            [float(row[x]) for x in ("sdri", "sdri_sd", "sdri_min")], expected, atol=2e-3
        )
    assert (finished / "benchmark/sdri.png").read_bytes().startswith(b"\x89PNG")


def test_a_shared_separation_scores_as_bss_separate_does(finished, tmp_path):
    flags = ("-a", "fdica", "--iterations", 10, "--fft-size", 1024, "--aligner", "power-ratio", "--seed", 1)
    bss("separate", finished / "clips/b_mix.wav", *flags, "-o", tmp_path)
    shared = [
        row for row in scores(finished / "benchmark/results.csv") if row[:3] == ["b_mix", "power-ratio", "1"]
    ]
    assert [row[3] for row in shared] == [row["sdr"] for row in rows(tmp_path / "summary.csv")]


def test_shards_add_up_and_only_what_is_missing_or_stale_is_done(fresh, finished):
    assert "12 runs are to do, on 4 separations" in benchmark(fresh, "--dry-run").stderr
    assert not (fresh / "benchmark").exists()
    benchmark(fresh, "--shard", "2/2")
    assert "6 of 12 runs are up to date" in benchmark(fresh, "-j", 2).stderr
    assert scores(fresh / "benchmark/results.csv") == scores(finished / "benchmark/results.csv")
    os.utime(fresh / "clips/a_sim_1.wav", (0, 0))
    assert "12 runs are to do" in benchmark(fresh, "--dry-run", "--set", "seeds=3").stderr
    assert "12 runs are to do" in benchmark(fresh, "--dry-run", "--fresh").stderr


def test_the_gate_names_each_clip_that_fell_by_more_than_the_tolerance(finished, tmp_path):
    results = rows(finished / "benchmark/results.csv")
    for row in results:
        row["sdri"] = float(row["sdri"]) + (row["clip"] == "b_mix" and row["aligner"] == "oracle")
    write_csv(tmp_path / "old.csv", results)
    done = benchmark(finished, "--baseline", tmp_path / "old.csv", expect=3)
    (fall,) = [line for line in done.stderr.splitlines() if "SDRi fell" in line]
    assert "rooms/b_mix, quick aligner=oracle: SDRi fell by 1.00 dB" in fall
    benchmark(finished, "--baseline", tmp_path / "old.csv", "--tolerance", 1.1)
    benchmark(finished, "--baseline", "benchmark/clips.csv", "--tolerance", 0)
    assert rows(finished / "benchmark/previous.csv") == rows(finished / "benchmark/clips.csv")


def test_a_clip_that_fails_or_vanishes_fails_the_gate(fresh, finished):
    (fresh / "clips/a_mix.wav").write_text("not audio")
    benchmark(fresh, expect=1)
    statuses = {(row["clip"], row["status"]) for row in rows(fresh / "benchmark/results.csv")}
    assert statuses == {("a_mix", "failed"), ("b_mix", "ok")}
    gate = ("--baseline", finished / "benchmark/clips.csv")
    assert "rooms/a_mix, quick aligner=none: it failed" in benchmark(fresh, *gate, expect=3).stderr
    (fresh / "clips/a_mix.wav").unlink()
    said = benchmark(fresh, *gate, expect=3).stderr
    assert "rooms/a_mix, quick aligner=none: the clip is missing" in said
    assert "fell" not in said


def test_an_interrupted_benchmark_tabulates_the_runs_that_ended(fresh, monkeypatch):
    def measure_first_clip(runs):
        if runs[0].clip.name != "a_mix":
            raise KeyboardInterrupt
        return measure(runs)

    monkeypatch.setattr("bss_cli.workflows.benchmark.measuring.measure", measure_first_clip)
    in_process.bss("benchmark", "grid.yaml", "--set", "seeds=1", expect=130, cwd=fresh)
    assert [row["clip"] for row in rows(fresh / "benchmark/clips.csv")] == ["a_mix"] * 3


def test_a_grid_simulates_its_own_rooms_and_adds_measures(tmp_path):
    (tmp_path / "grid.yaml").write_text("""
datasets:
  room: {scene: two-talkers, set: {seconds: 3, room.rt60: 0.15}}
configs:
  good: {algorithm: {name: fdica, iterations: 10}, stft: {fft_size: 1024}}
  wrong: {algorithm: {name: fdica, iterations: 10}, stft: {fft_size: 1024},
          aligner: {name: doa, positions: [[0, 0], [1, 0], [2, 0]]}}
measures: [images, filter_sir]
""")
    benchmark(tmp_path, expect=1)
    *good, wrong = rows(tmp_path / "benchmark/results.csv")
    assert "lists 3 microphones" in wrong["message"]
    assert len(good) == 2
    for row in good:
        assert min(float(row[name]) for name in ("sdri", "image_sdr", "image_isr")) > 6
        assert float(row["filter_sir"]) == pytest.approx(float(row["sir"]), abs=5)


def test_a_cluster_gives_the_same_scores(fresh, finished):
    distributed = pytest.importorskip("distributed", reason="needs the extra 'cluster'")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        benchmark(fresh, "--scheduler", cluster.scheduler_address)
    assert scores(fresh / "benchmark/results.csv") == scores(finished / "benchmark/results.csv")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--baseline", "grid.yaml"], "it has no rows with dataset, clip, config, sdri"),
        (["--baseline", "other.csv"], "none of this grid's clips"),
        (["--tolerance", "1"], "needs a --baseline"),
        (["-o", "mine"], "no benchmark wrote this"),
    ],
)
def test_bad_usage_is_refused_before_any_work(fresh, flags, words):
    (fresh / "other.csv").write_text("dataset,clip,config,sdri\nrooms,c_mix,slow,3\n")
    (fresh / "mine").mkdir()
    (fresh / "mine/results.csv").write_text("mine")
    assert words in benchmark(fresh, *flags, expect=2).stderr
    assert not (fresh / "benchmark").exists()
    assert (fresh / "mine/results.csv").read_text() == "mine"


def test_a_broken_aligner_turns_the_sisec_gate_red(tmp_path, data):
    """On one clip, with a copy of the package, and in a folder that holds the scores from before the edit."""
    package = Path(bss_cli.__file__).parent
    shutil.copytree(package, tmp_path / "bss_cli")
    grid = presets("benchmarks")["sisec"]
    clip = "live_female4_130ms_5cm_14_mix"
    baseline = [row for row in rows(grid.with_name("sisec-baseline.csv")) if row["clip"] == clip]
    write_csv(tmp_path / "baseline.csv", baseline, ())
    command = ("benchmark", grid, "--set", f"datasets.sisec={data}/clips/{clip}.wav", "--no-plots")
    bss(*command, "--baseline", "baseline.csv", cwd=tmp_path)

    with (tmp_path / "bss_cli/aligners/auto.py").open("a") as source:
        source.write("""
from bss_cli.aligners import Alignment
from bss_cli.core.arrays import unchanged
Auto.align = lambda self, estimate: Alignment(unchanged(*estimate.power.shape[:2]))
""")
    done = bss(*command, "--baseline", "baseline.csv", expect=3, cwd=tmp_path)
    assert f"sisec/{clip}, default: SDRi fell" in done.stderr

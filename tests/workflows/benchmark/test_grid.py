from pathlib import Path

import pytest

from bss_cli.core.errors import ConfigError
from bss_cli.core.settings import parse
from bss_cli.io.configs import presets
from bss_cli.separators.demixer import AuxiliaryDemixer
from bss_cli.workflows.benchmark.grid import Grid, read_grid
from bss_cli.workflows.benchmark.measuring import measure
from bss_cli.workflows.benchmark.runs import plan_runs, shared


def runs_of(clips, **grid):
    return plan_runs(parse(Grid, {"datasets": {"rooms": str(clips)}} | grid), Path(), Path("unused"))[0]


def test_aligners_share_the_iterations_before_they_first_run(clips, monkeypatch):
    steps, step = [], AuxiliaryDemixer.step
    monkeypatch.setattr(AuxiliaryDemixer, "step", lambda self: (steps.append(1), step(self)))
    config = {"algorithm": {"name": "fdica", "iterations": 7}, "stft.fft_size": 512}
    first, _ = shared(runs_of(clips, configs={"a": config}, vary={"aligner": ["none", "murata", "oracle"]}))
    assert [rows[0]["aligner"] for rows in measure(first)] == ["none", "murata", "oracle"]
    assert len(steps) == 7


def test_a_long_clip_is_separated_in_pieces(clips):
    config = {"algorithm": {"name": "fdica", "iterations": 10}, "stft.fft_size": 512, "pieces.seconds": 2}
    (rows,) = measure(runs_of(clips, configs={"a": config})[:1])
    assert min(row["sdri"] for row in rows) > 5


def test_a_section_adjusts_a_preset_and_a_named_method_replaces_it(clips):
    configs = {
        "adjusted": {"from": "li-ilrma", "algorithm": {"iterations": 3}},
        "replaced": {"from": "li-ilrma", "algorithm": {"name": "auxiva"}},
        "varied": {"from": "li-ilrma", "algorithm.iterations": 3, "vary": {"algorithm": ["fdica"]}},
    }
    algorithms = {run.variant.name: run.config.algorithm for run in runs_of(clips, configs=configs)}
    assert [(each.name, each.iterations == 3) for each in algorithms.values()] == [
        ("ilrma", True),
        ("auxiva", False),
        ("fdica", True),
    ]


def test_listed_data_sets_and_configs_are_named_after_their_paths(tmp_path):
    (tmp_path / "grid.yaml").write_text("datasets: audio/dev1/\nconfigs: [wang, own/fast.yaml]")
    grid, _ = read_grid(tmp_path / "grid.yaml")
    assert (grid.datasets, grid.configs) == (
        {"dev1": ("audio/dev1/",)},
        {"wang": "wang", "fast": "own/fast.yaml"},
    )
    (tmp_path / "grid.yaml").write_text("datasets: [a/dev, b/dev]")
    with pytest.raises(ConfigError, match="a name of its own"):
        read_grid(tmp_path / "grid.yaml")


def test_a_manifest_names_its_clips_and_counts_their_sources(clips, tmp_path):
    (tmp_path / "list.csv").write_text(
        f"name,mixture,sources\none,{clips}/a_mix.wav,\ntwo,{clips}/b_mix.wav,3\n"
    )
    runs = runs_of(tmp_path / "list.csv", seeds=[4, 7])
    found = [(run.clip.name, run.config.sources, run.config.seed) for run in runs]
    assert found == [("one", 2, 4), ("one", 2, 7), ("two", 3, 4), ("two", 3, 7)]


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"seed": 3}, "Did you mean 'seeds'"),
        ({"seeds": 0}, "seeds: expected int >= 1"),
        ({"vary": {"aligner": ["none", "sawda"]}}, "configs.default: .*Did you mean 'sawada'"),
        ({"vary": {"aligner": []}}, "one value or more"),
        ({"vary": {"aligner": ["none", "none"]}}, "each once"),
        ({"vary": {"seed": [1, 2]}}, "Use 'seeds'"),
        ({"vary": {"sources": list(range(200)), "stft.hop": list(range(200))}}, "more than 10,000"),
        ({"configs": {"a": "wong"}}, "configs.a: .*Did you mean 'wang'"),
        ({"configs": {"a": {"datasets": "room"}}}, "Did you mean 'rooms'"),
        ({"datasets": {"gone": "no/such/folder"}}, "datasets.gone: .*no such file"),
        ({"datasets": {"unset": "$BSS_NOT_SET/clips"}}, "BSS_NOT_SET is not set"),
        ({"datasets": {"../up": "clips"}}, "cannot name a folder"),
    ],
)
def test_a_faulty_grid_is_refused(clips, grid, words):
    with pytest.raises(ConfigError, match=words):
        runs_of(clips, **grid)


@pytest.mark.parametrize("name", presets("benchmarks"))
def test_every_preset_runs_each_of_its_configs_and_data_sets(name, data):
    grid, folder = read_grid(name)
    runs, warnings = plan_runs(grid, folder, Path("unused"))
    assert {run.variant.name for run in runs} == set(grid.configs)
    assert {run.clip.dataset for run in runs} == set(grid.datasets)
    assert not warnings

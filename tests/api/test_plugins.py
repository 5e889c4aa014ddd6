"""Methods from other packages."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bss_cli
from tests.clips import RATE, images, mixture, scores, write_scene
from tests.command import bss, rows

EXAMPLE = Path(__file__).parents[2] / "examples/centroid-aligner"
QUICK = {"algorithm": "fdica", "iterations": 10, "fft_size": 512}


@pytest.fixture(autouse=True)
def _registries_are_put_back(monkeypatch):
    for family in (bss_cli.Aligner, bss_cli.Algorithm, bss_cli.Preprocessor, bss_cli.Postprocessor):
        monkeypatch.setattr(family, "registry", dict(family.registry))


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The environment of a process that finds the example package, and one that is broken."""
    folder = tmp_path_factory.mktemp("plugin")
    site, source = folder / "site", shutil.copytree(EXAMPLE, folder / "source")
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", site, source], check=True)
    (site / "broken-1.dist-info").mkdir()
    (site / "broken-1.dist-info/METADATA").write_text("Name: broken\nVersion: 1\n")
    (site / "broken-1.dist-info/entry_points.txt").write_text("[bss_cli.methods]\nbroken = absent:Aligner\n")
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(site), os.environ.get("PYTHONPATH", "")])}


def test_an_installed_aligner_runs_in_worker_processes_and_in_a_grid(installed, tmp_path):
    assert len((EXAMPLE / "centroid_aligner.py").read_text().splitlines()) < 20
    for name in "ab":
        write_scene(tmp_path / "in", name, images())
    here = {"cwd": tmp_path, "env": installed}
    flags = ("-a", "cacgmm", "--fft-size", 512, "--aligner", "centroid", "--set", "aligner.memory=0.9")
    bss("separate", "in", "-j", 2, *flags, **here)
    assert {row["aligner"] for row in rows(tmp_path / "separated/summary.csv")} == {"centroid"}
    assert scores(tmp_path / "separated/b_mix").min() > 8

    (tmp_path / "grid.yaml").write_text(
        "datasets: {own: in}\nconfigs:\n  all:\n    algorithm: cacgmm\n    stft: {fft_size: 512}\n"
        "    vary: {aligner: [centroid, none]}\n"
    )
    bss("benchmark", "grid.yaml", "-j", 2, "--no-plots", **here)
    gain = {row["vary.aligner"]: float(row["sdri"]) for row in rows(tmp_path / "benchmark/summary.csv")}
    assert gain["centroid"] > gain["none"] + 5


def test_a_broken_package_is_named_and_spares_the_others(installed):
    listing = bss("methods", env=installed)
    assert "memory=0.98" in listing.stdout
    assert "absent" in listing.stderr
    assert (
        "No module named" in bss("separate", "mix.wav", "--aligner", "broken", env=installed, expect=2).stderr
    )


def test_the_manual_shows_the_example_package():
    manual = (EXAMPLE.parents[1] / "docs/plugins.md").read_text()
    for name in ("centroid_aligner.py", "pyproject.toml"):
        assert (EXAMPLE / name).read_text() in manual


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (lambda bins: np.zeros((bins, 2), int), r"\[0, 0\] for bin 0: not a permutation"),
        (lambda bins: np.tile([1, 2], (bins, 1)), "not a permutation"),
        (lambda bins: np.tile([-1, 0], (bins, 1)), "not a permutation"),
        (lambda bins: np.tile([0.0, 1.0], (bins, 1)), "integers"),
        (lambda bins: np.tile([0, 1], (bins, 1)).T, "shape"),
        (lambda bins: None, "integers"),
    ],
)
def test_a_table_that_is_no_permutation_is_refused(table, message):
    @bss_cli.register
    class Wrong(bss_cli.Aligner):
        name = "wrong"

        def align(self, estimate):
            return table(len(estimate.power))

    with pytest.raises(bss_cli.BssError, match=message):
        bss_cli.separate(mixture(), RATE, aligner="wrong", **QUICK)


@pytest.mark.parametrize(
    ("name", "message"), [("auto", "already"), ("My Aligner", "small letters"), (None, "name")]
)
def test_a_bad_name_is_refused(name, message):
    with pytest.raises(bss_cli.ConfigError, match=message):
        bss_cli.register(type(bss_cli.Aligner)("Mine", (bss_cli.Aligner,), {"name": name}))


@pytest.mark.parametrize("pieces", [{}, {"seconds": 2}], ids=["whole", "in pieces"])
def test_stages_run_around_the_separation(pieces):
    @bss_cli.register
    class Double(bss_cli.Preprocessor):
        name = "double"

        def process(self, mixture):
            return replace(mixture, signals=2 * mixture.signals)

    @bss_cli.register
    class Scale(bss_cli.Postprocessor):
        name = "scale"
        by: float = 1.0

        def process(self, outputs):
            return replace(outputs, images=self.by * outputs.images)

    config = {"preprocess": ["double"], "postprocess": [{"name": "scale", "by": -3}], "pieces": pieces}
    result = bss_cli.separate(mixture(6), RATE, config=config, **QUICK)
    np.testing.assert_allclose(result.sources.sum(axis=0), -6 * mixture(6)[0], atol=1e-4)
    assert result.chain == "double > fdica(10) > scale"


def test_a_stage_that_changes_the_length_is_refused():
    @bss_cli.register
    class Short(bss_cli.Preprocessor):
        name = "short"

        def process(self, mixture):
            return replace(mixture, signals=mixture.signals[:, 1:])

    with pytest.raises(bss_cli.BssError, match="short must return"):
        bss_cli.separate(mixture(), RATE, config={"preprocess": "short"})


def test_an_algorithm_works_with_our_aligners():
    class Masks(bss_cli.Separator):
        """Splits each bin by the sign of the phase difference, with the two halves in a random order."""

        def __init__(self, problem, random):
            super().__init__(problem)
            late = (problem.mixture[:, 0] * problem.mixture[:, 1].conj()).imag > 0
            self.masks = np.stack([late, ~late], axis=1) ^ (random.random((len(late), 1, 1)) < 0.5)

        def step(self):
            pass

        def permute(self, permutation):
            self.masks = np.take_along_axis(self.masks, permutation[..., None], axis=1)

        def images(self, microphones):
            return (self.masks * self.problem.mixture[:, [each]] for each in microphones)

    @bss_cli.register
    class Phase(bss_cli.Algorithm):
        name = "phase"

        def begin(self, problem, previous, random):
            return Masks(problem, random)

    def sdr(aligner):
        result = bss_cli.separate(mixture(), RATE, algorithm="phase", fft_size=1024, aligner=aligner)
        return np.mean([row["sdr"] for row in bss_cli.evaluate(result.sources, images()).scores])

    assert sdr("auto") > sdr("none") + 4

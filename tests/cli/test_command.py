"""The command as a whole."""

import os
import subprocess
import sys

import pytest

from bss_cli.aligners import Aligner
from bss_cli.cli import COMMANDS
from bss_cli.dsp import kernels
from bss_cli.io.configs import presets
from bss_cli.separators import Algorithm
from tests import command
from tests.clips import mixture, write
from tests.in_process import bss


def imported(*arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bss_cli", *map(str, arguments)],
        capture_output=True,
        text=True,
        check=True,
    )
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


def test_help_imports_no_numerical_library():
    modules = imported("--help")
    assert "typer" in modules
    assert not modules & {"numpy", "scipy", "soundfile", "pyroomacoustics", "mir_eval", "matplotlib", "torch"}


@pytest.mark.skipif(kernels.library is None, reason="the NumPy kernels need SciPy")
def test_a_default_run_imports_nothing_slow(tmp_path):
    modules = imported("separate", write(tmp_path / "mix.wav", mixture(1)), "-o", tmp_path / "out")
    assert "numpy" in modules
    assert not modules & {"scipy", "pyroomacoustics", "mir_eval", "matplotlib", "torch", "dask", "rich"}


@pytest.mark.parametrize("name", [None, *COMMANDS])
def test_help_ends_with_an_example(name):
    text = bss(*filter(None, [name]), "--help").stdout
    assert text.rpartition("╯")[2].split()[:3] == ["Example:", "bss", name or "separate"]


def test_version_names_the_kernels():
    assert kernels.description() in bss("--version").stdout
    assert "NumPy" in command.bss("--version", env=os.environ | {"BSS_KERNELS": "numpy"}).stdout
    assert "BSS_THREADS" in command.bss("--version", env=os.environ | {"BSS_THREADS": "x"}, expect=2).stderr


def test_methods_lists_everything_with_its_parameters_and_papers():
    words = bss("methods").stdout.split()
    assert {*Algorithm.registry, *Aligner.registry, *presets("separate"), "bases=2", "Kitamura"} <= set(words)


def test_methods_explains_one():
    assert "aligner.loading" in bss("methods", "Music_CS").stdout
    assert presets("separate")["wang"].read_text() in bss("methods", "wang").stdout
    assert "'ilrma'" in bss("methods", "ilmra", expect=2).stderr

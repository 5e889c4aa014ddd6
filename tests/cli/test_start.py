"""What happens before a command runs: shell completion, and loading the kernels."""

import os
import subprocess
import sys

from tests.clips import QUICK, mixture, write
from tests.command import bss


def completions(line):
    words = {"COMP_WORDS": line, "COMP_CWORD": str(len(line.split()) - 1), "_BSS_COMPLETE": "complete_bash"}
    return bss(env=os.environ | words).stdout.split()


def test_commands_and_flags_are_completed():
    assert completions("bss sep") == ["separate"]
    assert completions("bss separate mix.wav --rec") == ["--recursive"]
    assert "--install-completion" in bss("--help", env=os.environ | {"COLUMNS": "200"}).stdout


def test_kernels_that_cannot_be_loaded_give_way_to_the_numpy_fallback(tmp_path):
    script = """
import ctypes, importlib.machinery, importlib.util
find_spec = importlib.util.find_spec
damaged = importlib.machinery.ModuleSpec("damaged", None, origin="./damaged.so")
importlib.util.find_spec = lambda name, *more: damaged if "._native" in name else find_spec(name, *more)
from bss_cli.cli import main
main()
"""
    (tmp_path / "damaged.so").write_text("not a library")
    command = [sys.executable, "-c", script, "separate", write(tmp_path / "take.wav", mixture(1)), *QUICK]
    done = subprocess.run(list(map(str, command)), cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr.startswith("warning: The compiled kernels cannot be loaded")
    assert "NumPy fallback" in done.stderr
    assert (tmp_path / "separated/take/source_2.wav").exists()

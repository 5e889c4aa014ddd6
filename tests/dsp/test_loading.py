"""Which kernels are used, and what happens when they are damaged."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bss_cli

PROGRAM = """
import numpy as np
from bss_cli.dsp import kernels
from bss_cli.dsp.assignment import best_permutation
print(kernels.description(), best_permutation(np.eye(2)[::-1]))
"""


@pytest.fixture
def package(tmp_path):
    ignored = shutil.ignore_patterns("_native*", "*.safetensors", "*.flac")
    return shutil.copytree(Path(bss_cli.__file__).parent, tmp_path / "bss_cli", ignore=ignored)


def test_damaged_kernels_give_way_to_numpy_with_a_warning(package):
    (package / "dsp" / f"_native_portable.{'pyd' if os.name == 'nt' else 'abi3.so'}").write_text("damaged")
    variables = os.environ | {"BSS_KERNELS": "", "PYTHONPATH": str(package.parent)}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=package.parent, env=variables, capture_output=True, text=True
    )
    assert done.stdout == "NumPy kernels [1 0]\n"
    assert "cannot be loaded" in done.stderr
    assert "_native_portable" in done.stderr
    assert "Traceback" not in done.stderr

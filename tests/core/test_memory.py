"""The limits that really apply to a process."""

import os
import sys

import pytest

from bss_cli.core import memory
from bss_cli.core.errors import InputError
from tests.clips import mixture, write
from tests.command import bss

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
MIB = 2**20
UNLIMITED_V1 = 9223372036854771712
CGROUPS = {
    "a container, version 2": ("0::/", {"memory.max": 300 * MIB}),
    "a container, version 1": ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 300 * MIB}),
    "a job's step, version 2": (
        "0::/slurm/job_7/step_0",
        {"slurm/job_7/memory.max": 300 * MIB, "slurm/job_7/step_0/memory.max": "max"},
    ),
    "a job's step, version 1": (
        "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/",
        {
            "memory/memory.limit_in_bytes": UNLIMITED_V1,
            "memory/other/memory.limit_in_bytes": MIB,
            "memory/slurm/job_7/memory.limit_in_bytes": 300 * MIB,
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": 900 * MIB,
        },
    ),
}


@pytest.mark.parametrize("layout", CGROUPS)
def test_the_tightest_cgroup_above_the_process_sets_the_limit(layout, tmp_path, monkeypatch):
    membership, limits = CGROUPS[layout]
    for name, text in {"cgroup": membership, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_footprint", lambda measure: 44 * MIB)
    memory.check_memory(256 * MIB)
    with pytest.raises(InputError, match=r"0\.50 GiB of memory, and the job's cgroup allows 0\.25\. Shrink"):
        memory.check_memory(512 * MIB, "Shrink it.")


@pytest.mark.parametrize(("limit", "flag"), [("RLIMIT_AS", "ulimit -v"), ("RLIMIT_DATA", "ulimit -d")])
def test_a_job_too_large_for_a_ulimit_is_refused(limit, flag, tmp_path):
    import resource

    path = write(tmp_path / "mix.wav", mixture())
    done = bss(
        *("separate", path, "-o", tmp_path / "out", "--fft-size", 2048, "--hop", 4),
        preexec_fn=lambda: resource.setrlimit(getattr(resource, limit), (800 * MIB, 800 * MIB)),
        env=os.environ | {"BSS_THREADS": "1"},
        expect=1,
    )
    assert f"GiB of memory, and `{flag}` allows" in done.stderr

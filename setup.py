"""What pyproject.toml cannot say: the optional kernels, and the presets that ship inside the package."""

import sysconfig
from pathlib import Path

from setuptools import Extension, find_namespace_packages, setup

NATIVE = Path("bss_cli/dsp/native")
FLAGS = ["-std=c++17", "-O3", "-g0", "-pthread", "-fno-math-errno", "-fvisibility=hidden", "-Wno-psabi"]


def kernels(build: str, *flags: str) -> Extension:
    """Each instruction set has a whole library of its own, so no compiler can leave a loop behind."""
    return Extension(
        f"bss_cli.dsp._native_{build}",
        sources=sorted(map(str, NATIVE.glob("*.cpp"))),
        depends=sorted(map(str, NATIVE.glob("*.hpp"))),
        extra_compile_args=[*FLAGS, "-ffp-contract=fast", *flags],
        extra_link_args=["-pthread"],
        optional=True,  # Without a compiler the install goes on, and NumPy does the work.
        py_limited_api=True,  # They call nothing of Python's, so one wheel serves every version.
    )


builds = [kernels("portable")]
if sysconfig.get_platform().endswith(("x86_64", "amd64")):
    builds.append(kernels("avx2", "-mavx2", "-mfma"))
presets = ["bss_cli.presets", *(f"bss_cli.presets.{kind}" for kind in find_namespace_packages("configs"))]

setup(
    packages=[*find_namespace_packages(include=["bss_cli*"], exclude=["*__pycache__"]), *presets],
    package_dir={"": ".", "bss_cli.presets": "configs"},
    ext_modules=builds,
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)

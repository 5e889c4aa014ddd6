import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Under nohup or in the background these are ignored, and the commands that tests stop would inherit that.
for number in (signal.SIGINT, getattr(signal, "SIGHUP", signal.SIGINT)):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real audio."""
    folder = Path(os.environ.get("BSS_DATA", "")).resolve()
    if not all((folder / name).is_dir() for name in ("clips", "speech", "rooms", "music")):
        pytest.skip("needs real audio: set BSS_DATA to a folder with clips, speech, rooms and music")
    return folder


@pytest.fixture(params=["compiled", "numpy"])
def both_kernels(request, monkeypatch):
    """Runs a test with the compiled kernels, and again with their NumPy fallback."""
    from bss_cli.dsp import kernels

    if request.param == "numpy":
        monkeypatch.setattr(kernels, "library", None)
    elif kernels.library is None:
        pytest.skip("the compiled kernels are not built")

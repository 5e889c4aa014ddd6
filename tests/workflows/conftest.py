from pathlib import Path

import pytest

from tests.clips import QUICK, contents, images, write_scene
from tests.in_process import bss


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def clip():
    """A mixture beside its references."""
    return write_scene(Path("in"), "a", images())


@pytest.fixture(scope="session")
def clips(tmp_path_factory):
    """A folder of 24 different mixtures with references. Tests leave it unchanged."""
    folder = tmp_path_factory.mktemp("clips")
    for index in range(24):
        write_scene(folder, str(index + 1), images(8)[..., 4000 * index :][..., :24_000])
    return folder


@pytest.fixture(scope="session")
def unbroken(clips, tmp_path_factory):
    """The contents of one undisturbed run on `clips`."""
    root = tmp_path_factory.mktemp("unbroken")
    bss("separate", clips, "-o", root, *QUICK)
    return contents(root)

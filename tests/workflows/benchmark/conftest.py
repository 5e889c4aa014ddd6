import pytest

from bss_cli.workflows.rooms.sampling import draw_scenes, read_recipe
from bss_cli.workflows.rooms.writing import write_scene


@pytest.fixture(scope="session")
def clips(tmp_path_factory):
    """A folder with the short mixtures a_mix.wav and b_mix.wav, and their images."""
    folder = tmp_path_factory.mktemp("clips")
    for name, angle in (("a", 50), ("b", 20)):
        changes = {"name": name, "seconds": 3, "room.rt60": 0.15, "sources.0.angle": angle}
        (scene,) = draw_scenes(read_recipe("two-talkers").changed(changes))
        write_scene(scene, folder, picture=False)
    return folder

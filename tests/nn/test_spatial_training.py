"""The spatial post-filter's moving rooms and its training."""

import numpy as np
import pytest

from bss_cli.core.errors import ConfigError
from bss_cli.nn.spatial_post_filter import SpatialNetwork
from bss_cli.nn.weights import SHIPPED, load_weights
from bss_cli.training.live_scenes import live_outputs
from bss_cli.training.random_rooms import moving_images
from bss_cli.training.scenes import RATE, Material
from bss_cli.training.trainer import read_recipe, train


@pytest.mark.parametrize(("speed", "least", "most"), [(0, 0.999, 1.001), (0.5, -0.5, 0.5)])
def test_a_repeated_sound_has_the_same_image_only_if_its_source_keeps_still(speed, least, most):
    random = np.random.default_rng(0)
    dry = np.tile(random.standard_normal((1, RATE), np.float32), 4)
    seconds = moving_images(dry, np.array([speed]), 2, RATE, random, 0.3)[0][0, 0].reshape(4, RATE)
    assert least < np.corrcoef(seconds[1], seconds[3])[0, 1] < most


@pytest.mark.parametrize("seed", [0, 4, 5, 13])
def test_a_scene_has_several_microphones_and_a_track_for_each_output(seed, clips):
    scene = live_outputs(Material(clips), [], np.random.default_rng(seed))
    assert scene["delays"].shape[:2] == (len(scene["targets"]), min(len(scene["mixture"]), 4))
    assert len(scene["mixture"]) > 1
    assert scene["outputs"].shape == scene["targets"].shape
    assert all(np.isfinite(values).all() for values in scene.values())


def test_training_goes_on_from_its_start_and_resumes_exactly(torch, clips, tmp_path):
    start = str(SHIPPED / "spatial-post-filter.safetensors")
    recipe = read_recipe("spatial-post-filter", None, {"rooms": 1, "steps": 2, "start": start})
    whole = [loss for _, loss in train(recipe, clips, tmp_path / "whole")]
    parts = [loss for _ in range(2) for _, loss in train(recipe, clips, tmp_path / "parts", seconds=0)]
    assert parts == pytest.approx(whole, abs=1e-4)
    assert whole[0] < -0.3
    trained, shipped = (load_weights(SpatialNetwork, path)[1] for path in (tmp_path / "whole", start))
    assert 0 < np.abs(trained["spatial.head.weight"] - shipped["spatial.head.weight"]).max() < 0.01


def test_weights_with_more_blocks_than_the_network_are_refused(clips, tmp_path):
    with pytest.raises(ConfigError, match="have 6 blocks"):
        read_recipe("spatial-post-filter", None, {"depth": 2}).lesson(clips, tmp_path)

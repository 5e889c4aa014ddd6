"""The post-filter's material, loss and optimiser."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from bss_cli.core.errors import ConfigError, InputError
from bss_cli.nn.post_filter import MaskNetwork
from bss_cli.nn.post_filter_features import by_frame, describe, transform
from bss_cli.nn.weights import SHIPPED, load_weights
from bss_cli.training.post_filter import energy
from bss_cli.training.scenes import RATE, Material, dry_sources, measured_rooms, record
from bss_cli.training.soundfont import check_soundfont, rendered_band
from bss_cli.training.trainer import _orthogonalised, read_recipe, train
from tests.clips import images, write

SOUNDFONT = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")


def test_training_starts_from_no_change_lowers_the_error_and_resumes(torch, clips, tmp_path):
    settings = {"rooms": 1, "width": 32, "depth": 1, "steps": 16, "batch": 1, "learning_rate": 0.05}
    recipe = read_recipe("post-filter", None, settings)
    paused = list(train(recipe, clips, tmp_path / "model", seconds=0))
    losses = [loss for _, loss in [*paused, *train(recipe, clips, tmp_path / "model")]]
    assert len(losses) == 16
    assert losses[0] == pytest.approx(0, abs=1e-3)
    assert np.mean(losses[-4:]) < -0.3
    assert load_weights(MaskNetwork, tmp_path / "model")[0].depth == 1


def test_numpy_infers_what_pytorch_does(torch):
    network, weights = load_weights(MaskNetwork, None)
    outputs = by_frame(transform(RATE).analyse(images(1, 2, 3)[:, 0].astype(np.float32)))
    features = describe(outputs, outputs.sum(axis=0, keepdims=True))
    ours = network.controls(weights, features)
    theirs = network.controls({name: torch.from_numpy(array) for name, array in weights.items()}, features)
    assert ours.std() > 0.1
    np.testing.assert_allclose(ours, theirs.numpy(), atol=2e-3, rtol=1e-3)


def test_the_loss_measures_the_energy_of_the_spectra(torch):
    spectra = by_frame(
        transform(RATE).analyse(np.random.default_rng(0).standard_normal((2, 4 * RATE), np.float32))
    )
    np.testing.assert_allclose(
        energy(torch.from_numpy(spectra)), (np.abs(spectra) ** 2).sum(axis=(1, 2)), rtol=0.03
    )


@pytest.mark.parametrize("shape", [(12, 40), (40, 12)])
def test_muon_keeps_the_singular_vectors_and_evens_out_the_values(shape, torch):
    matrix = np.random.default_rng(0).standard_normal(shape, np.float32)
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    np.testing.assert_allclose(
        left.T @ _orthogonalised(torch.from_numpy(matrix)).numpy() @ right.T, np.eye(12), atol=0.35
    )


@pytest.mark.parametrize("content", ["speech", "turns", "music", "sounds"])
def test_a_scene_has_the_noise_that_was_asked_for(content, clips):
    random, material = np.random.default_rng(0), Material(clips)
    heard = record(material, dry_sources(material, content, 2, 2 * RATE, random), 3, 0.4, 10, random)
    clean = heard.images.sum(axis=0)
    assert 20 * np.log10(clean.std() / (heard.mixture[0] - clean).std()) == pytest.approx(10, abs=0.01)
    assert 0 < (heard.images - heard.early).std() < heard.images.std()


def test_measured_rooms_are_told_apart_by_name_and_must_be_large_enough(tmp_path):
    for name in ("hall_1", "hall_2", "hall_3", "hall_4", "lab_a_1", "lab_a_2", "lab_a_3", "lab_a_4"):
        write(tmp_path / f"{name}.wav", np.eye(6, 100))
    assert [len(room) for room in measured_rooms(str(tmp_path))] == [4, 4]
    (tmp_path / "hall_4.wav").unlink()
    with pytest.raises(InputError, match="needs 4 impulse responses"):
        measured_rooms(str(tmp_path))


@pytest.mark.skipif(not (SOUNDFONT.exists() and shutil.which("fluidsynth")), reason="needs FluidSynth")
def test_a_band_is_seeded_and_each_player_has_a_part_of_their_own():
    parts, again = (
        rendered_band(str(SOUNDFONT), 3, 2 * RATE, RATE, np.random.default_rng(1)) for _ in range(2)
    )
    np.testing.assert_array_equal(parts, again)
    assert parts.std(axis=1).min() > 1e-4
    assert np.abs(np.corrcoef(parts) - np.eye(3)).max() < 0.3


def test_a_missing_soundfont_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="no such soundfont"):
        check_soundfont(str(tmp_path / "missing.sf2"))


def test_all_shipped_weights_stay_under_15_megabytes():
    assert sum(path.stat().st_size for path in SHIPPED.glob("*.safetensors")) < 15e6

"""Each network learns, and does without PyTorch what it did with it."""

import json
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from bss_cli.aligners.deep import Deep
from bss_cli.core.arrays import permuted
from bss_cli.core.errors import ConfigError, InputError
from bss_cli.demo import speech_files
from bss_cli.nn.chimera import MASK_BANDS, Chimera
from bss_cli.nn.features import Graph, describe
from bss_cli.nn.matcher import Matcher
from bss_cli.nn.segments import activities
from bss_cli.nn.solvers import FullBand, Subband
from bss_cli.nn.weights import load_weights
from bss_cli.training.deep import _ordering_error
from bss_cli.training.trainer import checkpoint_path, read_recipe, train
from tests.command import bss
from tests.signals import share_restored, shuffle

pytestmark = pytest.mark.usefixtures("torch")

SMALL = {
    "cvae": {"fft_size": 256, "width": 32, "latent": 8, "steps": 60, "batch": 8, "learning_rate": 1e-2},
    "deep": {"fft_size": 512, "width": 64, "batch": 64, "steps": 300, "learning_rate": 5e-3},
    "deep-subband": {"fft_size": 512, "width": 16, "steps": 150, "batch": 128, "learning_rate": 1e-2},
    "fastmvae2": {"fft_size": 256, "width": 32, "latent": 8, "steps": 120, "batch": 8, "learning_rate": 1e-2},
    "learned": {"rooms": 3, "width": 16, "detail": 8, "steps": 50, "batch": 1, "learning_rate": 2e-2},
}
WHOLE_FRAME = {"band": None, "block": 16}
TINY = WHOLE_FRAME | {"fft_size": 64, "width": 8, "context": 1, "steps": 6}


@pytest.mark.parametrize(
    ("model", "more"),
    [
        *((model, {}) for model in SMALL),
        ("deep", {"sources": 3, "steps": 700}),
        ("deep", WHOLE_FRAME | {"warm_up": 0.8}),
    ],
)
def test_the_loss_falls(model, more, clips, tmp_path):
    recipe = read_recipe(model, None, SMALL[model] | more)
    # Training hears the first two thirds of each clip. Another seed gives other patterns and rooms.
    heard, unheard = (
        [replace(clip, signal=np.split(clip.signal, [len(clip.signal) * 2 // 3])[part]) for clip in clips]
        for part in (0, 1)
    )
    lesson = structs.replace(recipe, seed=1).lesson(unheard, tmp_path / "scratch")

    def held_out_loss(arrays):
        import torch

        weights = {name: torch.from_numpy(array) for name, array in arrays.items()}
        return np.mean([lesson.loss(weights, np.random.default_rng([99, draw])).item() for draw in range(6)])

    steps = [step for step, _ in train(recipe, heard, tmp_path / "model")]
    assert steps == list(range(1, recipe.steps + 1))
    _, weights = load_weights(type(lesson.network), tmp_path / "model")
    assert held_out_loss(weights) < 0.8 * held_out_loss(
        lesson.network.initial_weights(np.random.default_rng(0))
    )
    assert {path.name for path in tmp_path.iterdir()} <= {"model", "scratch"}


def test_deep_learns_new_shuffles_from_two_clips(clips, voices, tmp_path):
    list(
        train(
            read_recipe("deep", None, {"steps": 500, "batch": 128, "width": 128}),
            clips[:2],
            tmp_path / "model",
        )
    )
    estimate, order = voices(2), shuffle(1025, 2, block=16, seed=5)
    found = Deep(weights=str(tmp_path / "model")).align(estimate.permuted(order)).permutation
    assert share_restored(order, found, estimate.power.sum(axis=(1, 2))) > 0.95


def test_a_whole_frame_network_fits_only_its_own_frames(clips, voices, tmp_path):
    list(train(read_recipe("deep", None, TINY | {"fft_size": 256}), clips[:2], tmp_path / "model"))
    aligner, whole = Deep(weights=str(tmp_path / "model")), voices(2, 256)
    whole.power[:3] = whole.power[100:] = 0
    part = replace(whole, power=whole.power[3:100], frequencies=whole.frequencies[3:100])
    assert (aligner.align(part).permutation == aligner.align(whole).permutation[3:100]).mean() > 0.98
    with pytest.raises(InputError, match=r"frames of 256 samples.*these have 512"):
        aligner.align(voices(2, 512))
    with pytest.raises(InputError, match="orders 2 sources, not 3"):
        aligner.align(voices(3, 256))


def test_the_loss_of_deep_is_the_papers(torch):
    """(15) to (17), literally."""
    random = np.random.default_rng(0)
    network = FullBand(8000, 5, 3, 1, 8)
    weights, order = network.initial_weights(random), shuffle(5, 3)
    truth, heard = (
        random.standard_normal((5, 3, 7), np.float32),
        random.standard_normal((1, 5, 2, 3), np.float32),
    )
    odds = network.probabilities(weights, heard)[0]
    soft = sum(
        p[:, None, None] * permuted(truth, order)[:, q] for p, q in zip(odds, network.orders(), strict=True)
    )
    literal = min(((soft - truth[:, q]) ** 2).sum() for q in network.orders())

    batch = heard, order[None], np.einsum("fit,fjt->ijf", truth, truth)[None]
    tensors = {name: torch.from_numpy(array) for name, array in weights.items()}
    assert _ordering_error(network, lambda _: batch, tensors, random).item() == pytest.approx(
        literal, rel=1e-4
    )


@pytest.mark.parametrize(
    ("kind", "variant"), [(FullBand, "-2"), (FullBand, "-3"), (Subband, ""), (Chimera, ""), (Matcher, "")]
)
def test_numpy_infers_what_pytorch_does(kind, variant, torch, voices):
    network, weights = load_weights(kind, None, variant)

    def infer(convert):
        def noise(*shape):
            return convert(np.random.default_rng(0).uniform(-0.5, 0.5, shape).astype(np.float32))

        tensors = {name: convert(array) for name, array in weights.items()}
        if kind is FullBand:
            return network.probabilities(
                tensors, noise(9, network.bins, network.sources - 1, 2 * network.context + 1)
            )
        if kind is Subband:
            return network.logits(tensors, noise(9, 4 * network.context + 2))
        if kind is Chimera:
            return network.reconstruct(tensors, noise(2, 9, network.bins + MASK_BANDS))
        estimate = voices(3, 512)
        ends, *parts = describe(estimate, activities(estimate.power), shuffle(257, 3), np.arange(0, 257, 8))
        return network.links(tensors, Graph(ends, *map(convert, parts)))

    ours, theirs = infer(np.asarray), infer(torch.from_numpy)
    assert isinstance(ours, np.ndarray)
    assert ours.std() > 0.01
    np.testing.assert_allclose(ours, theirs.numpy(), atol=1e-4, rtol=1e-4)


def test_a_resumed_run_ends_with_the_same_bytes(clips, tmp_path):
    recipe, whole, pieces = read_recipe("deep", None, TINY), tmp_path / "whole", tmp_path / "pieces"
    list(train(recipe, clips, whole))
    for step in range(1, recipe.steps + 1):
        assert not pieces.exists()
        assert [done for done, _ in train(recipe, clips, pieces, seconds=0)] == [step]
    assert pieces.read_bytes() == whole.read_bytes()
    assert not checkpoint_path(pieces).exists()


def test_another_run_does_not_take_the_checkpoint(clips, tmp_path):
    list(train(read_recipe("deep", None, TINY), clips, tmp_path / "model", seconds=0))
    for changes, audio in (({"seed": 1}, clips), ({}, clips[:2])):
        with pytest.raises(ConfigError, match="other audio or settings"):
            list(train(read_recipe("deep", None, TINY | changes), audio, tmp_path / "model"))


def test_the_command_pauses_and_resumes(tmp_path):
    settings = [word for key, value in TINY.items() for word in ("--set", f"{key}={json.dumps(value)}")]
    command = ["train", "deep", *speech_files().values(), "-o", tmp_path / "new" / "model", *settings]
    assert "Paused after step 1 of 6" in bss(*command, "--minutes", 0).stderr
    done = bss(*command)
    assert "Resuming after step 1" in done.stderr
    assert "step 6/6: loss" in done.stderr
    assert load_weights(FullBand, done.stdout.strip())[0].bins == 33

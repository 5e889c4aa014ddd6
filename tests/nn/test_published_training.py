"""The parts of training that follow a paper: Hasuike's input and loss, and ChimeraACVAE's teacher."""

import numpy as np
import pytest

from bss_cli.core.errors import ConfigError
from bss_cli.nn.solvers import FullBand, local_shares
from bss_cli.training.chimera import Teacher
from bss_cli.training.cvae import code_divergence
from bss_cli.training.deep import _ordering_error
from bss_cli.training.excerpts import Excerpts
from bss_cli.training.trainer import read_recipe, train

AUTOENCODER = {"fft_size": 64, "width": 8, "latent": 4, "steps": 3, "batch": 4}


def test_the_published_network_reads_every_sources_power_ratio():
    """(11) to (14), literally."""
    random, network = np.random.default_rng(0), FullBand(8000, 5, 3, 1, 8, centred=False)
    weights, power = network.initial_weights(random), random.uniform(0.1, 1, (5, 3, 3)).astype(np.float32)
    hidden = (power / power.sum(axis=1, keepdims=True)).ravel()
    for layer in "123":
        hidden = np.maximum(hidden @ weights[f"hidden{layer}.weight"], 0)
    odds = np.exp(hidden @ weights["output.weight"]).reshape(6, 5)
    found = network.probabilities(weights, local_shares(power, 1)[None, :, :-1, 1])
    np.testing.assert_allclose(found[0], odds / odds.sum(axis=0), rtol=1e-4)


def test_the_preset_has_the_papers_size(clips, tmp_path):
    shapes = read_recipe("deep", "hasuike", {}).lesson(clips, tmp_path).network.shapes()
    assert shapes["hidden1.weight"] == (2 * 1025 * 27, 4096)
    assert sum(map(np.prod, shapes.values())) // 10**6 == 268


def test_only_the_invariant_loss_forgives_swapped_outputs(torch):
    network = FullBand(8000, 4, 2, 0, 2)
    weights = {name: torch.zeros(shape) for name, shape in network.shapes().items()}
    weights["output.bias"][4:] = 50  # which swaps every bin
    batch = (
        np.zeros((1, 4, 1, 1), "f"),
        np.tile([0, 1], (1, 4, 1)),
        np.eye(2, dtype="f")[None, ..., None].repeat(4, 3),
    )
    errors = [
        _ordering_error(network, lambda _: batch, weights, None, invariant=each) for each in (True, False)
    ]
    assert [error.item() for error in errors] == pytest.approx([0, 16], abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"), [({"warm_up": 0.5}, "band: null"), ({"aids": []}, "warm_up")]
)
def test_a_warm_up_that_would_do_nothing_is_refused(changes, message):
    with pytest.raises(ConfigError, match=message):
        read_recipe("deep", None, changes)


def test_the_divergence_between_codes_is_kullback_leiblers(torch):
    means, logs = torch.from_numpy(np.random.default_rng(0).standard_normal((2, 2, 5, 3)))
    normals = [
        torch.distributions.Normal(mean, (log / 2).exp()) for mean, log in zip(means, logs, strict=True)
    ]
    literal = torch.distributions.kl_divergence(*normals).sum(-1).mean()
    assert code_divergence(*zip(means, logs, strict=True)).item() == pytest.approx(literal.item())


def test_a_student_is_drawn_to_its_teacher(torch, clips, tmp_path):
    path = str(tmp_path / "teacher")
    list(train(read_recipe("cvae", None, AUTOENCODER), clips, tmp_path / "teacher"))
    alone, taught = (
        read_recipe("fastmvae2", None, AUTOENCODER | {"teacher": each}).lesson(clips, tmp_path)
        for each in (None, path)
    )
    initial = alone.network.initial_weights(np.random.default_rng(0))
    weights = {name: torch.from_numpy(array) for name, array in initial.items()}
    assert taught.loss(weights, np.random.default_rng(0)) > alone.loss(weights, np.random.default_rng(0))

    # A student that says what the teacher says, on another scale, has nothing to learn.
    teacher = Teacher(path, alone.network)
    clean, talkers = Excerpts(clips, 64).draw(4, np.random.default_rng(0))
    features, scale = teacher.network.features(clean, np.zeros((4, 33), bool))
    talker = torch.eye(len(clips))[talkers]
    posterior = teacher.network.posterior(teacher.weights, torch.from_numpy(features), talker)
    levels = teacher.network.decode(teacher.weights, posterior[0], talker) - 1
    assert teacher.divergence(clean, talker, posterior, levels, scale * np.float32(np.e**4)) < 1e-5

    with pytest.raises(ConfigError, match="other talkers"):
        read_recipe("fastmvae2", None, AUTOENCODER | {"teacher": path}).lesson(clips[:2], tmp_path)

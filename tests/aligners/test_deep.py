"""What `deep` adds to its network, in order to align any number of bins."""

from itertools import product

import numpy as np
import pytest

from bss_cli.aligners.deep import Deep, _mend_seams
from bss_cli.core.arrays import permuted, unchanged
from bss_cli.core.estimate import Estimate
from bss_cli.dsp.stft import Transform
from bss_cli.io.audio import read_audio
from bss_cli.nn.solvers import FullBand
from bss_cli.nn.weights import load_weights
from tests.signals import share_restored, shuffle


@pytest.mark.parametrize(("sources", "bins"), list(product((2, 3), (3, 8, 11, 12, 100))))
def test_the_seams_undo_a_shuffle_of_whole_bands(sources, bins):
    random = np.random.default_rng(0)
    power = random.gamma(0.3, size=(sources, 150)) * random.exponential(size=(bins, sources, 150))
    order = shuffle(bins, sources, block=8, seed=3)
    network, weights = load_weights(FullBand, None, f"-{sources}")
    found = unchanged(bins, sources)
    _mend_seams(network, weights, permuted(power.astype(np.float32), order), found)
    if bins < 12:  # the last seam has too few bins above it
        assert (found == unchanged(bins, sources)).all()
    else:
        assert share_restored(order, found) == 1


def test_the_weights_that_ship_align_drums_and_bass(data):
    """They heard only speech, and the bass hands over to the drums at the edge of a band."""
    signals = np.concatenate([read_audio(data / f"music/wdrums/{part}.flac").signals for part in (2, 3)])
    transform = Transform(2048, 1024)
    spectra = transform.analyse(signals)
    estimate, order = (
        Estimate(spectra, abs(spectra) ** 2, transform.frequencies(16_000), 16_000),
        shuffle(1025, 2, 16),
    )
    found = Deep().align(estimate.permuted(order)).permutation
    assert share_restored(order, found, estimate.power.sum(axis=(1, 2))) > 0.99

from dataclasses import replace

import numpy as np

from bss_cli.postprocess.regression import Regression
from tests.reverberant import as_outputs, room, snr


def test_early_images_get_their_reverberation_back_at_every_microphone():
    whole, early = room()
    outputs = Regression().process(as_outputs(early, whole.sum(axis=0)))
    images = outputs.images * outputs.mixture.gain
    assert snr(images[:, 0], whole[:, 0]) > snr(early[:, 0], whole[:, 0]) + 5
    assert snr(images[:, 1], whole[:, 1]) > snr(early[:, 1], whole[:, 1])
    np.testing.assert_allclose(images.sum(axis=0), whole.sum(axis=0), atol=1e-4)


def test_noise_that_is_kept_apart_stays_apart_and_a_silent_output_silent():
    whole = room(seconds=2)[0][:, :1] * np.float32([1, 0])[:, None, None]
    noise = 0.01 * np.random.default_rng(0).standard_normal(whole.shape[1:], np.float32)
    given = as_outputs(whole, whole.sum(axis=0) + noise)
    outputs = Regression().process(replace(given, noise=noise / given.mixture.gain))
    np.testing.assert_allclose(outputs.images, given.images, atol=1e-4)

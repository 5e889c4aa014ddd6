import numpy as np
import pytest

import bss_cli
from tests.clips import RATE, images, mixture, sources_in, write
from tests.in_process import bss

QUICK = {"algorithm": "ilrma", "iterations": 5, "fft_size": 512, "aligner": "music-cs", "seed": 2}


def test_the_public_names():
    assert sorted(bss_cli.__all__) == ["BssError", "ConfigError", "InputError", "Result", "separate"]


def test_it_gives_what_the_command_writes(tmp_path):
    flags = [part for name, value in QUICK.items() for part in (f"--{name.replace('_', '-')}", value)]
    bss("separate", write(tmp_path / "mix.wav", mixture()), "-o", tmp_path / "out", *flags)
    result = bss_cli.separate(mixture(), RATE, **QUICK)
    np.testing.assert_array_equal(result.sources, sources_in(tmp_path / "out/mix"))


def test_the_config_repeats_the_run():
    first = bss_cli.separate(mixture(), RATE, images=True, **QUICK)
    again = bss_cli.separate(mixture(), RATE, config=first.config)
    np.testing.assert_array_equal(again.images, first.images)


def test_integers_keep_their_level_and_the_input_is_left_alone():
    samples = np.round(20_000 * mixture()).astype(np.int16)
    for given in (samples, samples.astype(np.float32)):
        result = bss_cli.separate(given, RATE, **QUICK)
        np.testing.assert_array_equal(given, samples)
        np.testing.assert_allclose(result.sources.sum(axis=0), samples[0], atol=0.5)


def test_the_oracle_takes_mono_references_or_images():
    options = QUICK | {"aligner": "oracle"}
    mono, full = (
        bss_cli.separate(mixture(), RATE, references=each, **options) for each in (images()[:, 0], images())
    )
    np.testing.assert_array_equal(mono.sources, full.sources)


@pytest.mark.parametrize(
    ("recording", "rate", "options", "error", "message"),
    [
        (mixture().T, RATE, {}, bss_cli.InputError, "Transpose"),
        (mixture()[0], RATE, {}, bss_cli.InputError, "no spatial information"),
        (mixture() * 1j, RATE, {}, bss_cli.InputError, "real numbers"),
        (np.empty((2, 0)), RATE, {}, bss_cli.InputError, "real numbers"),
        (mixture(), 0.5, {}, bss_cli.InputError, "sample rate"),
        (mixture(), RATE, {"aligner": "musik-cs"}, bss_cli.ConfigError, "music-cs"),
        (mixture(), RATE, {"config": {"pieces": {"follow": True}}}, bss_cli.ConfigError, "bss separate"),
    ],
)
def test_bad_arguments_get_a_clear_error(recording, rate, options, error, message):
    with pytest.raises(error, match=message):
        bss_cli.separate(recording, rate, **options)

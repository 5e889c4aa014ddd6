"""Configs as people write them."""

from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bss_cli import ConfigError
from bss_cli.aligners import Aligner
from bss_cli.config.build import config_data
from bss_cli.config.reference import parameters
from bss_cli.config.schema import Config
from bss_cli.io.configs import load_config, presets
from bss_cli.io.yaml_text import dump_yaml, load_yaml
from bss_cli.separators import Algorithm
from tests.clips import mixture, write
from tests.in_process import bss

CLEAN = """\
# Réglages
stft: {fft_size: 512}
algorithm:
  name: ilrma
  iterations: 3
aligner: {name: music-cs, loading: 0.000001}
"""
BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.fixture(autouse=True)
def _recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("mix.wav"), mixture(1))


def outcome(content, *flags):
    Path("run.yaml").write_bytes(content)
    bss("separate", "mix.wav", "-c", "run.yaml", *flags)
    return [Path("separated/mix", name).read_bytes() for name in ("config.yaml", "source_1.wav")]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(
            CLEAN.replace(*change).encode()
            for change in [
                ("\n", "\r\n"),
                (" ", "\xa0"),
                ("ilrma", "ILRMA"),
                ("music-cs", "Music_CS"),
                ("0.000001", "1e-6"),
                (": 3", ': "3"'),
                ("fft_size", "FFT-Size"),
            ]
        ),
    ],
)
def test_a_variant_is_read_as_the_clean_file(content):
    assert outcome(content) == outcome(CLEAN.encode())


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("algoritm: ilrma", "Did you mean 'algorithm'"),
        ("algorithm: ilmra", "Did you mean 'ilrma'"),
        ("algorithm: {name: ilrma, basis: 2}", "Did you mean 'bases'"),
        ("aligner: music-sc", "Did you mean 'music-"),
        ("seed: 1\nseed: 2", "line 2: the key 'seed' is given twice"),
        ("seed: 1\nSeed: 2", "seed is given twice"),
        ("stft:\n\thop: 3", "line 2: a tab"),
        ("algorithm: {name: ilrma, iterations: many}", "algorithm.iterations"),
        ("sources: 2.5", "sources"),
        ("stft: {fft_size: 512, hop: 1024}", "stft.hop"),
        ("aligner: {name: music-cs, loading: .nan}", "loading"),
        ("aligner: {name: doa, schedule: {threshold: 0.5}}", "music-*"),
        ("seed: !!python/object/apply:os.mkdir [executed]", "not allowed"),
        pytest.param(BOMB, "aliases expanded", id="aliases"),
        ("a: &a [*a]", "aliases expanded"),
        pytest.param("[" * 5000, "nested", id="depth"),
        pytest.param("#" * 2_000_000, "at most", id="size"),
        ("- ilrma", "key: value"),
    ],
)
def test_a_faulty_file_is_refused(text, told):
    Path("run.yaml").write_text(text)
    message = bss("separate", "mix.wav", "-c", "run.yaml", expect=2).stderr
    assert told in message
    assert message.startswith("error: run.yaml")
    assert sorted(path.name for path in Path().iterdir()) == ["mix.wav", "run.yaml"]


def test_flags_override_the_file_and_the_written_config_repeats_the_run():
    written = outcome(
        CLEAN.encode(), "--iterations", 2, "--aligner", "music-kld", "--set", "stft.window=tukey"
    )
    config = load_config("separated/mix/config.yaml")
    assert (config.algorithm.iterations, config.stft.window, config.stft.fft_size) == (2, "tukey", 512)
    assert (config.aligner_name, config.aligner[0].loading) == ("music-kld", 1e-6)
    assert outcome(written[0]) == written


@pytest.mark.parametrize("name", presets("separate"))
def test_a_preset_is_valid_and_can_be_written_back(name):
    config = load_config(name)
    assert load_config(load_yaml(dump_yaml(config_data(config)), name)) == config
    assert hash(config.aligner) == hash(load_config(name).aligner)


KEYS = sorted(
    {each.key for each in parameters(Config)}
    | {
        each.key
        for family in (Algorithm, Aligner)
        for name in family.registry
        for each in parameters(family.named(name), f"{family.family}.")
    }
    | {"algorithm", "aligner", "algorithm.name", "aligner.0", "stft", "aligner.schedule.at"}
)
WORDS = st.sampled_from([*Algorithm.registry, *Aligner.registry, "name", "at", "-1", "0", "1e400", "yes", ""])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=5,
)


@settings(max_examples=400)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=3))
def test_any_settings_are_refused_or_survive_a_round_trip(changes):
    try:
        config = load_config(None, changes)
    except ConfigError:
        return
    again = load_config(load_yaml(dump_yaml(config_data(config)), "written"))
    assert chosen(again) == chosen(config)


def chosen(config):
    """Adjustments to the default algorithm stay as they were typed until a recording is known."""
    return config_data(config) | ({} if isinstance(config.algorithm, Algorithm) else {"algorithm": None})


@settings(max_examples=300)
@given(st.text("ab:-[]{},&*!|>'\"#%@? \n\t\0é", max_size=20))
def test_any_text_is_read_as_plain_data_or_refused(text):
    with suppress(ConfigError):
        assert isinstance(load_yaml(text, "text"), str | list | dict | None)

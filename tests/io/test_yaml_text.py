"""YAML as people save it."""

from contextlib import suppress
from pathlib import Path

import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bss_cli.core.errors import ConfigError
from bss_cli.io.yaml_text import read_yaml

reusing_the_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
words = st.text("ab1é会 :#'\"-.[{*&!", min_size=1, max_size=6).map(str.strip) | st.sampled_from(
    ["no", "1e-6"]
)
values = st.recursive(
    words | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=8,
)


@reusing_the_folder
@given(
    st.dictionaries(words, values, max_size=3),
    st.sampled_from([True, False, None]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
)
def test_any_data_is_read_back_in_any_style_and_encoding(data, flow, ending, encoding):
    text = "# Notes\n" + yaml.safe_dump(data, default_flow_style=flow, allow_unicode=True)
    Path("config.yaml").write_bytes(text.replace("\n", ending).encode(encoding))
    assert read_yaml(Path("config.yaml")) == data


@reusing_the_folder
@given(st.sampled_from([b"", b"\xff\xfe", b"seed: ", b"a: &a [1]\nb: "]), st.binary(max_size=30))
def test_any_bytes_give_plain_data_or_a_plain_refusal(start, rest):
    Path("config.yaml").write_bytes(start + rest)
    with suppress(ConfigError):
        assert isinstance(read_yaml(Path("config.yaml")), str | list | dict | None)

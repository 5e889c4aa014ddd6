"""A saved state that is damaged in any way is refused, or is still fit to align."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bss_cli.config.schema import Config
from bss_cli.core.errors import InputError
from bss_cli.io.state import is_state, load_state
from tests.clips import QUICK, mixture, write
from tests.in_process import bss

reusing_the_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
DAMAGE = {
    "shorter": lambda array: array[..., :-1] if array.ndim else array[None],
    "empty": lambda array: array[:0] if array.ndim else np.array([]),
    "flat": np.ravel,
    "deeper": lambda array: np.stack([array, array]),
    "text": lambda array: np.array("[1]"),
    "pickle": lambda array: np.array({}, dtype=object),
    **{
        f"all {value}": lambda array, value=value: np.full(array.shape, value)
        for value in (0, -1, 2**40, np.nan)
    },
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("state")
    bss("separate", write(folder / "take.wav", mixture(1)[:, :6000]), *QUICK, "--save-state", "-o", folder)
    return folder / "take/state.npz"


def assert_refused_or_sound():
    with suppress(InputError):
        if is_state(Path("state.npz")):
            state = load_state(Path("state.npz"), Config())
            audio = state.render(state.spectra[:, :, 0])
            assert audio.shape == (2, state.samples)
            assert np.isfinite(audio).all()
            assert audio.any()


@reusing_the_folder
@given(st.data(), st.sampled_from(list(DAMAGE)))
def test_any_array_may_be_wrong(saved, data, damage):
    arrays = dict(np.load(saved))
    name = data.draw(st.sampled_from(list(arrays)))
    np.savez("state.npz", **arrays | {name: DAMAGE[damage](arrays[name])})
    assert_refused_or_sound()


@reusing_the_folder
@given(st.integers(-1500, 3000), st.integers(0, 255), st.booleans())
def test_any_byte_may_be_wrong_or_the_last(saved, position, value, is_last):
    """The archive's index is at its end, and the small arrays at its start."""
    damaged = bytearray(saved.read_bytes())
    damaged[position] = value
    Path("state.npz").write_bytes(damaged[:position] if is_last else damaged)
    assert_refused_or_sound()

"""The aligners' sums in single precision, which the kernels take, against the same in double."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bss_cli.dsp import activity

SIZES = given(st.integers(1, 40), st.integers(2, 5), st.integers(2, 40))


def power(*shape):
    values = np.random.default_rng(shape).exponential(size=shape)
    values[0], values[-1, :, 0] = 0, 0
    return values


@SIZES
@pytest.mark.parametrize(
    "function",
    [
        activity.contrasted,
        activity.contrasted_ratio,
        *(lambda values, by=by: activity.emphasised_shares(values, by) for by in (0, 0.25, 0.5)),
    ],
)
def test_contrasts(function, bins, sources, frames):
    values = power(bins, sources, frames)
    np.testing.assert_allclose(function(values.astype(np.float32)), function(values), atol=1e-4)


@SIZES
def test_products_and_pools(bins, sources, frames):
    values, random = power(bins, sources, frames), np.random.default_rng(0)
    single, index = values.astype(np.float32), random.integers(bins, size=bins)
    np.testing.assert_allclose(activity.row_products(single, single), values @ values.mT, rtol=1e-5)
    np.testing.assert_allclose(
        activity.row_products(single[:, 1:], single, index), values[index, 1:] @ values.mT, rtol=1e-5
    )
    order, starts = random.random((bins, sources)).argsort(axis=1), np.unique([0, *index[::3]])
    sums = np.add.reduceat(np.take_along_axis(values, order[..., None], axis=1), starts)
    np.testing.assert_allclose(activity.pooled(single, order, starts), sums, rtol=1e-5)

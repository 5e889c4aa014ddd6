"""Layers that take NumPy arrays or PyTorch tensors, so that each network is written once.

Features are on the last axis here, unlike in the rest of the library, which makes a layer one matrix product.
"""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from bss_cli.core.arrays import Array

Tensor: TypeAlias = Any
"""A float32 NumPy array, or while training a PyTorch tensor."""

Weights: TypeAlias = Mapping[str, Tensor]

TAPS = 3
"""How many positions a convolution reads."""


def library(values: Tensor) -> Any:
    """The module whose functions work on `values`."""
    return np if isinstance(values, np.ndarray) else sys.modules["torch"]


def joined(parts: Sequence[Tensor], axis: int = -1) -> Tensor:
    return library(parts[0]).concatenate(list(parts), axis=axis)


def split(values: Tensor, sizes: Sequence[int], axis: int = -1) -> Sequence[Tensor]:
    if isinstance(values, np.ndarray):
        return np.split(values, np.cumsum(sizes[:-1]), axis)
    return values.split(list(sizes), axis)


def picked(values: Tensor, rows: Array, axis: int = -2) -> Tensor:
    """The `rows` of `values` along `axis`."""
    if isinstance(values, np.ndarray):
        return values.take(rows, axis=axis)
    return values.index_select(axis, library(values).from_numpy(rows))


def dense(weights: Weights, name: str, values: Tensor) -> Tensor:
    # NumPy would multiply a stack of matrices one by one.
    rows = values.reshape(-1, values.shape[-1]) @ weights[f"{name}.weight"]
    rows += weights[f"{name}.bias"]
    return rows.reshape(*values.shape[:-1], -1)


def convolved(weights: Weights, name: str, values: Tensor, dilation: int = 1) -> Tensor:
    """A convolution along the last axis but one, with zeros beyond its ends."""
    zeros = library(values).zeros_like(values[..., :dilation, :])
    before = joined([zeros, values[..., :-dilation, :]], axis=-2)
    after = joined([values[..., dilation:, :], zeros], axis=-2)
    return dense(weights, name, joined([before, values, after]))


def relu(values: Tensor) -> Tensor:
    return np.maximum(values, 0) if isinstance(values, np.ndarray) else values.relu()


def sigmoid(values: Tensor) -> Tensor:
    return 0.5 + 0.5 * np.tanh(0.5 * values) if isinstance(values, np.ndarray) else values.sigmoid()


def silu(values: Tensor) -> Tensor:
    return (
        values * sigmoid(values)
        if isinstance(values, np.ndarray)
        else library(values).nn.functional.silu(values)
    )


def layer_norm(values: Tensor) -> Tensor:
    if not isinstance(values, np.ndarray):
        return library(values).nn.functional.layer_norm(values, values.shape[-1:])
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.sqrt((centred**2).mean(axis=-1, keepdims=True) + 1e-5)


def softmax(values: Tensor, axis: int = -1) -> Tensor:
    if not isinstance(values, np.ndarray):
        return values.softmax(axis)
    raised = np.exp(values - values.max(axis=axis, keepdims=True))
    return raised / raised.sum(axis=axis, keepdims=True)

"""Separation of arrays, for programs."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bss_cli.config.build import config_data
from bss_cli.config.flags import SETTING_OF
from bss_cli.core.arrays import Array, Signals
from bss_cli.core.errors import ConfigError, InputError
from bss_cli.core.recording import InMemory
from bss_cli.io.configs import load_config
from bss_cli.pipeline.run import run
from bss_cli.pipeline.separate import prepare


@dataclass(frozen=True, kw_only=True)
class Result:
    """What `separate` returns."""

    sources: Signals
    """Float32, (sources, samples): each as the reference microphone hears it."""
    images: Signals | None
    """(sources, channels, samples), with `images=True`."""
    filters: Array | None
    """(sources, channels, taps), with `output.filters` in the config. Zero delay is at `taps // 2`."""
    rate: int
    confidence: float | None
    """From 0 to 1, in the order across frequencies. None for a single source."""
    warnings: list[str]
    config: dict[str, Any]
    """Every setting that was used. Passing it as `config` repeats the run."""


def separate(
    mixture: ArrayLike,
    rate: int,
    *,
    sources: int | None = None,
    algorithm: str | Mapping[str, Any] | None = None,
    aligner: str | Mapping[str, Any] | list[Any] | None = None,
    iterations: int | None = None,
    fft_size: int | None = None,
    seed: int | None = None,
    images: bool | None = None,
    config: str | Path | Mapping[str, Any] | None = None,
    references: ArrayLike | None = None,
) -> Result:
    """Separates `mixture`, (channels, samples) at `rate` Hz, as `bss separate` does.

    `config` is a preset's name, a YAML file or a mapping, and the other options override it. `references`,
    (sources, samples) or (sources, channels, samples), are for the `oracle` aligner alone.

    Raises ConfigError for a wrong setting, and InputError for audio that cannot be separated.
    """
    options = {"sources": sources, "algorithm": algorithm, "aligner": aligner, "iterations": iterations}
    options |= {"fft_size": fft_size, "seed": seed, "images": images}
    changes = {SETTING_OF.get(name, name): value for name, value in options.items() if value is not None}
    settings = load_config(config, changes)
    if settings.pieces.seconds or settings.pieces.follow:
        raise ConfigError("separate() takes a recording whole. For `pieces`, use the command bss separate.")
    if not (isinstance(rate, Real) and float(rate).is_integer() and float(rate) > 0):
        raise InputError(f"The sample rate is {rate!r}. Give a whole number of samples per second.")
    signals = _samples(np.atleast_2d(mixture), "mixture", {2: "(channels, samples)"})
    truth = None
    if references is not None:
        shapes = {2: "(sources, samples)", 3: "(sources, channels, samples)"}
        truth = _samples(np.asarray(references), "references", shapes)
        truth = truth.reshape(len(truth), -1, truth.shape[-1])
        if not np.isfinite(truth).all():
            raise InputError("The references hold NaN or infinite samples.")
    separation = run(
        prepare(InMemory.of(signals, int(rate)), settings).mixture(signals), settings, references=truth
    )
    return Result(
        sources=separation.sources,
        images=separation.images,
        filters=separation.filters,
        rate=int(rate),
        confidence=separation.confidence,
        warnings=separation.warnings,
        config=config_data(separation.config),
    )


def _samples(values: Array, what: str, shapes: dict[int, str]) -> Signals:
    expected = " or ".join(shapes.values())
    if values.ndim not in shapes or values.dtype.kind not in "fiu" or not values.size:
        raise InputError(f"{what}: expected real numbers, {expected}, but got {values.dtype} {values.shape}.")
    if len(values) > values.shape[-1]:
        raise InputError(
            f"{what} has the shape {values.shape}, but time comes last: {expected}. Transpose it."
        )
    return values.astype(np.float32, copy=False)

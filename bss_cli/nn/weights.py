"""Weights files: safetensors, which hold numbers and text and so cannot run code."""

import json
import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from bss_cli.core.arrays import Array
from bss_cli.core.errors import ConfigError, InputError
from bss_cli.core.settings import Settings, about, parse, plain_data
from bss_cli.nn.layers import Weights

FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("shipped")

WeightsFile = Annotated[str | None, about("A file from `bss train`, in place of the weights that ship.")]


class Network(Settings, frozen=True):
    """A network's sizes. Its methods are its forward passes, and take the weights as an argument."""

    name: ClassVar[str]

    def layers(self) -> dict[str, tuple[int, int]]:
        """Each layer's numbers of inputs and outputs."""
        raise NotImplementedError

    def shapes(self) -> dict[str, tuple[int, ...]]:
        layers = self.layers().items()
        return {f"{name}.weight": size for name, size in layers} | {
            f"{name}.bias": size[1:] for name, size in layers
        }

    def initial_weights(self, rng: np.random.Generator) -> dict[str, Array]:
        return {
            name: rng.standard_normal(shape, np.float32) * (shape[0] ** -0.5 if len(shape) == 2 else 0)
            for name, shape in self.shapes().items()
        }


N = TypeVar("N", bound=Network)


def save_weights(path: Path, network: Network, weights: Weights) -> None:
    """Half precision halves the file, and its rounding is far below the noise of training."""
    halves = {name: values.astype(np.float16) for name, values in weights.items()}
    write_tensors(path, halves, {"model": network.name, "network": plain_data(network)})


def load_weights(kind: type[N], path: str | Path | None, variant: str = "") -> tuple[N, Weights]:
    """The network in the file at `path`, or with no path the one that ships under its name and `variant`."""
    file = SHIPPED / f"{kind.name}{variant}.safetensors" if path is None else Path(path).expanduser()
    way_out = f"Train weights with `bss train {kind.name} AUDIO... -o FILE`, and give FILE as `weights`."
    if not file.is_file():
        cause = (
            f"{file} is missing from this installation" if path is None else f"{path}: no such weights file"
        )
        raise ConfigError(f"{cause}. {way_out}")
    try:
        return _load(kind, file, file.stat().st_mtime_ns)
    except InputError as error:
        raise ConfigError(f"{error} {way_out}") from None


@lru_cache(maxsize=8)
def _load(kind: type[N], path: Path, _modified: int) -> tuple[N, Weights]:
    tensors, header = read_tensors(path)
    if header.get("model") != kind.name:
        raise InputError(f"{path} holds {header.get('model')!r:.40}, not weights for {kind.name}.")
    try:
        network = parse(kind, header.get("network"), "network")
    except ConfigError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if {name: values.shape for name, values in tensors.items()} != network.shapes():
        raise InputError(f"{path} is damaged: its weights do not fit the network that it describes.")
    if not all(values.dtype == np.float16 and np.isfinite(values).all() for values in tensors.values()):
        raise InputError(f"{path} is damaged: some weights are not finite half-precision numbers.")
    return network, {name: values.astype(np.float32) for name, values in tensors.items()}


def write_tensors(path: Path, tensors: dict[str, Array], header: Mapping[str, Any]) -> None:
    """The file is whole or as it was, whenever the process ends."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    metadata = {"bss": json.dumps({"format": FORMAT_VERSION, **header})}
    try:
        partial.write_bytes(save(tensors, metadata))
        partial.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place with -o.") from None
    finally:
        partial.unlink(missing_ok=True)


def read_tensors(path: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    try:
        with safe_open(path, framework="numpy") as file:
            header = json.loads(file.metadata()["bss"])
            if header["format"] != FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {header['format']!r:.20}, and this bss reads "
                    f"{FORMAT_VERSION}. Upgrade bss, or use other weights."
                )
            names = file.keys()
            return {name: file.get_tensor(name) for name in names}, header
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error}.") from None
    except (SafetensorError, KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{path} is not a whole safetensors file from `bss train`.") from None

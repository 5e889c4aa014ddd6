"""A spectrogram that another tool saved, with its axes in that tool's order."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from bss_cli.core.arrays import Array, Spectrogram
from bss_cli.core.errors import ConfigError, InputError, suggestion
from bss_cli.io.array_files import read_arrays

_SPELLINGS = (
    ("bins", "bin", "frequencies", "frequency", "freqs", "freq", "f"),
    ("sources", "source", "channels", "channel", "s", "n", "c"),
    ("frames", "frame", "times", "time", "t"),
)


@dataclass(frozen=True)
class Axes:
    places: tuple[int, ...]
    """Where the file has its bins, its sources and its frames."""

    @classmethod
    def named(cls, text: str) -> Self:
        """From words, as in "sources,bins,frames", or from letters, as in "sft"."""
        words = re.findall(r"[a-z]+", text.lower())
        words = list(words[0]) if len(words) == 1 else words
        places = [place for names in _SPELLINGS for place, word in enumerate(words) if word in names]
        if len(words) != 3 or len(places) != 3 or any(set(names).isdisjoint(words) for names in _SPELLINGS):
            raise ConfigError(f"--axes {text}: name sources, bins and frames once each, in the file's order.")
        return cls(tuple(places))

    def restore(self, spectra: Spectrogram) -> Array:
        return spectra.transpose(np.argsort(self.places))


def read_spectrogram(path: Path, axes: Axes, key: str | None) -> Spectrogram:
    """The array called `key`, or else the file's only complex array with three axes."""
    arrays = read_arrays(path)
    if key is not None and key not in arrays:
        raise InputError(f"{path}: it has no array '{key}'. {suggestion(key, arrays)}")
    offered = arrays if key is None else {key: arrays[key]}
    fitting = [name for name, values in offered.items() if values.ndim == 3 and values.dtype.kind == "c"]
    if len(fitting) > 1:
        raise InputError(f"{path}: it holds several spectrograms. Choose with --key: {', '.join(fitting)}.")
    if not fitting:
        found = ", ".join(f"{name} is {values.dtype} {values.shape}" for name, values in offered.items())
        raise InputError(f"{path}: expected a complex array with three axes, but {found or 'it is empty'}.")
    spectra = arrays[fitting[0]]
    if not np.isfinite(spectra).all():
        raise InputError(f"{path}: the spectrogram holds NaN or infinite values.")
    return spectra.transpose(axes.places)

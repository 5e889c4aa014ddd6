"""From a scene's data, with its ranges and folders, to scenes in which every choice is made."""

import glob
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from bss_cli.config.keys import spelt_alike, with_value
from bss_cli.core.errors import ConfigError
from bss_cli.core.settings import choose, parse
from bss_cli.demo import speech_files
from bss_cli.io.audio import find_audio
from bss_cli.io.configs import locate, read_settings
from bss_cli.simulation.geometry import PlacementError, lay_out
from bss_cli.simulation.scene import Scene

_NUMBER = r"([-+]?(?:\d*\.)?\d+(?:[eE][-+]?\d+)?)"
_RANGE = re.compile(rf"{_NUMBER}\s*\.\.\s*{_NUMBER}")
_ATTEMPTS = 2000


@dataclass(frozen=True)
class SceneRecipe:
    """A scene as it was written. Its relative paths are tried from `folder`, and then from here."""

    data: dict[str, Any]
    name: str
    folder: Path

    def changed(self, changes: Mapping[str, Any]) -> "SceneRecipe":
        data = self.data
        for key, value in changes.items():
            data = with_value(data, key, value)
        return SceneRecipe(data, self.name, self.folder)


def read_recipe(source: str | Path | Mapping[str, Any]) -> SceneRecipe:
    """`source` is a preset, a YAML file or its data."""
    if isinstance(source, Mapping):
        return SceneRecipe(dict(source), "scene", Path())
    path = locate(source, "scenes")
    return SceneRecipe(read_settings(path, "scenes"), path.stem.removesuffix("_scene"), path.parent)


def draw_scenes(
    recipe: SceneRecipe, select: Callable[[range], Iterable[int]] = iter, *, with_audio: bool = True
) -> list[Scene]:
    """Those of the recipe's `count` scenes whose indices `select` keeps.

    Each has a generator of its own, so it is the same whichever others are drawn.
    """
    first = parse(Scene, _drawn(recipe.data, np.random.default_rng(0)))
    data = _with_copies(recipe.data, first)
    pool = cache(lambda pattern: _files(pattern, recipe.folder))
    scenes = []
    for index in select(range(first.count)):
        random = np.random.default_rng([first.seed, index])
        scene = _placed(data, random)
        audio = responses = [""] * len(scene.sources)
        if with_audio:
            audio = _picked([source.audio for source in scene.sources], pool, random, "audio")
        if scene.room is None:
            responses = _picked([source.response for source in scene.sources], pool, random, "response")
        name = scene.name or recipe.name
        scenes.append(
            replace(
                scene,
                sources=tuple(
                    replace(source, audio=file, response=response)
                    for source, file, response in zip(scene.sources, audio, responses, strict=True)
                ),
                name=name if first.count == 1 else f"{name}_{index + 1:03d}",
                seed=first.seed if first.count == 1 else int(random.integers(2**31)),
                count=1,
            )
        )
    return scenes


def _drawn(data: Any, random: np.random.Generator) -> Any:
    """`data` with a value drawn for each `LOW..HIGH` and each `{one_of: [...]}`."""
    if isinstance(data, dict):
        if len(data) == 1 and spelt_alike(next(iter(data)), "one_of"):
            (options,) = data.values()
            if not (isinstance(options, list) and options):
                raise ConfigError(f"one_of: expected a list to draw from, but got {options!r:.60}.")
            return _drawn(options[random.integers(len(options))], random)
        return {key: _drawn(value, random) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_drawn(value, random) for value in data]
    if isinstance(data, str) and (bounds := _RANGE.fullmatch(data)):
        low, high = float(bounds[1]), float(bounds[2])
        if not 0 <= high - low < np.inf:
            raise ConfigError(f"The range {data} must go from a lower number to a higher one.")
        return round(random.uniform(low, high), 4)
    return data


def _with_copies(data: dict[str, Any], scene: Scene) -> dict[str, Any]:
    if all(source.copies == 1 for source in scene.sources):
        return data
    entries = next(value for key, value in data.items() if spelt_alike(key, "sources"))
    entries = zip(entries if isinstance(entries, list | tuple) else [entries], scene.sources, strict=False)
    copies = [with_value(entry, "copies", 1) for entry, source in entries for _ in range(source.copies)]
    return with_value(data, "sources", copies)


def _placed(data: dict[str, Any], random: np.random.Generator) -> Scene:
    problems = set()
    for attempt in range(_ATTEMPTS):
        scene = parse(Scene, _drawn(data, random))
        try:
            if scene.room:
                lay_out(scene, scene.room)
            return scene
        except PlacementError as error:
            problems.add(problem := str(error))
            if attempt == 20 and len(problems) == 1:  # no draw changes it
                raise
    raise ConfigError(f"None of {_ATTEMPTS} draws fits. In the last, {problem}")


def _files(pattern: str, folder: Path) -> list[str]:
    if pattern.lower().startswith("demo:"):
        return [choose(pattern, speech_files(), "built-in voice")]
    return [str(path.absolute()) for path in find_audio([anchored(pattern, folder)])]


def anchored(pattern: str, folder: Path) -> str:
    """`pattern` with its variables filled in, and placed in `folder` if it names something there."""
    pattern = os.path.expanduser(os.path.expandvars(pattern))  # noqa: PTH111 (Path's raises on "~take.wav")
    if (unset := re.match(r"\$\{?(\w+)", pattern)) and not (folder / pattern).exists():
        raise ConfigError(
            f"{pattern}: the environment variable {unset[1]} is not set. Point it at the audio."
        )
    there = folder / pattern
    return str(there) if there.exists() or glob.glob(str(there), recursive=True) else pattern  # noqa: PTH207


def _picked(patterns: list[str], pool: Any, random: np.random.Generator, key: str) -> list[str]:
    """A file for each pattern. One that is named is always taken; one from a pool is not taken twice."""
    if "" in patterns:
        raise ConfigError(f"sources.{patterns.index('')}.{key} is missing. Give a file, a folder or a glob.")
    taken = {pool(pattern)[0] for pattern in patterns if len(pool(pattern)) == 1}
    files = []
    for pattern in patterns:
        left = pool(pattern) if len(pool(pattern)) == 1 else [f for f in pool(pattern) if f not in taken]
        if not left:
            raise ConfigError(f"{pattern}: its {len(pool(pattern))} files are too few for so many sources.")
        files.append(left[random.integers(len(left))])
        taken.add(files[-1])
    return files

"""`bss_cli.simulate_room`"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from bss_cli.api.arguments import Source, finite, signals
from bss_cli.api.separating import Turn
from bss_cli.core.arrays import Signals
from bss_cli.core.errors import InputError
from bss_cli.workflows.rooms.rendering import simulate_scene


@dataclass(frozen=True, kw_only=True)
class Simulated:
    """What `simulate_room` returns. docs/python.md describes each field."""

    mixture: Signals
    images: Signals
    early_images: Signals | None
    noise: Signals | None
    turns: list[Turn] | None
    rate: int
    warnings: list[str]


def simulate_room(
    scene: Source = "two-talkers",
    *,
    sources: Sequence[ArrayLike] | None = None,
    settings: Mapping[str, Any] | None = None,
    index: int = 0,
) -> Simulated:
    """Simulates a recording in a room, as `bss simulate-room` does.

    `scene` is a preset's name, a YAML file or a mapping, and `settings` maps dotted keys to values, as
    `--set` does. `sources` are dry mono signals at the scene's rate, in place of its files. `index` picks one
    scene, from 0, where the scene's `count` draws several.
    """
    dry = None if sources is None else [_mono(source) for source in sources]
    made = simulate_scene(scene, settings or {}, dry=dry, index=index)
    return Simulated(
        mixture=made.mixture,
        images=made.images,
        early_images=made.early_images,
        noise=made.noise,
        turns=[Turn(*turn) for turn in made.diarization.turns] if made.diarization else None,
        rate=made.rate,
        warnings=made.warnings,
    )


def _mono(source: ArrayLike) -> Signals:
    rows = finite(signals(source, "sources", {2: "(samples,) for each"}, float), "sources")
    if len(rows) > 1:
        raise InputError(f"sources: each is one channel of samples, but one has the shape {rows.shape}.")
    return rows[0]

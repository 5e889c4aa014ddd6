"""The `evaluate` section of a config."""

from typing import Annotated, Literal

from bss_cli.core.errors import ConfigError
from bss_cli.core.settings import Settings, about


class Evaluate(Settings, frozen=True):
    """How results are scored when references exist."""

    filter_length: Annotated[int, about("Taps of BSS-Eval's distortion filter.", ge=1, le=16_384)] = 512
    engine: Annotated[
        Literal["fast", "mir_eval"], about("Our BSS-Eval, or the slower reference implementation.")
    ] = "fast"

    def __post_init__(self) -> None:
        if self.engine == "mir_eval" and self.filter_length != 512:
            raise ConfigError(
                "mir_eval's filter always has 512 taps. Use the engine 'fast' for another length."
            )

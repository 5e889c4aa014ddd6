"""The `ensemble` section of a config."""

from typing import Annotated

from bss_cli.core.settings import Settings, about
from bss_cli.postprocess import Postprocessor
from bss_cli.preprocess import Preprocessor
from bss_cli.separators import Algorithm


class Member(Settings, frozen=True):
    """Another separation of the same piece, whose sources are averaged with those of the first."""

    weight: Annotated[float, about("Its weight in the mean. The first separation has 1.", gt=0)] = 1.0
    frame_scale: Annotated[
        float, about("Its frame length, relative to that of the first separation.", ge=1 / 16, le=16)
    ] = 1.0
    preprocess: Annotated[tuple[Preprocessor, ...], about("Stages that run for it alone, before.")] = ()
    algorithm: Annotated[
        Algorithm | None,
        about("Its algorithm. By default that of the first separation."),
    ] = None
    postprocess: Annotated[tuple[Postprocessor, ...], about("Stages that run for it alone, after.")] = ()

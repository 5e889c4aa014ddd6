"""The `pieces` section of a config."""

from typing import Annotated

import msgspec

from bss_cli.core.settings import Settings, about


class Pieces(Settings, frozen=True):
    """How a long recording is cut, so that memory does not grow with its length."""

    seconds: Annotated[
        Annotated[float, msgspec.Meta(ge=2)] | None,
        about(
            "About how long each piece is. By default 60 s, less if memory asks for it, and 10 s with follow."
        ),
    ] = None
    follow: Annotated[bool, about("Follow talkers who move from one piece to the next.")] = False

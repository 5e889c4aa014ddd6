"""Blind separation of multichannel audio.

The names in `__all__` are the public API. Every submodule is internal.
"""

from typing import TYPE_CHECKING, Any

from bss_cli.core.errors import BssError, ConfigError, InputError
from bss_cli.core.version import VERSION

if TYPE_CHECKING:
    from bss_cli.api import Result, separate

__version__ = VERSION
__all__ = ["BssError", "ConfigError", "InputError", "Result", "separate"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `bss --help` imports no numerical library.
    if name in __all__:
        from bss_cli import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

"""Dotted keys, as in `stft.hop`, into the plain data of a config."""

from copy import deepcopy
from typing import Any

from bss_cli.core.errors import ConfigError


def with_value(data: Any, key: str, value: Any) -> Any:
    """A copy of `data` with `value` at the dotted `key`. A number in the key is a place in a list."""
    head, _, rest = key.partition(".")
    place: Any
    if isinstance(data, list):
        if not (head.isdecimal() and int(head) < len(data)):
            raise ConfigError(
                f"'{key}' is set on a list. Put a position from 0 to {len(data) - 1} before it."
            )
        data, place = list(data), int(head)
    else:
        # A bare word is the short form of a method, {name: word}.
        data = dict(data) if isinstance(data, dict) else {"name": data} if isinstance(data, str) else {}
        place = next((name for name in data if spelt_alike(name, head)), head)
        data.setdefault(place, None)
    data[place] = with_value(data[place], rest, value) if rest else deepcopy(value)
    return data


def spelt_alike(first: str, second: str) -> bool:
    return first.lower().replace("-", "_") == second.lower().replace("-", "_")

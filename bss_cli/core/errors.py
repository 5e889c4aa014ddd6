"""The errors that a user can cause and mend. Each message gives the cause and the way out."""

from collections.abc import Iterable


class BssError(Exception):
    """The root of every error that bss raises on purpose."""

    exit_code = 1


class InputError(BssError):
    """A recording, or a file that goes with it, cannot be used."""


class ConfigError(BssError):
    """A setting or a flag is wrong, whatever the input."""

    exit_code = 2


class GateError(BssError):
    """Scores fell below what was asked for."""

    exit_code = 3


def system_message(error: OSError) -> str:
    """What the system refused, and for which file."""
    return f"{error.strerror or error}" + (f": {error.filename}." if error.filename else ".")


def suggestion(name: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, and all of them."""
    from difflib import get_close_matches

    names = list(valid)
    nearest = get_close_matches(name, names, n=1, cutoff=0.5)
    return (f"Did you mean '{nearest[0]}'? " if nearest else "") + f"Choose from: {', '.join(names)}."

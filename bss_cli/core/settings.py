"""Typed settings: declared once as a class, which validation, `--set` and the reference all read."""

import math
import re
from collections.abc import Iterable, Mapping
from importlib import import_module
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Literal, TypeVar, Union, get_args, get_origin

import msgspec

from bss_cli.core.errors import ConfigError, suggestion
from bss_cli.core.plugins import load_plugins

T = TypeVar("T")

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def about(description: str, **bounds: Any) -> msgspec.Meta:
    """A setting's description and bounds (`ge`, `gt`, `le`, `lt`, `min_length`), for `Annotated`."""
    return msgspec.Meta(description=description, **bounds)


class Settings(msgspec.Struct, frozen=True):
    """A group of settings. A rule that spans several of them raises ConfigError in `__post_init__`."""


class Method(Settings, frozen=True):
    """Settings that `name` picks from a family, whose registry maps each name to "module:Class".

    The methods of other packages stand in the registry as classes.
    """

    family: ClassVar[str]
    registry: ClassVar[dict[str, Any]]
    name: ClassVar[str]
    paper: ClassVar[str] = ""

    @classmethod
    def named(cls, name: object) -> Any:
        """The class of the family's method called `name`."""
        # Looking through the installed packages takes time, so only an unknown name sets it off.
        if _plain(name) not in cls.registry and (fault := load_plugins().get(str(name))):
            raise ConfigError(fault)
        entry = cls.registry[choose(name, cls.registry, cls.family)]
        if not isinstance(entry, str):
            return entry
        module, _, attribute = entry.partition(":")
        return getattr(import_module(module), attribute)


def choose(name: object, valid: Iterable[str], what: str) -> str:
    """The one of `valid` that `name` spells, whatever its case, and with `-` and `_` alike."""
    names = list(valid)
    for candidate in names:
        if _plain(candidate) == _plain(name):
            return candidate
    raise ConfigError(f"Unknown {what} '{name}'. {suggestion(_plain(name), names)}")


def parse(kind: type[T], data: object, key: str = "") -> T:
    """Plain data, as YAML gives it, checked and converted to `kind`. `key` places it in messages."""
    return _parse(kind, data, key)


def plain_data(value: Any) -> Any:
    """The inverse of `parse`: settings as dictionaries, lists and scalars."""
    if isinstance(value, Settings):
        name = {"name": value.name} if isinstance(value, Method) else {}
        return name | plain_data(msgspec.structs.asdict(value))
    if isinstance(value, Mapping):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return value


def _plain(text: object) -> str:
    return re.sub(r"[-_ ]", "-", str(text).strip().lower())


def _parse(kind: Any, data: Any, key: str) -> Any:
    bare = get_args(kind)[0] if get_origin(kind) is Annotated else kind
    origin, arguments = get_origin(bare), get_args(bare)
    if origin in (Union, UnionType):
        return _parse_union(arguments, data, key)
    if isinstance(bare, type) and issubclass(bare, Settings):
        return data if isinstance(data, bare) else _parse_group(bare, data, key)
    if origin is Literal and all(isinstance(option, str) for option in arguments):
        return choose(data, arguments, key)
    if origin is tuple and arguments[-1] is Ellipsis:
        if not isinstance(data, list | tuple):
            return (_parse(arguments[0], data, key),)
        items = [_parse(arguments[0], item, f"{key}.{index}") for index, item in enumerate(data)]
        return _convert(Annotated[(tuple, *get_args(kind)[1:])] if kind is not bare else tuple, items, key)
    if origin is dict and isinstance(data, Mapping):
        return {str(name): _parse(arguments[1], item, f"{key}.{name}") for name, item in data.items()}
    if bare is bool and isinstance(data, str):
        data = _TRUTH.get(data.strip().lower(), data)
    return _convert(kind, data, key)


def _parse_union(options: tuple[Any, ...], data: Any, key: str) -> Any:
    if data is None and NoneType in options:
        return None
    errors = []
    for option in options:
        if option is not NoneType:
            try:
                return _parse(option, data, key)
            except ConfigError as error:
                errors.append(error)
    # Unions list the scalar form first, so the last complaint is the one about a list or a mapping.
    raise errors[-1 if isinstance(data, Mapping | list) else 0]


def _parse_group(kind: Any, data: Any, key: str) -> Settings:
    if issubclass(kind, Method) and isinstance(data, str):
        data = {"name": data}
    if data is None:
        data = {}
    if not isinstance(data, Mapping):
        raise ConfigError(f"{key or 'The config'}: expected 'key: value' pairs, but got {data!r:.60}.")
    what = f"key in '{key}':" if key else "key"
    if issubclass(kind, Method):
        data = {"name" if str(name).lower() == "name" else name: item for name, item in data.items()}
        if "name" not in data and not hasattr(kind, "name"):
            raise ConfigError(f"{key}.name is missing. {suggestion('', kind.registry)}")
        kind = kind.named(data.pop("name")) if "name" in data else kind
        what = f"key in '{key}' ({kind.name}):"
    fields = {field.name: field for field in msgspec.structs.fields(kind)}
    prefix = f"{key}." if key else ""
    values = {}
    for spelling, item in data.items():
        name = choose(spelling, fields, what)
        if name in values:
            raise ConfigError(f"{prefix}{name} is given twice. Keep one.")
        values[name] = _parse(fields[name].type, item, prefix + name)
    for name, field in fields.items():
        if field.required and name not in values:
            raise ConfigError(f"{prefix}{name} is missing.")
    return kind(**values)


def _convert(kind: Any, data: Any, key: str) -> Any:
    try:
        value = msgspec.convert(_python_numbers(data), kind, strict=False)
    except msgspec.ValidationError as error:
        expected = re.sub(r", got `\w+`|`", "", str(error))
        raise ConfigError(f"{key}: {expected[0].lower()}{expected[1:]}, but got {data!r:.60}.") from None
    numbers = value if isinstance(value, tuple) else (value,)
    if any(isinstance(number, float) and not math.isfinite(number) for number in numbers):
        raise ConfigError(f"{key}: expected a finite number, but got {data!r:.60}.")
    return value


def _python_numbers(data: Any) -> Any:
    """NumPy numbers as Python's, and numerals that people write (`.5`, `+3`, `1.`) as msgspec reads them."""
    if isinstance(data, list | tuple):
        return type(data)(map(_python_numbers, data))
    if isinstance(data, str) and re.fullmatch(r"\s*(\+\d*\.?\d+|-?\.\d+|-?\d+\.)([eE][-+]?\d+)?\s*", data):
        return repr(float(data))
    return data.tolist() if hasattr(data, "tolist") else data

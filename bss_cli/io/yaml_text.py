"""YAML as people save it. Scalars stay text, so that a setting's type decides what `1e-6` or `no` means."""

import re
from pathlib import Path
from typing import Any

import yaml

from bss_cli.core.errors import ConfigError
from bss_cli.core.limits import MAX_CONFIG_BYTES, MAX_CONFIG_VALUES
from bss_cli.io.text import decoded, read_at_most

_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {"map", "seq", "str", "int", "float", "bool", "null", "timestamp", "merge", "value"}
_MAX_DEPTH = 50


def read_yaml(path: Path) -> Any:
    too_large = f"a config holds at most {MAX_CONFIG_BYTES:,} bytes. Is this the right file?"
    return load_yaml(decoded(read_at_most(path, MAX_CONFIG_BYTES, ConfigError, too_large)), str(path))


def load_yaml(text: str, origin: str) -> Any:
    """Dictionaries, lists, strings and None. No tag is ever executed. `origin` opens each message."""
    # Text from a web page or a word processor has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?:^|(?<=[:,-]))[ \xa0]+", lambda gap: " " * len(gap[0]), text, flags=re.MULTILINE)
    try:
        _refuse_deep_nesting(text, origin)
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = "a tab; YAML indents with spaces" if "'\\t'" in str(error.problem) else error.problem
        raise ConfigError(f"{origin}, line {line}: {problem}.") from None
    except yaml.YAMLError:
        raise ConfigError(f"{origin}: this is not YAML text. Is this the right file?") from None
    return None if root is None else _Builder(origin).build(root, depth=0)


def dump_yaml(data: Any) -> str:
    return yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100)


def _refuse_deep_nesting(text: str, origin: str) -> None:
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > _MAX_DEPTH:
            raise ConfigError(f"{origin}: nested more than {_MAX_DEPTH} levels deep.")


class _Builder:
    """Turns YAML nodes into data, and counts them, since aliases can multiply a small file."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.count = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.count += 1
        if self.count > MAX_CONFIG_VALUES or depth > _MAX_DEPTH:
            raise self.error(node, f"with its aliases expanded, the file passes {MAX_CONFIG_VALUES:,} values")
        if node.tag.removeprefix(_TAG) not in _PLAIN_TAGS:
            raise self.error(
                node, f"the tag '{node.tag.replace(_TAG, '!!')}' is not allowed. Use plain values"
            )
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        if "\ufffd" in node.value:
            raise self.error(node, "a value is in an unknown encoding. Save the file as UTF-8")
        return None if node.tag == _TAG + "null" else node.value.strip()

    def mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key, value = self.build(key_node, depth), self.build(value_node, depth)
            if key_node.tag == _TAG + "merge":
                for parent in value if isinstance(value, list) else [value]:
                    if not isinstance(parent, dict):
                        raise self.error(key_node, "'<<' takes a mapping")
                    inherited = parent | inherited
            elif not isinstance(key, str):
                raise self.error(key_node, "a key must be a word")
            elif key in own:
                raise self.error(key_node, f"the key '{key}' is given twice. Keep one")
            else:
                own[key] = value
        return inherited | own

    def error(self, node: yaml.Node, problem: str) -> ConfigError:
        return ConfigError(f"{self.origin}, line {node.start_mark.line + 1}: {problem}.")

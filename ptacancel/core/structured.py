"""Read YAML and JSON within limits, refusing repeated keys."""

import json
from pathlib import Path
from typing import Any

import yaml

from ptacancel.core.constants import (
    MAX_CONFIG_BYTES,
    MAX_NESTING,
    MAX_YAML_ALIASES,
    MAX_YAML_VALUES,
)
from ptacancel.core.errors import PtacancelError
from ptacancel.core.text import read_text


def read_yaml(path: Path) -> Any:
    """Nested dicts and lists of strings; the schema gives each value its type.

    YAML's own guesses are unsafe here: it reads 4e-31 as text, 010 as eight and 04:37:15 as
    a base-60 integer.
    """
    text = read_text(path, MAX_CONFIG_BYTES)
    try:
        _check_yaml_events(text, path)
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", "unreadable character")
        raise PtacancelError(
            f"{where}: not valid YAML ({problem}). Correct it, and indent with spaces."
        ) from error
    return None if root is None else _YamlBuilder(path).build(root, 0)


def _check_yaml_events(text: str, path: Path) -> None:
    depth = aliases = 0
    for event in yaml.parse(text, Loader=yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        if depth > MAX_NESTING or aliases > MAX_YAML_ALIASES:
            raise _too_complex(path)
        if tag := getattr(event, "tag", None):
            raise PtacancelError(f"{path}: the YAML tag {tag} is not allowed. Write plain values.")


def _too_complex(path: Path) -> PtacancelError:
    return PtacancelError(
        f"{path}: past the limits of {MAX_NESTING} levels of nesting, {MAX_YAML_ALIASES} aliases "
        f"and {MAX_YAML_VALUES} values. Write the values out plainly."
    )


class _YamlBuilder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.values = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.values += 1
        if self.values > MAX_YAML_VALUES or depth > MAX_NESTING:
            raise _too_complex(self.path)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            pairs = [(str(key.value), self.build(value, depth + 1)) for key, value in node.value]
            mapping = _without_repeats(pairs, self.path)
            merged = mapping.pop("<<") if isinstance(mapping.get("<<"), dict) else {}
            return merged | mapping
        return None if node.value in ("", "~", "null", "Null", "NULL") else node.value


def read_json(path: Path) -> Any:
    try:
        return json.loads(
            read_text(path), object_pairs_hook=lambda pairs: _without_repeats(pairs, path)
        )
    except json.JSONDecodeError as error:
        raise PtacancelError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Correct it."
        ) from error
    except (RecursionError, ValueError) as error:
        raise _too_complex(path) from error


def _without_repeats(pairs: list[tuple[str, Any]], path: Path) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key.strip() in mapping and mapping[key.strip()] != value:
            raise PtacancelError(f"{path}: '{key}' is given twice, with two values. Keep one.")
        mapping[key.strip()] = value
    return mapping

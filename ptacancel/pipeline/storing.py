"""Frozen dataclasses of numbers, text and arrays as bytes for the cache. Nothing is pickled."""

import dataclasses
import io
import json
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from ptacancel.core.schema import without_none

Record = TypeVar("Record")


def to_bytes(record: object) -> bytes:
    arrays: dict[str, Any] = {}

    def outline(value: Any) -> Any:
        if dataclasses.is_dataclass(value):
            return {
                each.name: outline(getattr(value, each.name)) for each in dataclasses.fields(value)
            }
        if isinstance(value, np.ndarray):
            arrays[name := str(len(arrays))] = value
            return name
        if isinstance(value, dict):  # of numbers
            return {key: outline(own) for key, own in value.items()}
        if isinstance(value, tuple | list):
            return list(map(outline, value))
        return value.item() if isinstance(value, np.generic) else value

    text = json.dumps(outline(record))
    np.savez(buffer := io.BytesIO(), outline=text, **arrays)
    return buffer.getvalue()


def from_bytes(kind: type[Record], content: bytes) -> Record:
    """The annotations say what each value is."""

    def rebuilt(hint: Any, value: Any) -> Any:
        hint = without_none(hint)
        if value is None:
            return None
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            hints = get_type_hints(hint)
            return hint(**{name: rebuilt(hints[name], own) for name, own in value.items()})
        if get_origin(hint) in (tuple, list):
            return get_origin(hint)(rebuilt(get_args(hint)[0], item) for item in value)
        return stored[value] if hint is np.ndarray else value

    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        return rebuilt(kind, json.loads(stored["outline"].item()))

"""Fill a dataclass from text or Python values, checking each against its declaration."""

import dataclasses
import glob
import math
import os
import re
import types
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from ptacancel.core.errors import PtacancelError, UsageError, suggestion
from ptacancel.core.text import is_number, with_e_exponent

Record = TypeVar("Record")
REQUIRED = dataclasses.MISSING  # as the default of an option
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_PREFIXES = {
    "": 0,
    "m": -3,
    "u": -6,
    "\N{MICRO SIGN}": -6,
    "\N{GREEK SMALL LETTER MU}": -6,
    "n": -9,
    "p": -12,
}
_BETWEEN_ITEMS = re.compile(
    r",|(?<=[\dA-Z])\s+(?=[BJ]\d{4}[+-]\d)"
)  # or a space between two pulsars
_TIME = re.compile(rf"(.*?)\s*(?:([{''.join(_PREFIXES)}]?)s)?", re.IGNORECASE)


def option(
    default: Any, doc: str = "", low: float = -math.inf, high: float = math.inf, **extra: Any
) -> Any:
    """A dataclass field with its help text and allowed range."""
    return dataclasses.field(default=default, metadata={"doc": doc, "range": (low, high), **extra})


def build(kind: type[Record], values: Any, where: str, folder: Path = Path()) -> Record:
    """An instance of the dataclass `kind`. Relative paths are taken from `folder`."""
    converted = convert_fields(kind, values, where, folder)
    for name, field in kind.__dataclass_fields__.items():  # type: ignore[attr-defined]
        if field.default is dataclasses.MISSING and name not in converted:
            raise UsageError(f"{where}: '{name}' is missing. Add it.")
    return kind(**converted)


def convert_fields(kind: type, values: Any, where: str, folder: Path = Path()) -> dict[str, Any]:
    """The given values, typed and checked. Empty values count as not given."""
    if not isinstance(values, Mapping):
        raise UsageError(f"{where}: expected 'key: value' lines.")
    fields = {field.name: field for field in dataclasses.fields(kind)}
    names = {name.lower(): name for name in fields}
    names |= {f.metadata["alias"]: name for name, f in fields.items() if "alias" in f.metadata}
    hints = get_type_hints(kind)
    converted = {}
    for key, value in values.items():
        name = names.get(str(key).strip().lower().replace("-", "_"))
        if name is None:
            hint = suggestion(str(key), fields) or f" Known keys: {', '.join(fields)}."
            raise UsageError(f"{where}: unknown key '{key}'.{hint}")
        if name in converted:
            raise UsageError(f"{where}: '{name}' is given twice. Keep one.")
        if value is not None:
            rules = fields[name].metadata
            converted[name] = _convert(hints[name], value, f"{where}: {name}", folder, rules)
    return converted


def without_none(hint: Any) -> Any:
    """`X` for the annotation `X | None`."""
    return get_args(hint)[0] if get_origin(hint) in (Union, types.UnionType) else hint


def choices_of(hint: Any, rules: Mapping[str, Any]) -> tuple[str, ...]:
    """The words that a field, or each item of it, may be; empty if it is not a choice."""
    return get_args(hint) if get_origin(hint) is Literal else rules.get("choices", ())


def as_list(value: Any) -> list[Any]:
    """The items of any iterable, or the one value. A set is sorted, so that runs repeat."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return [value]
    return sorted(value, key=str) if isinstance(value, Set) else list(value)


def _convert(hint: Any, value: Any, where: str, folder: Path, rules: Mapping[str, Any]) -> Any:
    hint = without_none(hint)
    if get_origin(hint) is tuple:
        item_hint = get_args(hint)[0]
        items = as_list(value)
        if item_hint is not Path:
            items = [part for item in items for part in _split_commas(item)]
        converted = tuple(_convert(item_hint, item, where, folder, rules) for item in items)
        if item_hint is Path:
            return tuple(match for path in converted for match in _matches(path, folder, where))
        return converted
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        if isinstance(value, str) and (form := written_form(hint)):
            value = _by_place(hint, value, f"{where} is '{value}'; write {form}.")
        return value if isinstance(value, hint) else build(hint, value, where, folder)
    if value is None or isinstance(value, list | tuple | Mapping):
        raise UsageError(f"{where} takes a single value.")
    text = str(value).strip()
    if choices := choices_of(hint, rules):
        if text.lower().replace("_", "-") not in choices:
            raise UsageError(f"{where} is '{text}'; choose from {', '.join(choices)}.")
        return text.lower().replace("_", "-")
    if hint is bool:
        if text.lower() not in _TRUTH:
            raise UsageError(f"{where} is '{text}'; write true or false.")
        return _TRUTH[text.lower()]
    if hint is Path:
        return folder / Path(text).expanduser()
    limits = rules.get("range", (-math.inf, math.inf))
    if rules.get("seconds"):
        return _seconds(text, where, limits)
    return text if hint is str else _number(hint, text, where, limits)


def written_form(kind: type) -> str:
    """Such as SITE:MJD, for a dataclass that can be written on one line; else empty."""
    return getattr(kind, "form", "")


def _by_place(kind: type, text: str, complaint: str) -> dict[str, str]:
    fields, values = dataclasses.fields(kind), text.split(":")
    needed = sum(field.default is dataclasses.MISSING for field in fields)
    if not needed <= len(values) <= len(fields):
        raise UsageError(complaint)
    return {field.name: value for field, value in zip(fields, values, strict=False)}


def _matches(path: Path, folder: Path, where: str) -> list[Path]:
    """What a glob stands for. A path that exists is never one, and neither is `folder`."""
    if not path.is_relative_to(folder):
        folder = Path()
    pattern = str(path.relative_to(folder)) if folder.parts else str(path)
    if not re.search(r"[*?[]", pattern) or os.path.lexists(path):
        return [path]
    if found := sorted(glob.glob(pattern, root_dir=folder, recursive=True)):  # noqa: PTH207  (Path.glob takes hidden files, and no absolute pattern)
        return [folder / name for name in found]
    raise PtacancelError(f"{where}: no file or folder matches {path}. Check the pattern.")


def _split_commas(item: Any) -> list[Any]:
    if not isinstance(item, str):
        return [item]
    return [part for part in _BETWEEN_ITEMS.split(item) if part.strip()]


def _seconds(text: str, where: str, limits: tuple[float, float]) -> float:
    if text.lower() in ("inf", "exact"):
        return limits[1]
    found = _TIME.fullmatch(text)
    if found is None or not is_number(found[1]):
        raise UsageError(f"{where} is '{text}'; write seconds, or a time such as 30ns or 1.5us.")
    seconds = Decimal(with_e_exponent(found[1])).scaleb(_PREFIXES[(found[2] or "").lower()])
    return _number(float, str(seconds), where, limits)


def _number(hint: type, text: str, where: str, limits: tuple[float, float]) -> float:
    try:
        top, slash, bottom = (with_e_exponent(part.strip()) for part in text.partition("/"))
        number = int(text) if text.isdecimal() else float(top) / (float(bottom) if slash else 1)
        valid = math.isfinite(number) and hint(number) == hint(1) * number
    except (ValueError, ArithmeticError):
        valid = False
    if not valid:
        wanted = "a whole number" if hint is int else "a number with a decimal point, or as 13/3"
        raise UsageError(f"{where} is '{text}'; write {wanted}.")
    if not limits[0] <= number <= limits[1]:
        raise UsageError(f"{where} is {text}; it must be from {limits[0]:g} to {limits[1]:g}.")
    return hint(number)

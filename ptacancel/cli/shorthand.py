"""Rewrite what people type into what the parser expects."""

import itertools
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from ptacancel.cli.options import flag_name
from ptacancel.core.constants import CONFIG_SUFFIXES, FORMATS, TABLE_SUFFIXES
from ptacancel.core.text import is_number
from ptacancel.pipeline.settings import Settings

_LISTS_OF_NAMES = {flag_name(field) for field in fields(Settings) if field.type == tuple[str, ...]}
_INPUT_SUFFIXES = {".tim", *FORMATS, *TABLE_SUFFIXES, *CONFIG_SUFFIXES}


def as_meant(arguments: Sequence[str], with_values: set[str], takes_inputs: bool) -> list[str]:
    """`--pulsars A B` becomes a flag for each, and a bare config gets its flag.

    `with_values` are the command's flags that take a value.
    """
    meant: list[str] = []
    words, last = iter(arguments), ""
    for word in words:
        if word == "--":
            return [*meant, word, *words]
        if _continues(last, word):
            meant += [last, word]
            continue
        last = word.partition("=")[0] if word.startswith("--") else ""
        if word in with_values:
            meant += [word, *itertools.islice(words, 1)]
        elif not (takes_inputs or word.startswith("-")) and word.lower().endswith(CONFIG_SUFFIXES):
            meant += ["--config", word]
        else:
            meant.append(word)
    return meant


def _continues(flag: str, word: str) -> bool:
    """Whether a word after a list's value is another value, and not an input."""
    if flag == "--gw-prior":
        return is_number(word)
    if word.startswith("-"):
        return False
    suffix = Path(word).suffix.lower()
    if flag == "--noise":
        return suffix in (".json", ".txt")
    if flag == "--ephem" and suffix == ".bsp":
        return True
    like_input = suffix in _INPUT_SUFFIXES or "/" in word or Path(word).exists()
    return flag in _LISTS_OF_NAMES and not like_input

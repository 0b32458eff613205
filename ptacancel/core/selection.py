"""The TOA selectors of par files: `-flag value`, `MJD a b`, `FREQ a b`, `TEL x`, `NAME x`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ptacancel.core.errors import PtacancelError
from ptacancel.core.pulsar import REPEAT_MARK
from ptacancel.core.text import is_number, parse_number, with_e_exponent

Selector = tuple[str, ...]


def split_selector(words: Sequence[str], where: str) -> tuple[Selector, list[str]]:
    """The selector that `words` start with, and the words after it."""
    key = words[0].upper() if words else ""
    length = 3 if key in ("MJD", "FREQ") else 2
    known = key in ("MJD", "FREQ", "TEL", "NAME") or key.startswith("-")
    if not known or len(words) < length:
        raise PtacancelError(
            f"{where}: expected '-flag value', 'MJD from to', 'FREQ from to', 'TEL site' or "
            "'NAME text' to select TOAs. Correct the line."
        )
    for bound in words[1:3] if length == 3 else ():
        parse_number(bound, where)
    return (key.lower(), *words[1:length]), list(words[length:])


@dataclass(frozen=True)
class Selectable:
    """The columns that selectors look at."""

    mjd: np.ndarray
    radio_frequencies: np.ndarray
    telescopes: np.ndarray
    flags: Mapping[str, np.ndarray]

    def mask(self, selector: Selector) -> np.ndarray:
        key, *values = selector
        if key in ("mjd", "freq"):
            low, high = sorted(parse_number(value, key) for value in values)
            column = self.mjd if key == "mjd" else self.radio_frequencies
            return (low <= column) & (column <= high)
        if key == "tel":
            return self.telescopes == values[0]
        if key == "name":
            return np.char.find(self.flags.get("name", np.full(len(self.mjd), "")), values[0]) >= 0
        mask = np.zeros(len(self.mjd), bool)
        for name in self.flags:
            if name.partition(REPEAT_MARK)[0].lower() == key[1:]:
                mask |= self.flags[name] == values[0]
        return mask


def flag_numbers(
    flags: Mapping[str, np.ndarray], name: str, count: int, strict: bool = False
) -> np.ndarray:
    """A flag's value for each of `count` TOAs; NaN where it is absent.

    One that is no number is NaN too, or an error if `strict`.
    """
    unique, places = np.unique(flags.get(name, ""), return_inverse=True)
    texts = unique.tolist()
    if strict:
        numbers = [parse_number(text, f"flag -{name}") if text else np.nan for text in texts]
    else:
        numbers = [float(with_e_exponent(text)) if is_number(text) else np.nan for text in texts]
    return np.broadcast_to(np.array(numbers)[places], count)

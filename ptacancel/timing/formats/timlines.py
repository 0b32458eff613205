"""Parse one TOA line of a tim file."""

import functools
import math
import re
from dataclasses import dataclass
from decimal import Decimal

from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.text import is_number, parse_number, with_e_exponent

_TEMPO_DAY_ZERO = 39126  # old Princeton lines count days from this MJD
ACTING_FLAGS = frozenset(
    ("to", "addsat", "padd", "phase", "radd", "dm", "dmo", "ddm", "pn", "pnadd", "pp_dm", "pp_dme")
)
_FLAG_OR_COMMENT = re.compile(r" (#|-\D)")
_MJD_RANGE = (35000, 100000)


@dataclass(slots=True)
class Arrival:
    day: int
    day_fraction: float
    radio_frequency: float
    error: float
    site: str
    flags: list[tuple[str, str]]
    time_offset: float = 0.0
    phase_offset: float = 0.0
    whole_turns: float = 0.0  # added after the nearest pulse is found
    residual_offset: float = 0.0
    dm_offset: float = 0.0
    where: str = ""


def free_format_arrival(words: list[str], where: str, tempo2: bool, notes: Notes) -> Arrival:
    """A FORMAT 1 line: name, frequency, MJD, error, site, then flags."""
    if len(words) < 5:
        raise PtacancelError(
            f"{where}: neither a command nor a whole TOA (name, MHz, MJD, error, site). "
            "If the file is not truncated, start the line with 'C ' to make it a comment."
        )
    name, frequency, date, error, site = words[:5]
    flags = _tempo2_flags(words[5:], notes) if tempo2 else _flags(words[5:], notes)
    return _arrival(date, frequency, error, site, [("name", name), *flags], where)


@functools.lru_cache(maxsize=4096)
def is_flag(word: str) -> bool:
    return word[0] == "-" and len(word) > 1 and not word[1].isdigit() and not is_number(word)


def _tempo2_flags(words: list[str], notes: Notes) -> list[tuple[str, str]]:
    """tempo2 takes the word after a flag as its value, even if that is a flag too."""
    flags, rest = [], iter(words)
    for word in rest:
        if word[0] == "-" and is_flag(word) and (value := next(rest, "")):
            if value[0] == "-" and is_flag(value):
                notes.adapt(f"flag {word} has no value on some TOAs, so {value} is, as in tempo2")
            name = word[1:].lower()
            # -DM is a note to the reader, and -dm replaces the model's DM.
            flags.append((word[1:] if name in ACTING_FLAGS else name, value))
    return flags


@functools.lru_cache(maxsize=256)
def _flag_names(words: tuple[str, ...]) -> list[str] | None:
    return [word[1:].lower() for word in words] if all(map(is_flag, words)) else None


def _flags(words: list[str], notes: Notes) -> list[tuple[str, str]]:
    names, values = _flag_names(tuple(words[::2])), words[1::2]
    joined = f" {' '.join(values)}"
    if names and len(names) == len(values) and not _FLAG_OR_COMMENT.search(joined):
        return list(zip(names, values, strict=True))  # the usual line, which is most of the time
    flags = []
    name = ""
    for word in words:
        if word[0] == "#":
            break
        if word[0] == "-" and is_flag(word):
            if name:
                notes.adapt(f"flag -{name} has no value on some TOAs; read as empty")
            name = word[1:].lower()
        elif name:
            flags.append((name, word))
            name = ""
        else:
            notes.warn("some TOA lines hold words that belong to no flag; they are ignored")
    if name:
        notes.adapt(f"flag -{name} has no value on some TOAs; read as empty")
    return flags


def fixed_width_arrival(line: str, where: str) -> Arrival | None:
    """A Parkes, Princeton or ITOA line, or None if the columns fit none of them."""

    def fits(*fields: str) -> bool:
        return all(is_number(text.strip()) for text in fields)

    if line[0] == " " and line[41:42] == "." and len(line) > 79 and fits(line[25:34], line[34:55]):
        flags = [("name", line[1:25].strip())]
        arrival = _arrival(line[34:55], line[25:34], line[63:71], line[79], flags, where)
        arrival.phase_offset = parse_number(line[55:63].strip() or "0", where)
        return arrival
    if line[0] != " " and line[1:2] == " " and fits(line[15:24], line[24:44], line[44:53]):
        flags = [("ddm", line[68:78].strip())] if fits(line[68:78]) else []
        date = Decimal(with_e_exponent(line[24:44].strip()))
        date += _TEMPO_DAY_ZERO if date < _MJD_RANGE[0] else 0
        return _arrival(str(date), line[15:24], line[44:53], line[0], flags, where)
    if line[14:15] == "." and len(line) > 58 and fits(line[9:28], line[28:34], line[34:45]):
        flags = [("ddm", line[45:55].strip())] if fits(line[45:55]) else []
        return _arrival(line[9:28], line[34:45], line[28:34], line[57:59], flags, where)
    return None


def _arrival(
    date: str, frequency: str, error: str, site: str, flags: list[tuple[str, str]], where: str
) -> Arrival:
    date, frequency = date.strip(), frequency.strip()
    if not _MJD_RANGE[0] < parse_number(date, where) < _MJD_RANGE[1]:
        raise PtacancelError(f"{where}: {date} is not a plausible MJD. Correct the line.")
    megahertz = math.inf if frequency.lower() == "inf" else parse_number(frequency, where)
    if megahertz < 0:
        raise PtacancelError(f"{where}: the frequency {frequency} is negative. Correct the line.")
    # One float would round a date to a microsecond.
    day, fraction = divmod(Decimal(with_e_exponent(date)), 1)
    microseconds = parse_number(error.strip(), where)
    return Arrival(
        int(day), float(fraction), megahertz or math.inf, microseconds, site, flags, where=where
    )

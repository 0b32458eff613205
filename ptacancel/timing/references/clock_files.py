"""Read one clock file, in tempo2's format or in tempo's."""

import contextlib
import functools
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.core.text import is_number, with_e_exponent

_HEADER = re.compile(r"#\s*((?:UTC|TT|TA)\S*)\s+((?:UTC|TT|TA)\S*)", re.IGNORECASE)
_DATE = re.compile(r"(?<![\d.])[3-7]\d{4}(\.\d*)?(?!\d)")
_LONG_GAP = 100.0  # days


@dataclass(frozen=True)
class ClockTable:
    """Seconds to add to the clock `source` to get `target`. tempo's files name neither."""

    dates: np.ndarray
    seconds: np.ndarray
    source: str | None
    target: str | None
    notes: Notes  # on the rows that are not used


def header_of(first_line: str) -> tuple[str, str] | None:
    found = _HEADER.match(first_line)
    return (found[1].upper(), found[2].upper()) if found else None


@functools.lru_cache(maxsize=32)
def read_clock(text: str, path: Path) -> ClockTable:
    header, notes = header_of(text), Notes()
    lines = [line.partition("#")[0].strip() for line in text.split("\n")]
    try:
        # Downloaded files have no suffix, and tempo's can also start with a comment.
        if path.suffix == ".clk" or (path.suffix != ".dat" and header):
            if header is None:
                raise ValueError("its first line must name two clocks, as in '# UTC(PKS) UTC(GPS)'")
            dates, seconds, skipped = _tempo2_rows(lines)
        else:
            dates, seconds = _tempo_rows(text, path)
            skipped = _absent_from(dates, lines)
        if len(dates) == 0:
            raise ValueError("it holds no corrections")
        if (backwards := np.diff(dates) < 0).any():
            raise ValueError(f"its dates go backwards after MJD {dates[backwards.argmax()]}")
    except (ValueError, IndexError, TypeError) as error:
        raise PtacancelError(
            f"{path}: not a usable clock file ({error}). Copy it again."
        ) from error
    if dated := [index + 1 for index in skipped if _DATE.search(lines[index])]:
        notes.warn(f"{path.name}: these lines hold a date but are skipped: {listing(dated)}")
    if others := [index + 1 for index in skipped if index + 1 not in dated]:
        notes.adapt(f"{path.name}: these lines are text, and are skipped: {listing(others)}")
    if _ends_in_placeholder(dates, seconds):
        notes.adapt(f"{path.name}: its last row, at MJD {dates[-1]:g}, is taken as a placeholder")
        dates, seconds = dates[:-1], seconds[:-1]
    source, target = header or (None, None)
    return ClockTable(dates, seconds, source, target, notes)


def _tempo2_rows(lines: list[str]) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """With the lines that do not start with a date, which tempo2 passes over too."""
    rows, skipped = [], []
    for index, line in enumerate(lines):
        if row := line and _date_and_correction(line):
            rows.append(row)
        elif _DATE.match(line) or (line and is_number(line.split()[0])):
            raise ValueError(f"line {index + 1} has a date and no correction")
        elif line:
            skipped.append(index)
    if not np.isfinite(rows).all():
        raise ValueError("it holds a value that is not finite")
    dates, seconds = np.reshape(rows, (-1, 2)).T
    return dates, seconds, skipped


def _date_and_correction(line: str) -> tuple[float, float] | None:
    """As tempo2 has them, or as a spreadsheet saves them."""
    with contextlib.suppress(ValueError):
        date, correction = line.split(None, 2)[:2]
        return float(date), float(correction)
    line = line.replace('"', " ").replace("\u2212", "-")
    with_decimal_commas = [w.strip(",").replace(",", ".") for w in re.split(r"[\s;|]+", line)]
    for words in (with_decimal_commas, re.split(r"[\s,;|]+", line)):
        if len(pair := list(filter(None, words))[:2]) == 2 and all(map(is_number, pair)):
            return float(with_e_exponent(pair[0])), float(with_e_exponent(pair[1]))
    return None


def _absent_from(dates: np.ndarray, lines: list[str]) -> list[int]:
    """The dated lines of a tempo file that PINT passed over."""
    read = set(np.round(dates, 2))
    found = ((index, _DATE.search(line[:12])) for index, line in enumerate(lines))
    return [index for index, date in found if date and np.round(float(date[0]), 2) not in read]


def _tempo_rows(text: str, path: Path) -> tuple[np.ndarray, np.ndarray]:
    from loguru import logger
    from pint.observatory.clock_file import ClockFile

    logger.disable("pint")
    clock = ClockFile.read(io.StringIO(text), format="tempo", friendly_name=path.name)
    return clock.time.mjd, clock.clock.to_value("s")


def _ends_in_placeholder(dates: np.ndarray, seconds: np.ndarray) -> bool:
    """Whether a last row far in the future is there only to keep tempo2 from stopping.

    In a table of steps, such as a backend's cable delays, it says that the last step still holds.
    After a series of measurements it says nothing.
    """
    if len(dates) < 5:
        return False
    gaps, flat = np.diff(dates), np.diff(seconds) == 0
    if gaps[-1] < max(_LONG_GAP, 10 * np.median(gaps[-21:-1])):
        return False
    is_steps = gaps[:-1][flat[:-1]].sum() > gaps[:-1].sum() / 2
    return not (is_steps and flat[-1])

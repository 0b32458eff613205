"""Read one clock file, in tempo2's format or in tempo's."""

import functools
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ptacancel.core.errors import PtacancelError
from ptacancel.core.text import is_number, with_e_exponent

_HEADER = re.compile(r"#\s*((?:UTC|TT|TA)\S*)\s+((?:UTC|TT|TA)\S*)", re.IGNORECASE)
_LONG_GAP = 100.0  # days


@dataclass(frozen=True)
class ClockTable:
    """Seconds to add to the clock `source` to get `target`. tempo's files name neither."""

    dates: np.ndarray
    seconds: np.ndarray
    source: str | None
    target: str | None


def header_of(first_line: str) -> tuple[str, str] | None:
    found = _HEADER.match(first_line)
    return (found[1].upper(), found[2].upper()) if found else None


@functools.lru_cache(maxsize=32)
def read_clock(text: str, path: Path) -> ClockTable:
    header = header_of(text)
    try:
        # Downloaded files have no suffix, and tempo's can also start with a comment.
        if path.suffix == ".clk" or (path.suffix != ".dat" and header):
            if header is None:
                raise ValueError("its first line must name two clocks, as in '# UTC(PKS) UTC(GPS)'")
            dates, seconds = _tempo2_rows(text)
        else:
            dates, seconds = _tempo_rows(text, path)
        if len(dates) == 0:
            raise ValueError("it holds no corrections")
        if (backwards := np.diff(dates) < 0).any():
            raise ValueError(f"its dates go backwards after MJD {dates[backwards.argmax()]}")
    except (ValueError, IndexError, TypeError) as error:
        raise PtacancelError(
            f"{path}: not a usable clock file ({error}). Copy it again."
        ) from error
    rows = slice(-1 if _ends_in_placeholder(dates, seconds) else None)
    return ClockTable(dates[rows], seconds[rows], *header or (None, None))


def _tempo2_rows(text: str) -> np.ndarray:
    """Like tempo2, it passes over any line that does not start with a date."""
    rows = []
    for number, line in enumerate(text.split("\n"), start=1):
        words = line.partition("#")[0].split(None, 2)[:2]
        try:
            rows.append((float(words[0]), float(words[1])))
        except (ValueError, IndexError):
            if words and is_number(words[0]):
                if not (words[1:] and is_number(words[1])):
                    raise ValueError(f"line {number} has a date and no correction") from None
                rows.append((float(with_e_exponent(words[0])), float(with_e_exponent(words[1]))))
    if not np.isfinite(rows).all():
        raise ValueError("it holds a value that is not finite")
    return np.reshape(rows, (-1, 2)).T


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

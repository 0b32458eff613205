"""Read tim files: FORMAT 1, Princeton, Parkes and ITOA lines, and the commands between them."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ptacancel.core.constants import MAX_INCLUDE_DEPTH, MAX_INCLUDED_FILES, MAX_TIM_BYTES
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.pulsar import REPEAT_MARK
from ptacancel.core.text import is_number, parse_number, read_text
from ptacancel.timing.formats.timlines import Arrival, fixed_width_arrival, free_format_arrival

TIM_JUMP_FLAG = "tim_jump"
_FORMAT_1 = re.compile(r"^[ \t]*FORMAT[ \t]+1\b", re.IGNORECASE | re.MULTILINE)
_SETTINGS = ("EFAC", "EQUAD", "SIGMA", "ESET", "EFLOOR", "EMIN", "EMAX", "FMIN", "FMAX")
_NOISE_COMMANDS = ("T2EFAC", "T2EQUAD", "GLOBAL_EFAC")
_UNUSED = ("DITHER", "EMAP", "PHA1", "PHA2", "SEARCH", "SIM", "TRACK", "ZAWGT", "PROFILE_DIR")
_COMMANDS = {
    *("FORMAT", "MODE", "INCLUDE", "SKIP", "NOSKIP", "END", "JUMP", "TIME", "PHASE", "INFO"),
    *(*_SETTINGS, *_NOISE_COMMANDS, *_UNUSED),
}


@dataclass(frozen=True)
class Tim:
    """A row per TOA, in file order."""

    day: np.ndarray
    day_fraction: np.ndarray
    time_offsets: np.ndarray  # s
    phase_offsets: np.ndarray  # turns
    errors: np.ndarray  # microseconds
    radio_frequencies: np.ndarray  # MHz
    sites: np.ndarray
    flags: dict[str, np.ndarray]
    first_use: dict[str, str]  # site code -> file and line
    included: list[Path]
    noise_lines: list[tuple[list[str], str]]

    def numbers(self, flag: str, absent: float = math.nan) -> np.ndarray:
        values = self.flags.get(flag, np.full(len(self.day), ""))
        return np.array([parse_number(v, f"flag -{flag}") if v else absent for v in values])


@dataclass
class _Scope:
    """What commands have set so far."""

    free_format: bool = False
    time: float = 0.0
    skipping: bool = False
    ended: bool = False
    settings: dict[str, float] = field(default_factory=dict)


def read_tim(path: Path, notes: Notes) -> Tim:
    reader = _Reader(notes)
    reader.read(path, _Scope(), ())
    for reason, count in reader.left_out.items():
        notes.adapt(f"{count} TOAs left out: {reason}")
    if not reader.arrivals:
        raise PtacancelError(f"{path}: holds no TOAs. Check the file, or leave the pulsar out.")
    return reader.table()


class _Reader:
    def __init__(self, notes: Notes) -> None:
        self.notes = notes
        self.arrivals: list[Arrival] = []
        self.included: list[Path] = []
        self.noise_lines: list[tuple[list[str], str]] = []
        self.first_use: dict[str, str] = {}
        self.left_out: Counter[str] = Counter()
        self.jump_commands = 0
        self.phase = 0.0
        self.info = ""

    def read(self, path: Path, outer: _Scope, parents: tuple[Path, ...]) -> None:
        text = read_text(path, MAX_TIM_BYTES)
        # tempo2, whose format FORMAT 1 is, starts each file afresh. Tempo and PINT do not.
        scope = _Scope(free_format=True) if _FORMAT_1.search(text) else outer
        if parents and scope is not outer and (outer.time or outer.settings):
            self._warn_of_scope(path)
        for number, line in enumerate(text.split("\n"), start=1):
            if words := line.split():
                self._line(line, words, f"{path}, line {number}", scope, (*parents, path))
        unclosed = scope.time or scope.settings or scope.skipping or scope.ended
        if parents and scope is not outer and unclosed:
            self._warn_of_scope(path)

    def _warn_of_scope(self, path: Path) -> None:
        self.notes.warn(
            f"{path.name}: TIME, SKIP, END and error commands stop at the edge of an included "
            "FORMAT 1 file, as in tempo2; PINT would carry them across"
        )

    def _line(
        self, line: str, words: list[str], where: str, scope: _Scope, files: tuple[Path, ...]
    ) -> None:
        first = words[0]
        like_toa = len(words) >= 5 and is_number(words[2]) and is_number(words[1])
        if first.upper() in _COMMANDS and not like_toa:
            if not scope.ended and (not scope.skipping or first.upper() == "NOSKIP"):
                self._command(first.upper(), words[1:], where, scope, files)
            elif first.upper() == "INCLUDE":
                self.notes.adapt(f"'{' '.join(words)}' not read: it follows SKIP or END")
            return
        if first[0] == "#" or first in ("C", "CC"):
            return
        if line[0] == "C":
            if like_toa and scope.free_format:
                self.notes.warn(
                    f"{files[-1].name}: TOA lines that start with C are comments, as in tempo2; "
                    "indent them to keep them"
                )
                self.left_out["commented out by a leading C"] += 1
            return
        if scope.ended or scope.skipping:
            self.left_out["after END" if scope.ended else "between SKIP and NOSKIP"] += 1
        elif first == "I" and scope.free_format and not like_toa:
            self.left_out["marked as deleted by a leading I"] += 1
        elif not scope.free_format and (arrival := fixed_width_arrival(line, where)):
            self._add(arrival, where, scope)
        elif like_toa or first not in ("c", "cc"):
            self._add(free_format_arrival(words, where, self.notes), where, scope)

    def _command(
        self, name: str, arguments: list[str], where: str, scope: _Scope, files: tuple[Path, ...]
    ) -> None:
        if name in ("INCLUDE", "TIME", "PHASE", "INFO", *_SETTINGS) and not arguments:
            raise PtacancelError(f"{where}: {name} needs a value. Add it.")
        if name == "INCLUDE":
            self._include(files[-1].parent / arguments[0], where, scope, files)
        elif name in ("SKIP", "NOSKIP"):
            scope.skipping = name == "SKIP"
        elif name == "END":
            scope.ended = True
        elif name == "JUMP":
            self.jump_commands += 1
        elif name == "TIME":
            scope.time += parse_number(arguments[0], where)
        elif name == "PHASE":
            self.phase += parse_number(arguments[0], where)
        elif name == "INFO":
            self.info = arguments[0]
        elif name in _SETTINGS:
            scope.settings[name] = parse_number(arguments[0], where)
            self.notes.adapt(f"tim-file command {name} applied")
        elif name in _NOISE_COMMANDS:
            self.noise_lines.append(([name, *arguments], where))
        elif name in _UNUSED:
            self.notes.warn(f"tim-file command {name} is not applied")

    def _include(self, path: Path, where: str, scope: _Scope, files: tuple[Path, ...]) -> None:
        if not path.is_file():
            raise PtacancelError(f"{where}: the included file {path} is missing. Restore it.")
        if path.resolve() in [file.resolve() for file in files]:
            raise PtacancelError(f"{where}: INCLUDE loop back to {path.name}. Remove the line.")
        if len(files) > MAX_INCLUDE_DEPTH or len(self.included) >= MAX_INCLUDED_FILES:
            raise PtacancelError(
                f"{where}: past the INCLUDE limits of depth {MAX_INCLUDE_DEPTH} and "
                f"{MAX_INCLUDED_FILES} files. Join the files."
            )
        if path in self.included:
            self.notes.warn(f"{path.name} is included more than once, so its TOAs repeat")
        self.included.append(path)
        self.read(path, scope, files)

    def _add(self, arrival: Arrival, where: str, scope: _Scope) -> None:
        if scope.settings and not self._passes_settings(arrival, scope.settings):
            self.left_out["outside EMIN, EMAX, FMIN or FMAX"] += 1
            return
        if arrival.error <= 0:
            raise PtacancelError(
                f"{where}: the TOA error is {arrival.error:g}. Give a positive error in "
                "microseconds, or comment the line out."
            )
        arrival.time_offset += scope.time
        arrival.phase_offset += self.phase
        for name, value in arrival.flags:
            if name in ("to", "addsat"):
                arrival.time_offset += parse_number(value, f"{where}, -{name}")
            elif name in ("padd", "phase"):
                arrival.phase_offset += parse_number(value, f"{where}, -{name}")
            elif name in ("pn", "radd", "pp_dm", "pp_dme"):
                parse_number(value, f"{where}, -{name}")
        if self.jump_commands % 2:
            arrival.flags.append((TIM_JUMP_FLAG, str(self.jump_commands // 2 + 1)))
        if self.info:
            arrival.flags.append(("info", self.info))
        self.first_use.setdefault(arrival.site, where)
        self.arrivals.append(arrival)

    @staticmethod
    def _passes_settings(arrival: Arrival, settings: dict[str, float]) -> bool:
        """Rescale the error in tempo2's order, then apply the cuts."""
        error = settings.get("SIGMA") or math.hypot(arrival.error, settings.get("EQUAD", 0))
        error = settings.get("ESET", error * settings.get("EFAC", 1))
        arrival.error = max(error, settings.get("EFLOOR", 0))
        return all(
            settings.get(f"{kind}MIN", -1) <= value
            and (settings.get(f"{kind}MAX", -1) < 0 or value <= settings[f"{kind}MAX"])
            for kind, value in (("E", arrival.error), ("F", arrival.radio_frequency))
        )

    def table(self) -> Tim:
        def column(name: str) -> np.ndarray:
            return np.array([getattr(arrival, name) for arrival in self.arrivals])

        return Tim(
            column("day"),
            column("day_fraction"),
            column("time_offset"),
            column("phase_offset"),
            column("error"),
            column("radio_frequency"),
            column("site"),
            self._flag_columns(),
            self.first_use,
            self.included,
            self.noise_lines,
        )

    def _flag_columns(self) -> dict[str, np.ndarray]:
        columns: dict[str, list[str]] = {}
        for row, arrival in enumerate(self.arrivals):
            flags = dict(arrival.flags)
            if len(flags) < len(arrival.flags):
                flags = _with_repeats(arrival.flags)
            for name, value in flags.items():
                if name not in columns:
                    columns[name] = [""] * len(self.arrivals)
                columns[name][row] = value
        for name, values in columns.items():
            if name.endswith(f"{REPEAT_MARK}2"):
                count = len(values) - values.count("")
                self.notes.adapt(f"{count} TOAs have several -{name[:-2]} values; all are kept")
        return {name: np.array(values) for name, values in columns.items()}


def _with_repeats(pairs: list[tuple[str, str]]) -> dict[str, str]:
    flags: dict[str, str] = {}
    for name, value in dict.fromkeys(reversed(pairs)):
        key, copy = name, 1
        while key in flags:
            copy += 1
            key = f"{name}{REPEAT_MARK}{copy}"
        flags[key] = value
    return flags

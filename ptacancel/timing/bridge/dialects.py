"""Rewrite a par file so that PINT reads what tempo or tempo2 meant by it."""

import math
import re

import numpy as np

from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.text import is_number, with_e_exponent
from ptacancel.timing.bridge.keys import HARMLESS
from ptacancel.timing.formats.parfile import Par, ParLine, plain_exponents
from ptacancel.timing.formats.writers import TEMPO, Writer

SELECTING_KEY = re.compile(r"(SAT|DM)?JUMP|FDJUMP\d+|FD\d+JUMP|FDJUMPDM")
_REPEATABLE = re.compile(
    rf"{SELECTING_KEY.pattern}|DMOFF|_DM|_CM|_NE_SW|PHASE|TNSHAPELETEVENT|CONSTRAIN"
)
_ALIASES = {
    "SOLARN0": "NE_SW", "NE1AU": "NE_SW", "CLOCK": "CLK", "E": "ECC", "LAMBDA": "ELONG",
    "BETA": "ELAT", "PMLAMBDA": "PMELONG", "PMBETA": "PMELAT", "RA": "RAJ", "DEC": "DECJ",
    "F": "F0", "P": "P0", "PDOT": "P1", "FB": "FB0", "XDOT": "A1DOT", "ECCDOT": "EDOT",
    "CHROM_INDEX": "TNCHROMIDX",
}  # fmt: skip
_SWITCHES = ("PLANET_SHAPIRO", "CORRECT_TROPOSPHERE", "K96", "DILATEFREQ")
_WORDS = (*_SWITCHES, "UNITS", "BINARY", "ECL", "TIMEEPH", "T2CMETHOD")
# tempo2's initialise.C; and what it switches to for TEMPO1, and below EPHVER 5.
_TEMPO2_DEFAULTS = {
    "UNITS": "TCB", "NE_SW": "4", "PLANET_SHAPIRO": "Y", "CORRECT_TROPOSPHERE": "Y",
}  # fmt: skip
_AS_TEMPO = {
    "UNITS": "TDB", "PLANET_SHAPIRO": "N", "CORRECT_TROPOSPHERE": "N", "DILATEFREQ": "N",
    "T2CMETHOD": "TEMPO",
}  # fmt: skip
_TEMPO_DEFAULTS = {"NE_SW": "9.961", "ECL": "IERS1992"}
_FIXED_BY_PINT = {"TIMEEPH": "FB90", "T2CMETHOD": "IAU2000B", "DILATEFREQ": "N"}


def standardise(par: Par, writer: Writer, notes: Notes) -> None:
    """One spelling and one line for each key, with the writer's defaults. It changes `par`."""
    _one_line_each(par, writer, notes)
    _apply_defaults(par, writer, notes)
    _adapt_switches(par, notes)
    _adapt_period(par, notes)
    _require_essentials(par)


def _one_line_each(par: Par, writer: Writer, notes: Notes) -> None:
    last: dict[str, ParLine] = {}
    repeatable = []
    for line in par.lines:
        line.key = _ALIASES.get(line.key, line.key)
        if _REPEATABLE.fullmatch(line.key):
            repeatable.append(line)
            continue
        if line.key == "TEMPO1" and writer.is_tempo2:  # later lines can undo it
            last |= {key: ParLine(key, [value], line.where) for key, value in _AS_TEMPO.items()}
        if line.key in last and last[line.key].spelling:
            notes.adapt(f"{line.key} is repeated; the last value is used, as in tempo2")
        if line.key in _WORDS:
            line.words = [word.upper() for word in line.words]
        elif not HARMLESS.fullmatch(line.key):
            line.words = plain_exponents(line.words)
            if line.value.lower().lstrip("+-") in ("nan", "inf"):
                raise PtacancelError(f"{line.where}: {line.key} is {line.value}. Give a number.")
            if line.words[2:] and not is_number(line.words[2]):
                line.words = line.words[:2]  # such as the uncertainty nan, which nothing needs
            if line.fitted and not re.match(r"WAV|IFUNC", line.key):
                line.words[1] = "1"
        last[line.key] = line
    par.lines = [*last.values(), *repeatable]


def _apply_defaults(par: Par, writer: Writer, notes: Notes) -> None:
    if par.value("UNITS") == "SI":
        par.set("UNITS", "TCB")
    defaults = _TEMPO_DEFAULTS if writer.program == TEMPO else {}
    if writer.emulates_tempo:
        for key, value in (_AS_TEMPO | _TEMPO_DEFAULTS).items():
            par.set(key, value, *["1"] * any(line.fitted for line in par.matching(key)))
        notes.adapt("below EPHVER 5 tempo2 takes TDB and NE_SW 9.961, whatever the file says")
    elif writer.is_tempo2:
        defaults = _TEMPO2_DEFAULTS
        par.set("ECL", "IERS2003")  # tempo2 does not read the line
    if not par.get("ELONG"):
        par.remove("ECL")  # PINT takes it as a claim that the position is ecliptic
    for key, value in defaults.items():
        if not par.get(key) and (key != "ECL" or par.get("ELONG")):
            par.set(key, value)
            notes.adapt(f"{key} is absent; {writer.program}'s default {value} is used")
    if writer.is_tempo2 and any(line.fitted for line in par.matching("ELONG|ELAT")):
        for line in par.matching("ELONG|ELAT"):  # tempo2 fits both or neither
            line.words = [line.value, "1"]


def _adapt_switches(par: Par, notes: Notes) -> None:
    for key in _SWITCHES:
        if value := par.value(key):
            meaning = "Y" if value[0] in "1YT" else "N"
            if value[0] not in "01YNTF":
                notes.adapt(f"{key} {value} is read as {meaning}, as in tempo2")
            par.set(key, meaning)
    if par.value("IPM") == "0":
        par.set("NE_SW", "0")
        par.take("NE_SW_IFUNC|_NE_SW|NE_SW_SIN|SWM")
        notes.adapt("IPM 0 turns the solar wind off")
    par.remove("IPM")


def _adapt_period(par: Par, notes: Notes) -> None:
    period, slowing = par.get("P0"), par.get("P1")
    if period and period.number > 0:
        par.set("F0", *converted(period, 1 / precise(period)))
        notes.adapt("P0 is converted to F0")
    if slowing and (spin := par.get("F0")):
        par.set("F1", *converted(slowing, -precise(slowing) * 1e-15 * precise(spin) ** 2))
        notes.adapt("P1 is in units of 1e-15, as in tempo and tempo2, and is converted to F1")
    par.remove("P0", "P1")


def precise(line: ParLine) -> np.longdouble:
    return np.longdouble(with_e_exponent(line.value)) if line.number else np.longdouble(0)


def converted(line: ParLine, value: float | np.longdouble) -> list[str]:
    """The words of a line that holds `value`, and is fitted if `line` is."""
    return [np.format_float_scientific(value), *["1"] * line.fitted]


def _require_essentials(par: Par) -> None:
    missing = [] if par.number("F0") > 0 else ["a positive F0"]
    if not ((par.get("RAJ") and par.get("DECJ")) or (par.get("ELONG") and par.get("ELAT"))):
        missing.append("a position (RAJ and DECJ, or ELONG and ELAT)")
    if not par.get("PEPOCH"):
        missing.append("PEPOCH")
    if missing:
        raise PtacancelError(
            f"{par.path}: lacks {' and '.join(missing)}. Check that the file is whole."
        )


def complete_for_pint(par: Par, writer: Writer, notes: Notes) -> None:
    """Spell out what the other programs take for granted. Run it after tempo2's terms are out."""
    if par.value("DM_SERIES").upper().startswith("P"):
        for line in par.matching(r"DM\d+"):
            line.words = converted(line, line.number * math.factorial(int(line.key[2:])))
        notes.adapt("DM_SERIES POLY is converted to a Taylor series")
    for key, needed in (("DMEPOCH", r"DM\d+"), ("POSEPOCH", r"PM\w+")):
        if par.matching(needed) and not par.get(key):
            par.set(key, par.value("PEPOCH"))
    replaced = [
        f"{fixed} for {key} {par.value(key)}"
        for key, fixed in _FIXED_BY_PINT.items()
        if par.value(key) not in ("", fixed) and not (writer.is_tempo2 and key != "TIMEEPH")
    ]
    if replaced:
        notes.adapt(f"PINT uses {', '.join(replaced)}")
    par.remove(*_FIXED_BY_PINT)


def fill_series(par: Par) -> None:
    """PINT needs every order below the highest."""
    for stem in ("F", "DM", "FD", "FB"):
        orders = {int(line.key[len(stem) :]) for line in par.matching(rf"{stem}\d\d?")}
        for order in sorted(set(range(1, max(orders, default=0))) - orders):
            par.set(f"{stem}{order}", "0")

"""Rewrite a par file so that PINT reads what tempo or tempo2 meant by it."""

import math
import re

import numpy as np

from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.text import is_number, with_e_exponent
from ptacancel.timing.formats.parfile import Par, ParLine, plain_exponents

SELECTING_KEY = re.compile(r"JUMP|DMJUMP|FDJUMP\d+|FD\d+JUMP|FDJUMPDM")
_ALIASES = {
    "SOLARN0": "NE_SW", "NE1AU": "NE_SW", "CLOCK": "CLK", "E": "ECC", "LAMBDA": "ELONG",
    "BETA": "ELAT", "PMLAMBDA": "PMELONG", "PMBETA": "PMELAT", "RA": "RAJ", "DEC": "DECJ",
}  # fmt: skip
# Records of the last fit, and the zero of phase, which the fitted offset makes immaterial.
_BOOKKEEPING = re.compile(
    r"CHI2R?|TRES|DMRES|NTOA|NITS|IBOOT|MODE|INFO|START|FINISH|TZR(MJD|FRQ|SITE)|DMDATA|NPRNT"
    r"|DMX(EP|F1|F2)_\d+|EPHVER|TEMPO1|EPHEM|CLK|PSR[JB]?|TRACK|DM_SERIES|PHOFF"
)
_SWITCHES = ("PLANET_SHAPIRO", "CORRECT_TROPOSPHERE", "K96")
_WORDS = (*_SWITCHES, "UNITS", "BINARY", "ECL", "TIMEEPH", "T2CMETHOD", "DILATEFREQ")
# tempo2's initialise.C and tempo2.h; and what it switches to when it emulates tempo.
_TEMPO2_DEFAULTS = {
    "UNITS": "TCB", "NE_SW": "4", "PLANET_SHAPIRO": "Y", "CORRECT_TROPOSPHERE": "Y",
    "ECL": "IERS2003",
}  # fmt: skip
_EMULATION_DEFAULTS = {"UNITS": "TDB", "NE_SW": "9.961", "ECL": "IERS1992"}
# PINT has one way to do each of these.
_FIXED_BY_PINT = {"TIMEEPH": "FB90", "T2CMETHOD": "IAU2000B", "DILATEFREQ": "N"}
_BINARY_CASE = {"ELL1K": "ELL1k", "BT_PIECEWISE": "BT_piecewise"}


def adapt_par(par: Par, notes: Notes) -> None:
    """Change `par` in place. Noise lines must have been taken out already."""
    _standardise(par, notes)
    _apply_defaults(par, notes)
    _adapt_switches(par, notes)
    _adapt_dm_series(par, notes)
    _adapt_binary(par, notes)
    if any(line.words[1:2] == ["1"] for line in par.lines if line.key in ("START", "FINISH")):
        notes.warn("START and FINISH limit tempo2's fit, but every TOA is used here")
    name = par.name
    par.lines = [line for line in par.lines if not _BOOKKEEPING.fullmatch(line.key)]
    _require_essentials(par)
    par.set("PSR", name)


def _standardise(par: Par, notes: Notes) -> None:
    last: dict[str, ParLine] = {}
    selecting = []
    for line in par.lines:
        line.key = _ALIASES.get(line.key, line.key)
        if SELECTING_KEY.fullmatch(line.key):
            selecting.append(line)
            continue
        if line.key in last:
            notes.adapt(f"{line.key} is repeated; the last value is used, as in tempo2")
        if line.key in _WORDS:
            line.words = [word.upper() for word in line.words]
        elif not _BOOKKEEPING.fullmatch(line.key):
            line.words = plain_exponents(line.words)
            if line.value.lower().lstrip("+-") in ("nan", "inf"):
                raise PtacancelError(f"{line.where}: {line.key} is {line.value}. Give a number.")
            if line.words[2:] and not is_number(line.words[2]):
                line.words = line.words[:2]  # such as the uncertainty nan, which nothing needs
        last[line.key] = line
    par.lines = [*last.values(), *selecting]


def _apply_defaults(par: Par, notes: Notes) -> None:
    if par.value("UNITS") == "SI":
        par.set("UNITS", "TCB")
    if not par.get("ELONG"):
        par.remove("ECL")  # PINT takes it as a claim that the position is ecliptic
    if not par.get("EPHVER", "TEMPO1"):
        return
    for key, value in (_TEMPO2_DEFAULTS if par.from_tempo2 else _EMULATION_DEFAULTS).items():
        if not par.get(key) and (key != "ECL" or par.get("ELONG")):
            par.set(key, value)
            notes.adapt(f"{key} is absent; tempo2's default {value} is used")


def _adapt_switches(par: Par, notes: Notes) -> None:
    for key in _SWITCHES:
        if value := par.value(key):
            meaning = "Y" if value[0] in "1YT" else "N"
            if value[0] not in "01YNTF":
                notes.adapt(f"{key} {value} is read as {meaning}, as in tempo2")
            par.set(key, meaning)
    if par.value("IPM") == "0":
        par.remove("IPM")
        par.set("NE_SW", "0")
        notes.adapt("IPM 0 turns the solar wind off")
    replaced = [
        f"{fixed} for {key} {par.value(key)}"
        for key, fixed in _FIXED_BY_PINT.items()
        if par.value(key) not in ("", fixed)
    ]
    if replaced:
        notes.adapt(f"PINT uses {', '.join(replaced)}")
    par.remove(*_FIXED_BY_PINT)


def _adapt_dm_series(par: Par, notes: Notes) -> None:
    if par.value("DM_SERIES").upper() != "POLY":
        return
    for line in par.lines:
        if order := re.fullmatch(r"DM(\d+)", line.key):
            line.words = [repr(line.number * math.factorial(int(order[1]))), *line.words[1:2]]
    notes.adapt("DM_SERIES POLY is converted to a Taylor series")


def _adapt_binary(par: Par, notes: Notes) -> None:
    model = par.value("BINARY")
    if model in _BINARY_CASE:
        par.set("BINARY", _BINARY_CASE[model])
    elif model in ("ELL1", "DD") and par.get("H3"):
        par.set("BINARY", f"{model}H")
        notes.adapt(f"BINARY {model} with H3 is read as {model}H")
    elif model == "DDK" and par.from_tempo2:
        par.set("BINARY", "T2")  # so that PINT converts KIN and KOM from tempo2's convention
    if par.value("SINI").upper() == "KIN":
        par.remove("SINI")
    period = par.get("PB")
    if period and any(re.fullmatch(r"FB\d+", line.key) for line in par.lines):
        if not par.get("FB0") and period.number > 0:
            frequency = 1 / (np.longdouble(with_e_exponent(period.value)) * DAY)
            par.set("FB0", np.format_float_scientific(frequency), *_fit_flag(period))
        par.remove("PB")
        notes.adapt("PB with FBn is converted to FB0")


def _fit_flag(line: ParLine) -> list[str]:
    return ["1"] if line.words[1:2] == ["1"] else []


def _require_essentials(par: Par) -> None:
    spin = par.get("F0")
    missing = [] if spin and spin.number > 0 else ["a positive F0"]
    if not ((par.get("RAJ") and par.get("DECJ")) or (par.get("ELONG") and par.get("ELAT"))):
        missing.append("a position (RAJ and DECJ, or ELONG and ELAT)")
    if not par.get("PEPOCH"):
        missing.append("PEPOCH")
    if missing:
        raise PtacancelError(
            f"{par.path}: lacks {' and '.join(missing)}. Check that the file is whole."
        )

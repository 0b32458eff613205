"""Translate tempo2's binary models into PINT's.

Each of tempo2's models reads a few keys and passes over the rest, and T2 picks its formulae by
which keys are present. The lists here follow its source, version 2026.04.1.
"""

from dataclasses import dataclass

from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.timing.bridge.dialects import converted, precise
from ptacancel.timing.bridge.keys import is_idle, refusal
from ptacancel.timing.bridge.kopeikin import Kopeikin
from ptacancel.timing.formats.parfile import Par, ParLine

_ORBIT_KEYS = (
    r"BINARY|PB|FB\d+|A1|T0|TASC|ECC|OM|EPS[12](DOT)?|X?PBDOT|X?OMDOT|A1DOT|EDOT|GAMMA|M2|SINI|MTOT"
    r"|DR|DTH(ETA)?|[AB]0|H[34]|STIG|NHARM|SHAPMAX|KIN|KOM|[XA]2DOT|OM2DOT|ORBPX|BPP?"
)
_KEPLER = "PB A1 T0 ECC OM A1DOT"
_DD = f"{_KEPLER} PBDOT XPBDOT OMDOT EDOT GAMMA"
_ELL1 = "PB A1 TASC EPS1 EPS2 PBDOT A1DOT"
_READS = {
    "BT": f"{_KEPLER} PBDOT OMDOT GAMMA",
    "BTX": "FB A1 T0 ECC OM A1DOT OMDOT GAMMA",
    "DD": f"{_DD} M2 SINI DR DTHETA",
    "DDH": f"{_DD} H3 STIG",
    "DDS": f"{_DD} M2 SHAPMAX",
    "DDK": f"{_DD} M2 KIN KOM",
    "DDGR": f"{_KEPLER} EDOT M2 MTOT XPBDOT",
    "ELL1": f"{_ELL1} FB EPS1DOT EPS2DOT M2 SINI",
    "ELL1H": f"{_ELL1} EPS1DOT EPS2DOT H3 H4 STIG NHARM",
    "ELL1K": f"{_ELL1} OMDOT M2 SINI",
}
_PINT_NAMES = {"BTX": "BT", "ELL1K": "ELL1k", "BT_PIECEWISE": "BT_piecewise"}
_SMALLEST_SCALED = 1e-7  # a rate above it is in units of 1e-12


@dataclass(frozen=True)
class Orbit:
    """The lines for PINT, and what they cannot say."""

    lines: tuple[ParLine, ...] = ()
    harmonics: int | None = None  # of the Shapiro delay
    kopeikin: Kopeikin | None = None
    is_t2: bool = False


def take_tempo2_orbit(par: Par, notes: Notes) -> Orbit:
    """Remove the orbit's lines from `par`."""
    orbit = Par(par.path, par.take(_ORBIT_KEYS))
    name, written = orbit.value("BINARY"), orbit.get("BINARY")
    if not orbit.get("PB", "FB0"):
        if unused := [line.key for line in orbit.lines if not is_idle(line)]:
            notes.warn(
                f"with no PB there is no orbit, so {listing(unused)} is unused, as in tempo2"
            )
        return Orbit()
    if written is None:
        raise PtacancelError(f"{par.path}: has an orbit and no BINARY line. Add one.")
    kopeikin, linked = None, orbit.value("SINI").upper() == "KIN"
    if (inclination := orbit.get("KIN")) and inclination.value.upper() == "STIG":
        raise refusal(inclination, "is tied to STIG")
    if name in ("T2", "BT1P", "BT2P"):
        name, reads = _as_t2_reads(orbit)
        notes.adapt(f"BINARY T2 is read as {name}")
    elif name in _READS:
        reads = set(_READS[name].split())
    else:
        raise PtacancelError(
            f"{written.where}: ptacancel cannot compute tempo2's binary model {name}. Refit the "
            f"pulsar with T2, {listing(_READS, 10)}, or --exclude it."
        )
    if name != "DDK" and inclination:
        kopeikin = Kopeikin.of(orbit, par, linked and "SINI" in reads, written.value == "T2")
        orbit.remove("KIN", "KOM")
    if linked:
        orbit.set("SINI", repr(kopeikin.sine if kopeikin else 0.0))
    if name == "ELL1H":
        reads -= {"STIG"} if orbit.get("H4") else {"NHARM"}
    if "FB" in reads and orbit.matching(r"FB[1-9]\d*"):
        reads -= {"PBDOT"}
    _drop_unread(orbit, reads | {"BINARY"} | ({"SINI"} if linked else set()), written.value, notes)
    harmonics = max(int(orbit.number("NHARM", 4)), 4) if orbit.get("H4") else None
    _respell(orbit, name)
    adapt_orbit(orbit, notes)
    if name == "DDK" and not par.number("PX"):
        par.set("PX", "1e-12", *["1"] * any(line.fitted for line in par.matching("PX")))
    return Orbit(tuple(orbit.lines), harmonics, kopeikin, written.value == "T2")


def _as_t2_reads(orbit: Par) -> tuple[str, set[str]]:
    """The model whose formulae T2 uses for these keys, and the keys that it then reads."""
    epoch = orbit.get("T0") or orbit.get("TASC")
    if epoch is None or not orbit.get("ECC", "EPS1"):
        raise PtacancelError(
            f"{orbit.path}: BINARY T2 needs T0 or TASC, and ECC or EPS1. Add them."
        )
    orbit.remove("T0", "TASC")
    orbit.set("T0" if orbit.get("ECC") else "TASC", *epoch.words)
    if orbit.get("ECC"):
        name = "DDGR" if orbit.get("MTOT") else "DDS" if orbit.get("SHAPMAX") else "DD"
        more = {"XOMDOT"} if name == "DDGR" else {"DR", "DTH", "A0", "B0"}
        return name, set(_READS[name].split()) - {"DTHETA"} | more
    for line in orbit.matching("MTOT|A0|B0"):
        if not is_idle(line):
            raise refusal(line, "changes this ELL1 orbit")
    name = "ELL1H" if orbit.get("H3") and orbit.get("H4", "STIG") else "ELL1"
    return name, set(_READS[name].split()) - {"FB"} | {"XPBDOT"}


def _drop_unread(orbit: Par, reads: set[str], model: str, notes: Notes) -> None:
    unread = [x for x in orbit.lines if ("FB" if x.key.startswith("FB") else x.key) not in reads]
    orbit.remove(*(line.key for line in unread))
    if used := [line.key for line in unread if not is_idle(line)]:
        notes.adapt(f"tempo2's {model} model does not use {listing(used)} here, so neither do we")


def _respell(orbit: Par, name: str) -> None:
    def rate(line: ParLine) -> float:
        return line.number * (1e-12 if abs(line.number) > _SMALLEST_SCALED else 1)

    for line in orbit.matching("EPS[12]DOT"):  # PINT's are always in units of 1e-12
        line.words = converted(line, rate(line) * 1e12)
    if name != "DDGR" and orbit.get("XPBDOT"):
        lines = orbit.take("X?PBDOT")
        orbit.set("PBDOT", *converted(max(lines, key=lambda x: x.fitted), sum(map(rate, lines))))
    for line in orbit.matching("DTHETA"):
        line.key = "DTH"
    orbit.take(
        "NHARM|SINI" if name in ("DDH", "DDK", "DDS", "DDGR", "ELL1H", "BT", "BTX") else "NHARM"
    )
    needed = ("EPS1", "EPS2") if name.startswith("ELL1") else ("ECC", "OM")
    for key in (*needed, *{"DDS": ["SHAPMAX"], "DDK": ["KOM"], "ELL1K": ["OMDOT"]}.get(name, [])):
        if not orbit.get(key):
            orbit.set(key, "0")
    orbit.set("BINARY", name)


def adapt_orbit(par: Par, notes: Notes) -> None:
    """What PINT needs respelled, whoever wrote the orbit."""
    if model := par.value("BINARY"):
        par.set("BINARY", _PINT_NAMES.get(model, model))
    if model in ("ELL1", "DD") and par.get("H3"):
        par.set("BINARY", f"{model}H")
        notes.adapt(f"BINARY {model} with H3 is read as {model}H")
    if par.value("SINI").upper() == "KIN":
        par.remove("SINI")
    for line in par.matching("ECC"):
        if line.number == 0 and (par.number("OM") or par.number("OMDOT") or par.number("EDOT")):
            line.words[0] = "1e-20"  # at zero PINT drops OM, although T0 counts from there
    period = par.get("PB")
    if period and par.matching(r"FB\d+"):
        if not par.get("FB0") and period.number > 0:
            par.set("FB0", *converted(period, 1 / (precise(period) * DAY)))
        par.remove("PB")
        notes.adapt("PB with FBn is converted to FB0")

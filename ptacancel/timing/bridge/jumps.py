"""Decide which TOAs each JUMP and DMX range applies to."""

import dataclasses
import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.core.selection import Selectable, split_selector
from ptacancel.core.text import parse_number
from ptacancel.timing.bridge.dialects import SELECTING_KEY
from ptacancel.timing.bridge.terms import Arrivals, Term
from ptacancel.timing.formats.parfile import Par, ParLine, plain_exponents
from ptacancel.timing.formats.timfile import TIM_JUMP_FLAG
from ptacancel.timing.formats.writers import Writer

_LARGE_SITE_JUMP = 3e-3  # s


@dataclass(frozen=True)
class Jumps:
    masks: dict[str, np.ndarray]  # who carries each of the flags that PINT is to select by
    terms: list[Term]  # those that PINT cannot apply
    site_offsets: np.ndarray  # s; the part of the JUMPs that moves a TOA at the site


def resolve_jumps(par: Par, toas: Selectable, writer: Writer, notes: Notes) -> Jumps:
    """Give each selecting parameter a flag of its own.

    PINT keeps one value per flag and TOA, so it cannot apply these selectors itself.
    """
    _add_tim_jumps(par, toas, notes)
    _add_flag_jumps(par, toas, notes)
    jumps, empty = Jumps({}, [], np.zeros(len(toas.mjd))), []
    linear = any(line.value.upper() == "LINEAR" for line in par.take("FDJUMP_SCALE"))
    lines = par.take(SELECTING_KEY.pattern)
    at_site = np.array(
        [x.key == "SATJUMP" for x in lines if x.key in ("JUMP", "SATJUMP")] + [False]
    )
    earlier = np.zeros(len(toas.mjd), int)
    for line in lines:
        weights, label, rest = _selection(line, toas, writer, notes)
        if not weights.any():
            empty.append(label)
            continue
        rest = plain_exponents(rest) or ["0", "1"]  # tempo2 fits a JUMP that has no value
        value, fitted = parse_number(rest[0], line.where), rest[1:2] == ["1"]
        if line.key in ("JUMP", "SATJUMP") and writer.is_tempo2:
            # tempo2 goes by a JUMP's place among those of the TOA, not of the file.
            jumps.site_offsets[:] += value * (weights != 0) * at_site[earlier]
            earlier += weights != 0
            line = dataclasses.replace(line, key="JUMP")
        if writer.is_tempo2 and (line.key.startswith("FDJUMP") or weights.dtype != bool):
            shape = partial(_tempo2_shape, line.key, linear, weights)
            jumps.terms.append(
                Term(f"{line.key}_{len(jumps.terms) + 1}", value, fitted, shape, False)
            )
        else:
            flag = f"selection{len(jumps.masks)}"
            jumps.masks[flag] = weights
            words = [f"-{flag}", "1", rest[0], str(int(fitted))]
            par.lines.append(dataclasses.replace(line, words=words))
    if np.abs(jumps.site_offsets).max() > _LARGE_SITE_JUMP:
        notes.warn(
            "SATJUMP turns the Earth too, which tempo2 neglects; that is up to 1.5 ns for each "
            "millisecond of the jump"
        )
    if linear and not writer.is_tempo2:
        par.set("FDJUMPLOG", "N")
    if empty:
        notes.adapt(f"{len(empty)} JUMPs select no TOA and are left out: {listing(empty, 3)}")
    return jumps


def _selection(
    line: ParLine, toas: Selectable, writer: Writer, notes: Notes
) -> tuple[np.ndarray, str, list[str]]:
    """Each TOA's weight, a name for the line, and the words after its selector."""
    if writer.is_tempo2 and line.value.upper() == "SCALED" and line.words[1:]:
        cells = toas.flags.get(line.words[1][1:].lower(), [""] * len(toas.mjd))
        scales = [parse_number(cell, line.where) if cell else 0.0 for cell in cells]
        return np.array(scales), " ".join([line.key, *line.words[:2]]), line.words[2:]
    selector, rest = split_selector(line.words, line.where)
    mask, label = toas.mask(selector), " ".join([line.key, *selector])
    if writer.is_tempo2 and selector[0] == "tel":
        notes.adapt(f"{label} applies to every other site, as in tempo2")
        mask = ~mask
    elif writer.is_tempo2 and selector[0] in ("mjd", "freq"):
        column = toas.mjd if selector[0] == "mjd" else toas.radio_frequencies
        mask &= column < parse_number(selector[2], line.where)
    return mask, label, rest


def _tempo2_shape(key: str, linear: bool, weights: np.ndarray, at: Arrivals) -> np.ndarray:
    if key == "JUMP":
        return -weights
    if key == "FDJUMPDM":
        return weights * at.dispersion
    return weights * (at.scaled(int(key[6:]), 1e3) if linear else at.log_radio(int(key[6:])))


def _add_tim_jumps(par: Par, toas: Selectable, notes: Notes) -> None:
    blocks = sorted(set(toas.flags.get(TIM_JUMP_FLAG, [])) - {""}, key=int)
    for block in blocks:
        selector = [f"-{TIM_JUMP_FLAG}", block]
        keys = [line.key for line in par.lines if re.fullmatch(f"JUMP_?0*{block}", line.key)]
        if not any(line.key == "JUMP" and line.words[:2] == selector for line in par.lines):
            value = par.value(*keys) or "0"
            par.lines.append(ParLine("JUMP", [*selector, value, "1"], str(par.path)))
        par.remove(*keys)
    if blocks:
        notes.adapt(f"{len(blocks)} JUMP blocks of the tim file are fitted")


def _add_flag_jumps(par: Par, toas: Selectable, notes: Notes) -> None:
    """tempo2's FJUMP: a fitted JUMP for each value of a flag but one."""
    if flag := par.value("FJUMP"):
        values = sorted(set(toas.flags.get(flag[1:].lower(), [])) - {""})
        par.lines += [ParLine("JUMP", [flag, value], str(par.path)) for value in values[1:]]
        par.remove("FJUMP")
        notes.adapt(f"FJUMP {flag} is expanded to {len(values[1:])} JUMPs")


def resolve_dmx(par: Par, mjd: np.ndarray, writer: Writer, notes: Notes) -> None:
    """Keep the ranges that hold a TOA. PINT needs the first of them to be number 1."""
    ranges: dict[int, dict[str, ParLine]] = {}
    for line in par.take(r"DMX(R[12])?_\d+"):
        stem, _, number = line.key.partition("_")
        ranges.setdefault(int(number), {})[stem] = line
    empty, first = [], True
    for index, lines in sorted(ranges.items()):
        if "DMX" not in lines:
            continue
        if len(lines) < 3:
            raise PtacancelError(f"{lines['DMX'].where}: it lacks DMXR1 or DMXR2. Add them.")
        for end, inwards in (("DMXR1", np.inf), ("DMXR2", 0)) if writer.is_tempo2 else ():
            lines[end].words = [repr(float(np.nextafter(lines[end].number, inwards)))]  # it is open
        if not np.any((lines["DMXR1"].number <= mjd) & (mjd <= lines["DMXR2"].number)):
            empty.append(f"{index:04}")
            continue
        for stem, line in lines.items():
            par.lines.append(dataclasses.replace(line, key=f"{stem}_{1 if first else index:04}"))
        first = False
    if empty:
        notes.adapt(f"{len(empty)} DMX ranges hold no TOA and are left out: {listing(empty, 3)}")

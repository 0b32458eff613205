"""Decide which TOAs each JUMP and DMX range applies to."""

import re

import numpy as np

from ptacancel.core.errors import Notes, listing
from ptacancel.core.selection import Selectable, split_selector
from ptacancel.core.text import parse_number
from ptacancel.timing.bridge.dialects import SELECTING_KEY
from ptacancel.timing.formats.parfile import Par, ParLine, plain_exponents
from ptacancel.timing.formats.timfile import TIM_JUMP_FLAG


def resolve_jumps(par: Par, toas: Selectable, notes: Notes) -> dict[str, np.ndarray]:
    """Give each selecting parameter a flag of its own, and return who carries each flag.

    PINT keeps one value per flag and TOA, so it cannot apply these selectors itself.
    """
    _add_tim_jumps(par, toas, notes)
    _add_flag_jumps(par, toas, notes)
    masks: dict[str, np.ndarray] = {}
    kept, empty = [], []
    for line in par.lines:
        if SELECTING_KEY.fullmatch(line.key):
            selector, rest = split_selector(line.words, line.where)
            mask = toas.mask(selector)
            if not mask.any():
                empty.append(" ".join([line.key, *selector]))
                continue
            rest = plain_exponents(rest) or ["0", "1"]  # tempo2 fits a JUMP that has no value
            parse_number(rest[0], line.where)
            flag = f"selection{len(masks)}"
            masks[flag] = mask
            line.words = [f"-{flag}", "1", rest[0], "1" if rest[1:2] == ["1"] else "0"]
        kept.append(line)
    par.lines = kept
    if empty:
        notes.adapt(f"{len(empty)} JUMPs select no TOA and are left out: {listing(empty, 3)}")
    _remove_empty_dmx(par, toas.mjd, notes)
    return masks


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


def _remove_empty_dmx(par: Par, mjd: np.ndarray, notes: Notes) -> None:
    empty = []
    for line in par.lines:
        if index := re.fullmatch(r"DMX_(\d+)", line.key):
            first, last = par.get(f"DMXR1_{index[1]}"), par.get(f"DMXR2_{index[1]}")
            if first and last and not np.any((first.number <= mjd) & (mjd <= last.number)):
                empty.append(index[1])
    par.remove(*(f"{prefix}_{index}" for index in empty for prefix in ("DMX", "DMXR1", "DMXR2")))
    if empty:
        notes.adapt(f"{len(empty)} DMX ranges hold no TOA and are left out: {listing(empty, 3)}")

"""Build PINT's timing model from an adapted par file, reporting what it leaves out."""

import functools
import io
import re
import warnings
from typing import Any

import numpy as np
from pint.exceptions import UnknownParameter
from pint.models.model_builder import ModelBuilder
from pint.models.parameter import floatParameter, prefixParameter
from pint.models.tcb_conversion import convert_tcb_tdb
from pint.models.timing_model import AllComponents

from ptacancel.core.constants import DAY, TDB_AT_ORIGIN
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.text import parse_number
from ptacancel.timing.bridge.design import share_directions
from ptacancel.timing.bridge.dialects import SELECTING_KEY
from ptacancel.timing.bridge.emulation import (
    emulate_tempo2,
    hide_negative_terms,
    restore_negative_terms,
)
from ptacancel.timing.bridge.keys import refusal
from ptacancel.timing.bridge.orbits import Orbit
from ptacancel.timing.formats.parfile import Par
from ptacancel.timing.formats.writers import PINT, Writer


@functools.cache
def _catalogue() -> AllComponents:
    return AllComponents()


def pint_knows(key: str) -> bool:
    return bool(SELECTING_KEY.fullmatch(key) and key != "SATJUMP") or _family(key) is not None


@functools.cache
def _family(key: str) -> str | None:
    try:
        return _catalogue().alias_to_pint_param(key)[1]
    except UnknownParameter:
        return None


def build_model(par: Par, writer: Writer, orbit: Orbit, notes: Notes) -> tuple[Any, bool]:
    """The model, and whether PINT converted it, which can leave it off its best fit."""
    _check_values(par)
    negative = hide_negative_terms(par, notes)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = ModelBuilder()(
            io.StringIO(par.text()),
            allow_name_mixing=True,
            allow_tcb="raw",
            allow_T2=True,
            ell1h_shapiro="absorbed" if writer.is_tempo2 else "full",
        )
    for warning in caught:
        found = re.match(r"Unrecognized parfile line '(\S+)", str(warning.message))
        if line := found and par.get(found[1]):
            if writer.program != PINT:
                raise refusal(line)
            notes.warn(f"PINT ignores the par-file line '{str(line)[:80]}'")
    if par.value("UNITS") == "TCB":
        for name in model.params:  # the ranges are of dates at the site, whatever the units
            if name.startswith("DMXR"):
                model[name].param_comp.convert_tcb2tdb = False
        convert_tcb_tdb(model)
        for name in {"T0", "TASC"} & {line.key for line in par.lines}:
            model[name].value += np.longdouble(TDB_AT_ORIGIN / DAY)  # PINT leaves this out
        notes.adapt("converted from TCB to TDB")
    restore_negative_terms(model, negative)
    share_directions(model)
    if writer.is_tempo2:
        emulate_tempo2(model, orbit, notes)
    for name in sorted(set(model.free_params) - set(model.fittable_params)):
        model[name].frozen = True
        notes.warn(f"PINT cannot fit {name}, so it is held fixed")
    if par.value("BINARY") == "T2":
        notes.adapt(f"BINARY T2 is read as {model.BINARY.value}")
    return model, par.value("UNITS") == "TCB" or par.value("BINARY") == "T2"


def _check_values(par: Par) -> None:
    """Name the line at fault, which PINT's errors do not."""
    catalogue = _catalogue()
    for line in par.lines:
        if SELECTING_KEY.fullmatch(line.key):
            continue
        if (family := _family(line.key)) is None:
            continue
        if not line.words:
            raise PtacancelError(f"{line.where}: {line.key} has no value. Is the file truncated?")
        owners = catalogue.param_component_map[family]
        owner = catalogue.components.get(owners[0]) if owners else None
        parameter = getattr(owner, family, None)
        if isinstance(parameter, prefixParameter):
            parameter = parameter.param_comp
        if isinstance(parameter, floatParameter) or "EPOCH" in line.key:
            parse_number(line.value, f"{line.where}, {line.key}")

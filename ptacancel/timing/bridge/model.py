"""Build PINT's timing model from an adapted par file, reporting what it leaves out."""

import functools
import io
import re
import warnings
from typing import Any

from pint.exceptions import UnknownParameter
from pint.models.model_builder import ModelBuilder
from pint.models.parameter import floatParameter, prefixParameter
from pint.models.timing_model import AllComponents

from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.text import parse_number
from ptacancel.timing.bridge.dialects import SELECTING_KEY
from ptacancel.timing.bridge.emulation import (
    emulate_tempo2,
    hide_negative_terms,
    restore_negative_terms,
)
from ptacancel.timing.formats.parfile import Par


@functools.cache
def _catalogue() -> AllComponents:
    return AllComponents()


def build_model(par: Par, from_tempo2: bool, notes: Notes) -> tuple[Any, bool]:
    """The model, and whether PINT converted it, which can leave it off its best fit."""
    _check_values(par)
    negative = hide_negative_terms(par, notes)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = ModelBuilder()(
            io.StringIO(par.text()),
            allow_name_mixing=True,
            allow_tcb=True,
            allow_T2=True,
            ell1h_shapiro="absorbed" if from_tempo2 else "full",
        )
    for warning in caught:
        if line := re.match(r"Unrecognized parfile line '(.*)'", str(warning.message)):
            notes.warn(f"PINT ignores the par-file line '{line[1][:80]}'")
    restore_negative_terms(model, negative)
    if from_tempo2:
        emulate_tempo2(model, notes)
    for name in sorted(set(model.free_params) - set(model.fittable_params)):
        model[name].frozen = True
        notes.warn(f"PINT cannot fit {name}, so it is held fixed")
    if par.value("UNITS") == "TCB":
        notes.adapt("converted from TCB to TDB")
    if par.value("BINARY") == "T2":
        notes.adapt(f"BINARY T2 is read as {model.BINARY.value}")
    return model, par.value("UNITS") == "TCB" or par.value("BINARY") == "T2"


def _check_values(par: Par) -> None:
    """Name the line at fault, which PINT's errors do not."""
    catalogue = _catalogue()
    for line in par.lines:
        if SELECTING_KEY.fullmatch(line.key):
            continue
        try:
            _, family = catalogue.alias_to_pint_param(line.key)
        except UnknownParameter:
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

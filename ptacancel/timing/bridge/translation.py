"""From what the writer meant by a par file to what PINT can be given, and what it cannot."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ptacancel.core.errors import Notes
from ptacancel.core.selection import Selectable
from ptacancel.timing.bridge.dialects import complete_for_pint, fill_series, standardise
from ptacancel.timing.bridge.jumps import resolve_dmx, resolve_jumps
from ptacancel.timing.bridge.keys import screen
from ptacancel.timing.bridge.model import pint_knows
from ptacancel.timing.bridge.orbits import Orbit, adapt_orbit, take_tempo2_orbit
from ptacancel.timing.bridge.solution import PhaseRules
from ptacancel.timing.bridge.terms import Term, dm_offset_terms, take_tempo2_terms
from ptacancel.timing.formats.parfile import Par
from ptacancel.timing.formats.timfile import Tim
from ptacancel.timing.formats.writers import Writer


@dataclass(frozen=True)
class Translation:
    tim: Tim  # with SATJUMPs in its time offsets
    masks: dict[str, np.ndarray]
    rules: PhaseRules
    terms: list[Term]
    orbit: Orbit
    polar_motion: bool


def translate(par: Par, tim: Tim, writer: Writer, toas: Selectable, notes: Notes) -> Translation:
    """It leaves in `par` the lines for PINT. The noise lines must be out already."""
    name = par.name
    standardise(par, writer, notes)
    _warn_of_fit_limits(par, tim, notes)
    rules = PhaseRules.take(par, tim, writer, notes)
    polar_motion = not (writer.is_tempo2 and par.value("T2CMETHOD") == "TEMPO")
    jumps = resolve_jumps(par, toas, writer, notes)
    if writer.is_tempo2:
        terms, orbit = take_tempo2_terms(par, tim, notes), take_tempo2_orbit(par, notes)
    else:
        terms, orbit = dm_offset_terms(tim), Orbit()
        adapt_orbit(par, notes)
    resolve_dmx(par, tim.mjd, writer, notes)
    complete_for_pint(par, writer, notes)
    screen(par, writer, pint_knows, notes)
    par.lines += orbit.lines
    fill_series(par)
    par.set("PSR", name)
    return Translation(
        dataclasses.replace(tim, time_offsets=tim.time_offsets + jumps.site_offsets),
        jumps.masks,
        # PINT applies every JUMP to the phase, so the part that moved the TOAs is taken back.
        dataclasses.replace(rules, seconds=rules.seconds - jumps.site_offsets),
        [*terms, *jumps.terms],
        orbit,
        polar_motion,
    )


def _warn_of_fit_limits(par: Par, tim: Tim, notes: Notes) -> None:
    limits = {line.key: line.number for line in par.matching("START|FINISH") if line.fitted}
    margin = 0.01  # days; the limits are the dates of TOAs, rounded
    first, last = limits.get("START", 0) - margin, limits.get("FINISH", np.inf) + margin
    if outside := np.count_nonzero((tim.mjd < first) | (tim.mjd > last)):
        notes.warn(
            f"START and FINISH keep {outside} TOAs out of the writer's fit; all are used here"
        )

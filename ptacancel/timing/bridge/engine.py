"""Time one pulsar: from its par and tim files to residuals and a design matrix."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np

from ptacancel.core.constants import DAY, SPEED_OF_LIGHT
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.pulsar import Pulsar, backend_names
from ptacancel.core.selection import Selectable
from ptacancel.noise.parlines import dictionary_from_par, is_noise_key
from ptacancel.timing.bridge.dialects import adapt_par
from ptacancel.timing.bridge.jumps import resolve_jumps
from ptacancel.timing.bridge.model import build_model
from ptacancel.timing.bridge.solution import PhaseRules, Solution, is_phase_connected, refit, solve
from ptacancel.timing.bridge.toas import build_toas, note_observing_limits, pint_session
from ptacancel.timing.bridge.wideband import dispersion_data
from ptacancel.timing.formats.parfile import Par, read_par
from ptacancel.timing.formats.timfile import Tim, read_tim
from ptacancel.timing.references.clocks import Clocks, clock_chain, site_name
from ptacancel.timing.references.files import Ephemeris, ReferenceFiles, parse_timescale

_PLANET_INDEX = {"venus": 1, "earth": 2, "jupiter": 4, "saturn": 5, "uranus": 6, "neptune": 7}


@dataclass(frozen=True)
class Timed:
    pulsar: Pulsar
    included: list[Path]
    clock_files: dict[str, Path]


def time_pulsar(
    par_path: Path, tim_path: Path, ephemeris: Ephemeris, timescale: str, files: ReferenceFiles
) -> Timed:
    notes = Notes()
    par, tim = read_par(par_path), read_tim(tim_path, notes)
    clocks = Clocks(files)
    with pint_session(ephemeris) as pint_ephem:
        try:
            pulsar = _time(par, tim, ephemeris, timescale, clocks, pint_ephem, notes)
        except (PtacancelError, MemoryError):
            raise
        except Exception as error:  # PINT raises a dozen unrelated types on bad models
            raise PtacancelError(
                f"{par_path}: PINT cannot use this timing model ({type(error).__name__}: "
                f"{str(error).strip()[:300]}). Correct the par file, or --exclude the pulsar."
            ) from error
    return Timed(pulsar, tim.included, clocks.used)


def clock_files_needed(tims: list[Path], timescales: list[str]) -> set[str]:
    sites = {site for path in tims for site in _site_names(read_tim(path, Notes()))}
    return {link.file for site in sites for name in timescales for link in clock_chain(site, name)}


def _site_names(tim: Tim) -> np.ndarray:
    names = {code: site_name(code, where) for code, where in tim.first_use.items()}
    return np.array([names[code] for code in tim.sites])


def _time(
    par: Par,
    tim: Tim,
    ephemeris: Ephemeris,
    timescale: str,
    clocks: Clocks,
    pint_ephem: str,
    notes: Notes,
) -> Pulsar:
    name, from_tempo2, sites = par.name, par.from_tempo2, _site_names(tim)
    _note_replaced_references(par, ephemeris.name, timescale, notes)
    for line in par.lines:
        if line.value.upper() == "TEL" and len(line.words) > 1:
            line.words[1] = site_name(line.words[1], line.where)
    selectable = Selectable(tim.day + tim.day_fraction, tim.radio_frequencies, sites, tim.flags)
    backends = backend_names(tim.flags, len(sites))
    noise_lines = [([x.key, *x.words], x.where) for x in par.lines if is_noise_key(x.key)]
    par.lines = [line for line in par.lines if not is_noise_key(line.key)]
    noise_lines += tim.noise_lines
    noise = dictionary_from_par(name, noise_lines, selectable, backends, notes)
    rules = PhaseRules.of(par, tim, notes)
    adapt_par(par, notes)
    masks = resolve_jumps(par, selectable, notes)
    model, converted = build_model(par, from_tempo2, notes)
    toas = build_toas(tim, sites, masks, model, clocks, timescale, pint_ephem)
    note_observing_limits(toas, from_tempo2, notes)
    solution = solve(model, toas, rules)
    if converted:
        solution = refit(model, toas, rules, solution, notes)
    details = {
        "ephemeris": ephemeris.name,
        "ephemeris_digest": ephemeris.digest,
        "timescale": timescale,
        "clock_coverage": clocks.coverage,
        "phase_connected": is_phase_connected(solution, float(model.F0.value), notes),
        "parameters": solution.parameters,
        "spin_frequency": float(model.F0.value),
        "dm": float(model.DM.value or 0) if "DM" in model.params else 0.0,
        "solar_wind_density": float(model.NE_SW.value or 0) if "NE_SW" in model.params else 0.0,
    }
    return Pulsar(
        name=name,
        site_toas=toas.table["mjd_float"].value * DAY,
        errors=tim.errors * 1e-6,
        backends=backends,
        telescopes=sites,
        flags=tim.flags,
        dispersion=dispersion_data(model, toas, tim, solution, noise_lines, selectable, notes),
        noise=noise,
        model=details,
        notes=notes,
        **_from_model(model, toas, solution),
    ).in_time_order()


def _from_model(model: Any, toas: Any, solution: Solution) -> dict[str, Any]:
    table = toas.table

    def barycentric(body: str) -> np.ndarray:
        return (table["ssb_obs_pos"].value + table[f"obs_{body}_pos"].value) / SPEED_OF_LIGHT

    directions = model.ssb_to_psb_xyz_ICRS(epoch=table["tdbld"].value.astype(float))
    return {
        "toas": solution.barycentric_toas,
        "residuals": solution.residuals,
        "design": solution.design,
        "radio_frequencies": np.array(model.barycentric_radio_freq(toas).to_value(u.MHz), float),
        "directions": np.broadcast_to(np.array(directions, float), (len(table), 3)),
        "planets": {index: barycentric(body) for body, index in _PLANET_INDEX.items()},
        "sun": barycentric("sun"),
    }


def _note_replaced_references(par: Par, ephemeris: str, timescale: str, notes: Notes) -> None:
    if par.value("EPHEM").upper() not in ("", ephemeris):
        notes.adapt(f"{ephemeris} replaces the par file's ephemeris {par.value('EPHEM')}")
    chosen = par.value("CLK", "CLOCK")
    if chosen and parse_timescale(chosen) != timescale:
        notes.adapt(f"{timescale} replaces the par file's timescale {chosen}")
    elif chosen.upper() == "UNCORR":
        notes.adapt(f"CLK UNCORR is read as {timescale}")

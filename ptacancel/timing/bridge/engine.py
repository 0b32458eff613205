"""Time one pulsar: from its par and tim files to residuals and a design matrix."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np

from ptacancel.core.constants import DAY, SPEED_OF_LIGHT
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.pulsar import HELD_DM, Pulsar, backend_names
from ptacancel.core.selection import Selectable
from ptacancel.core.slips import stray_rows
from ptacancel.noise.dm_units import with_meerkat_units
from ptacancel.noise.parlines import Dialect, NoiseLine, dictionary_from_par, is_noise_key
from ptacancel.timing.bridge.dm_values import free_dm_values, held_dm_values
from ptacancel.timing.bridge.extras import Extras
from ptacancel.timing.bridge.keys import drop_ignored
from ptacancel.timing.bridge.model import build_model
from ptacancel.timing.bridge.solution import Solution, is_phase_connected, refit, solve
from ptacancel.timing.bridge.toas import (
    Conventions,
    build_toas,
    note_observing_limits,
    pint_session,
)
from ptacancel.timing.bridge.translation import translate
from ptacancel.timing.bridge.wideband import dispersion_data
from ptacancel.timing.formats.parfile import Par, read_par
from ptacancel.timing.formats.timfile import Tim, read_tim, short_place
from ptacancel.timing.formats.writers import PINT, Reading, Writer, writer_of
from ptacancel.timing.references.clocks import Clocks
from ptacancel.timing.references.files import Ephemeris, ReferenceFiles, parse_timescale
from ptacancel.timing.references.sites import Site, site_of

_PLANET_INDEX = {"venus": 1, "earth": 2, "jupiter": 4, "saturn": 5, "uranus": 6, "neptune": 7}


@dataclass(frozen=True)
class Timed:
    pulsar: Pulsar
    included: list[Path]
    clock_files: dict[str, Path]


def time_pulsar(
    par_path: Path,
    tim_path: Path,
    ephemeris: Ephemeris,
    timescale: str,
    files: ReferenceFiles,
    reading: Reading = Reading(),
) -> Timed:
    notes = Notes()
    par, tim, writer = _read(par_path, tim_path, reading, notes)
    clocks = Clocks(files, notes)
    with pint_session(ephemeris) as pint_ephem:
        conventions = Conventions(
            timescale, pint_ephem, writer.is_tempo2, _is_uncorrected(par, writer)
        )
        try:
            pulsar = _time(par, tim, writer, ephemeris, conventions, clocks)
        except (PtacancelError, MemoryError):
            raise
        except Exception as error:  # PINT raises a dozen unrelated types on bad models
            raise PtacancelError(
                f"{par_path}: PINT cannot use this timing model ({type(error).__name__}: "
                f"{str(error).strip()[:300]}). Correct the par file, or --exclude the pulsar."
            ) from error
    return Timed(with_meerkat_units(pulsar), tim.included, clocks.used)


def clock_files_needed(
    pairs: list[tuple[Path, Path]], timescales: list[str], files: ReferenceFiles, reading: Reading
) -> dict[str, Path]:
    clocks = Clocks(files)
    for paths in pairs:
        par, tim, writer = _read(*paths, reading, Notes())
        for site in _sites(tim, writer).values():
            for timescale in timescales:
                clocks.chain(site, timescale, _is_uncorrected(par, writer))
    return clocks.used


def _read(
    par_path: Path, tim_path: Path, reading: Reading, notes: Notes
) -> tuple[Par, Tim, Writer]:
    par = read_par(par_path)
    drop_ignored(par, reading, notes)
    writer = writer_of(par, reading.writer)
    if reading.fit_dm:
        free_dm_values(par, notes)
    notes.adapt(str(writer))
    return par, read_tim(tim_path, notes, writer, reading), writer


def _sites(tim: Tim, writer: Writer) -> dict[str, Site]:
    return {code: site_of(code, where, writer.is_tempo2) for code, where in tim.first_use.items()}


def _is_uncorrected(par: Par, writer: Writer) -> bool:
    return par.value("CLK", "CLOCK").upper() == "UNCORR" and writer.program != PINT


def _time(
    par: Par,
    tim: Tim,
    writer: Writer,
    ephemeris: Ephemeris,
    conventions: Conventions,
    clocks: Clocks,
) -> Pulsar:
    name, sites, notes = par.name, _sites(tim, writer), clocks.notes
    _note_replaced_references(par, ephemeris.name, conventions, notes)
    for line in par.lines:
        if line.value.upper() == "TEL" and len(line.words) > 1:
            line.words[1] = site_of(line.words[1], line.where, writer.is_tempo2).name
    telescopes = np.array([sites[code].name for code in tim.sites.tolist()])
    selectable = Selectable(tim.mjd, tim.radio_frequencies, telescopes, tim.flags)
    backends = backend_names(tim.flags, len(telescopes))
    noise_lines, noise = _take_noise(par, tim, writer, selectable, backends, notes)
    held = held_dm_values(par, tim, notes)
    meant = translate(par, tim, writer, selectable, notes)
    model, converted = build_model(par, writer, meant.orbit, notes)
    in_tcb = par.value("UNITS") == "TCB"
    conventions = dataclasses.replace(conventions, polar_motion=meant.polar_motion, in_tcb=in_tcb)
    toas = build_toas(meant.tim, sites, meant.masks, model, clocks, conventions)
    note_observing_limits(toas, writer.is_tempo2, notes)
    extras = Extras(model, toas, meant.terms, meant.orbit.kopeikin, in_tcb)
    solution = solve(model, toas, meant.rules, extras)
    if converted:
        solution = refit(model, toas, meant.rules, extras, solution, notes)
    details = {
        "ephemeris": ephemeris.name,
        "ephemeris_digest": ephemeris.digest,
        "timescale": conventions.timescale,
        "writer": writer.program,
        "clock_coverage": clocks.coverage,
        "stray_lines": [short_place(tim.places[row]) for row in stray_rows(tim.mjd * DAY)],
        "phase_connected": is_phase_connected(solution, float(model.F0.value), notes),
        HELD_DM: held,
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
        telescopes=telescopes,
        flags=tim.flags,
        dispersion=dispersion_data(
            model, toas, solution.parameters, noise_lines, selectable, notes
        ),
        noise=noise,
        model=details,
        notes=notes,
        **_from_model(model, toas, tim, solution),
    ).in_time_order()


def _take_noise(
    par: Par, tim: Tim, writer: Writer, toas: Selectable, backends: np.ndarray, notes: Notes
) -> tuple[list[NoiseLine], dict[str, float]]:
    """Remove the noise lines from `par`, and return them with their dictionary."""
    lines = [line for line in par.lines if is_noise_key(line.key)]
    # A file with no sign of its writer still shows whose spelling of the DM amplitude it has.
    spelled = writer.evidence or not any(line.spelling == "TNDMAmp" for line in lines)
    is_pint = writer.program == PINT and bool(writer.evidence)
    dialect = Dialect(is_pint, writer.is_tempo2, temponest=writer.program != PINT or not spelled)
    # The chromatic index belongs to the timing model too, where that has such a delay.
    timed = par.matching(r"CM\d*|(CMX|CHROMX|CMWXFREQ)_\d+")
    shared = {"TNCHROMIDX", "CHROM_INDEX"} if timed else set()
    par.remove(*({line.key for line in lines} - shared))
    noise_lines = [([line.key, *line.words], line.where) for line in lines] + tim.noise_lines
    return noise_lines, dictionary_from_par(par.name, noise_lines, toas, backends, notes, dialect)


def _from_model(model: Any, toas: Any, tim: Tim, solution: Solution) -> dict[str, Any]:
    table = toas.table

    def barycentric(body: str) -> np.ndarray:
        return (table["ssb_obs_pos"].value + table[f"obs_{body}_pos"].value) / SPEED_OF_LIGHT

    directions = model.ssb_to_psb_xyz_ICRS(epoch=table["tdbld"].value.astype(float))
    radio = np.array(model.barycentric_radio_freq(toas).to_value(u.MHz), float)
    return {
        "toas": solution.barycentric_toas,
        "residuals": solution.residuals,
        "design": solution.design,
        "radio_frequencies": np.where(np.isinf(radio), tim.radio_frequencies, radio),
        "directions": np.broadcast_to(np.array(directions, float), (len(table), 3)),
        "planets": {index: barycentric(body) for body, index in _PLANET_INDEX.items()},
        "sun": barycentric("sun"),
    }


def _note_replaced_references(
    par: Par, ephemeris: str, conventions: Conventions, notes: Notes
) -> None:
    timescale = conventions.timescale
    if par.value("EPHEM").upper() not in ("", ephemeris):
        notes.adapt(f"{ephemeris} replaces the par file's ephemeris {par.value('EPHEM')}")
    chosen = par.value("CLK", "CLOCK")
    if chosen and parse_timescale(chosen) != timescale:
        notes.adapt(f"{timescale} replaces the par file's timescale {chosen}")
    elif chosen.upper() == "UNCORR":
        notes.adapt(f"CLK UNCORR is read as {timescale}")
    if conventions.sites_keep_utc:
        notes.adapt("under CLK UNCORR the observatories' clocks are taken to keep UTC")

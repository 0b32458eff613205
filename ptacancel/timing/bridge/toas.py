"""Build PINT's table of TOAs with array operations.

`pint.toa.get_TOAs` makes a Time object for each TOA and repeats the Earth's orientation for
each sub-band. This module fills the same columns from the same PINT and astropy functions.
It relies on the names of those columns; tests/test_timing_stock.py holds it to PINT's own.
"""

import contextlib
import dataclasses
import threading
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import erfa
import numpy as np
import pint.solar_system_ephemerides as ephemerides
from astropy.coordinates import AltAz, solar_system_ephemeris
from astropy.table import Table
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from loguru import logger
from pint.observatory import get_observatory
from pint.observatory.topo_obs import TopoObs
from pint.pulsar_ecliptic import OBL
from pint.toa import TOAs, all_planets
from scipy.interpolate import CubicHermiteSpline

from ptacancel.core.constants import DAY, TCB_ORIGIN, TCB_RATE, TDB_AT_ORIGIN
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.sky import normalised
from ptacancel.timing.formats.timfile import Tim
from ptacancel.timing.references.clocks import Clocks
from ptacancel.timing.references.files import Ephemeris
from ptacancel.timing.references.sites import Site

# Interpolating over this many seconds errs by under 0.01 ns, Doppler shift of the DM included.
_ANCHOR_STEP = 30.0
_MJD_ZERO, _FLATTENING = 2400000.5, 1 / 298.257222101
_PINT_STATE = threading.RLock()  # the active ephemeris is global, and Dask workers have threads


@contextlib.contextmanager
def pint_session(ephemeris: Ephemeris) -> Iterator[str]:
    """Make PINT quiet and offline, with this ephemeris active; yields PINT's name for it."""
    if np.finfo(np.longdouble).eps > 2e-19:
        raise PtacancelError(
            "This platform's long double has only 64 bits, too few for PINT to time pulsars. "
            "Run 'ptacancel ingest' on x86-64 or on ARM Linux, and use its feather files here."
        )
    logger.disable("pint")
    with (
        _PINT_STATE,
        iers.conf.set_temp("auto_download", False),
        iers.conf.set_temp("auto_max_age", None),
        iers.conf.set_temp("iers_degraded_accuracy", "warn"),
        warnings.catch_warnings(action="ignore"),
    ):
        # PINT skips an ephemeris that it has loaded before, even if another is active by now.
        name = f"ptacancel_{ephemeris.digest}"
        ephemerides.loaded_ephems.clear()
        ephemerides.loaded_ephems[name] = str(ephemeris.path)
        solar_system_ephemeris.set(str(ephemeris.path))
        yield name


@dataclass(frozen=True)
class Conventions:
    """How the writer takes a TOA from the site to the barycentre."""

    timescale: str
    pint_ephem: str
    tempo2: bool = False
    sites_keep_utc: bool = False  # CLK UNCORR
    polar_motion: bool = True
    in_tcb: bool = False


def build_toas(
    tim: Tim,
    sites: Mapping[str, Site],
    masks: Mapping[str, np.ndarray],
    model: Any,
    clocks: Clocks,
    conventions: Conventions,
) -> TOAs:
    """TOAs ready for `model`, which carry a flag for each of `masks`. `sites` is by code."""
    count, pint_ephem = len(tim.day), conventions.pint_ephem
    columns: dict[str, np.ndarray] = {}
    radio = tim.radio_frequencies.copy()
    observatories = np.array([sites[code].observatory.name for code in tim.sites.tolist()])
    for each in {site.name: site for site in sorted(sites.values(), key=lambda s: s.name)}.values():
        site = each.observatory
        rows = observatories == site.name
        times = Time(
            tim.day[rows],
            tim.day_fraction[rows],
            scale=site.timescale,
            format="pulsar_mjd" if site.timescale == "utc" else "mjd",
            location=site.earth_location_itrf(),
            precision=9,
        )
        links = clocks.chain(each, conventions.timescale, conventions.sites_keep_utc)
        correction = tim.time_offsets[rows] + clocks.correction(links, times.mjd)
        mjd = times.mjd + correction / DAY
        if conventions.tempo2 and site.timescale == "tdb":
            radio[rows] = np.inf  # it takes barycentric TOAs as free of dispersion, and in UNITS
            since = (tim.mjd[rows] - TCB_ORIGIN) * DAY
            correction += conventions.in_tcb * (TDB_AT_ORIGIN - since * TCB_RATE / (1 + TCB_RATE))
        tdb = site.get_TDBs(times + TimeDelta(correction * u.s), ephem=pint_ephem)
        values = {"mjd_float": mjd, "tdbld": tdb.mjd_long, **_positions(site, tdb, pint_ephem)}
        if conventions.tempo2:  # it selects TOAs by their dates before the clock corrections
            values["mjd_float"] = tim.mjd[rows] + tim.time_offsets[rows] / DAY
        if not conventions.polar_motion and isinstance(site, TopoObs):
            _remove_polar_motion(values, site, mjd)
        if "TroposphereDelay" in model.components and model.CORRECT_TROPOSPHERE.value:
            values["alt"] = np.full(len(mjd), np.nan)
            if isinstance(site, TopoObs) and conventions.tempo2:
                values["alt"] = _geometric_altitudes(-values["obs_earth_pos"], mjd, model)
            elif isinstance(site, TopoObs):
                values["alt"] = _altitudes(site, mjd, model)
        for key, value in values.items():
            columns.setdefault(key, np.zeros((count, *value.shape[1:]), value.dtype))[rows] = value
    if "AstrometryEcliptic" in model.components:
        columns["ssb_obs_vel_ecl"] = columns["ssb_obs_vel"] @ to_ecliptic(model.ECL.value).T
    tim = dataclasses.replace(tim, radio_frequencies=radio)
    return _pint_toas(columns, tim, observatories, masks, pint_ephem)


def note_observing_limits(toas: TOAs, from_tempo2: bool, notes: Notes) -> None:
    table = toas.table
    if "alt" in table.colnames and (below := np.count_nonzero(table["alt"] < 0)):
        treatment = "extrapolated, as in tempo2" if from_tempo2 else "left out"
        notes.adapt(f"{below} TOAs are below the horizon; their troposphere is {treatment}")
    on_ground = [name for name in set(table["obs"]) if isinstance(get_observatory(name), TopoObs)]
    if on_ground:
        last = iers.earth_orientation_table.get()["MJD"][-1].value
        if late := np.count_nonzero(table["mjd_float"][np.isin(table["obs"], on_ground)] > last):
            notes.warn(
                f"{late} TOAs are past the Earth-rotation table, which ends at MJD {last:.0f}, and "
                "may be off by a microsecond; upgrade astropy-iers-data"
            )


def _pint_toas(
    columns: dict[str, np.ndarray],
    tim: Tim,
    sites: np.ndarray,
    masks: Mapping[str, np.ndarray],
    pint_ephem: str,
) -> TOAs:
    flags = np.array([{} for _ in sites])
    for flag, mask in masks.items():
        for carried in flags[mask]:
            carried[flag] = "1"
    table = Table(columns)
    for name in columns:
        units = {"_pos": u.km, "_vel": u.km / u.s, "mjd_float": u.day, "alt": u.deg}
        table[name].unit = next((unit for part, unit in units.items() if part in name), None)
    table["index"] = np.arange(len(sites))
    table["error"] = tim.errors * u.us
    table["freq"] = tim.radio_frequencies * u.MHz
    table["obs"] = sites
    table["flags"] = flags
    table["delta_pulse_number"] = np.zeros(len(sites))
    toas = TOAs(toatable=table[:1])  # the constructor deep-copies its table
    toas.table, toas.ephem, toas.planets = table, pint_ephem, True
    return toas


def _anchors(seconds: np.ndarray) -> np.ndarray | None:
    """Evenly spaced times on both sides of each TOA, if they are fewer than the TOAs."""
    before = np.floor(seconds / _ANCHOR_STEP)
    anchors = np.union1d(before, before + 1) * _ANCHOR_STEP
    return anchors if len(anchors) < len(seconds) else None


def _positions(site: Any, tdb: Time, pint_ephem: str) -> dict[str, np.ndarray]:
    first_day = np.floor(tdb.jd1.min())
    seconds = (np.longdouble(1) * (tdb.jd1 - first_day) + tdb.jd2) * DAY
    anchors = _anchors(seconds.astype(float))
    if anchors is not None:
        days, rest = np.divmod(anchors, DAY)
        tdb = Time(first_day + days, rest / DAY, format="jd", scale="tdb")
    else:
        tdb = Time(tdb.jd1, tdb.jd2, format="jd", scale="tdb")

    def at_toas(state: Any) -> tuple[np.ndarray, np.ndarray]:
        position, velocity = state.pos.T.to_value(u.km), state.vel.T.to_value(u.km / u.s)
        if anchors is None:
            return position, velocity
        return _interpolate(anchors, position, velocity, seconds)

    try:
        observer, velocity = at_toas(site.posvel(tdb, pint_ephem))
        columns = {"ssb_obs_pos": observer, "ssb_obs_vel": velocity}
        for body in ("sun", *all_planets):
            position, _ = at_toas(ephemerides.objPosVel_wrt_SSB(body, tdb, pint_ephem))
            columns[f"obs_{body}_pos"] = position - observer
    except (ValueError, KeyError, TypeError) as error:
        raise PtacancelError(
            f"The ephemeris cannot place these TOAs ({error}). Check their dates, or give "
            "--ephem a whole planetary ephemeris that covers them."
        ) from error
    return columns


def _interpolate(
    anchors: np.ndarray, position: np.ndarray, velocity: np.ndarray, seconds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rounded = seconds.astype(float)
    speed = np.column_stack([np.interp(rounded, anchors, axis) for axis in velocity.T])
    # A float resolves 1e-7 s here, which is 3 mm of the orbit; the remainder is added back.
    remainder = (seconds - rounded).astype(float)[:, None]
    return CubicHermiteSpline(anchors, position, velocity)(rounded) + speed * remainder, speed


def _altitudes(site: Any, mjd: np.ndarray, model: Any) -> np.ndarray:
    anchors = _anchors(mjd * DAY)
    dates = np.unique(mjd) if anchors is None else anchors / DAY
    frame = AltAz(location=site.earth_location_itrf(), obstime=Time(dates, format="mjd"))
    return np.interp(mjd, dates, model.coords_as_ICRS().transform_to(frame).alt.deg)


def _geometric_altitudes(geocentric: np.ndarray, mjd: np.ndarray, model: Any) -> np.ndarray:
    """tempo2's: of the position at POSEPOCH, with no aberration. `geocentric` is the site's, km."""
    pole = erfa.pmat06(_MJD_ZERO, mjd)[:, 2]
    stretch = (1 - _FLATTENING) ** -2 - 1
    zenith = normalised(geocentric + stretch * np.sum(geocentric * pole, axis=1)[:, None] * pole)
    return np.degrees(np.arcsin(zenith @ np.array(model.ssb_to_psb_xyz_ICRS(), float).ravel()))


def _remove_polar_motion(values: dict[str, np.ndarray], site: Any, mjd: np.ndarray) -> None:
    """T2CMETHOD TEMPO leaves it out, which moves a site by up to 15 m."""
    times = Time(mjd, format="mjd", scale="utc")
    x, y = (angle.to_value(u.rad) for angle in iers.earth_orientation_table.get().pm_xy(times))
    fixed = np.array([axis.to_value(u.km) for axis in site.earth_location_itrf().geocentric])
    without = erfa.c2t00b(times.tt.jd1, times.tt.jd2, times.ut1.jd1, times.ut1.jd2, 0, 0)
    moved = erfa.c2t00b(times.tt.jd1, times.tt.jd2, times.ut1.jd1, times.ut1.jd2, x, y)
    shift = (without - moved).mT @ fixed
    for name in values:
        if name.endswith("_pos"):
            values[name] = values[name] + (shift if name == "ssb_obs_pos" else -shift)


def to_ecliptic(convention: str) -> np.ndarray:
    angle = OBL[convention].to_value(u.rad)
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.array([[1, 0, 0], [0, cosine, sine], [0, -sine, cosine]])

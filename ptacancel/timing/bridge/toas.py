"""Build PINT's table of TOAs with array operations.

`pint.toa.get_TOAs` makes a Time object for each TOA and repeats the Earth's orientation for
each sub-band. This module fills the same columns from the same PINT and astropy functions.
It relies on the names of those columns; tests/test_timing_stock.py holds it to PINT's own.
"""

import contextlib
import threading
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import astropy.units as u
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

from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.timing.formats.timfile import Tim
from ptacancel.timing.references.clocks import Clocks, clock_chain
from ptacancel.timing.references.files import Ephemeris

# Interpolating over this many seconds errs by under 0.01 ns, Doppler shift of the DM included.
_ANCHOR_STEP = 30.0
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


def build_toas(
    tim: Tim,
    sites: np.ndarray,
    masks: Mapping[str, np.ndarray],
    model: Any,
    clocks: Clocks,
    timescale: str,
    pint_ephem: str,
) -> TOAs:
    """TOAs ready for `model`, which carry a flag for each of `masks`."""
    count = len(sites)
    columns: dict[str, np.ndarray] = {}
    for name in np.unique(sites):
        rows = sites == name
        site = get_observatory(name)
        times = Time(
            tim.day[rows],
            tim.day_fraction[rows],
            scale=site.timescale,
            format="pulsar_mjd" if site.timescale == "utc" else "mjd",
            location=site.earth_location_itrf(),
            precision=9,
        )
        clock = clocks.correction(clock_chain(name, timescale), times)
        correction = tim.time_offsets[rows] * u.s + clock
        mjd = times.mjd + correction.to_value(u.day)
        tdb = site.get_TDBs(times + TimeDelta(correction), ephem=pint_ephem)
        values = {"mjd_float": mjd, "tdbld": tdb.mjd_long, **_positions(site, tdb, pint_ephem)}
        if "TroposphereDelay" in model.components and model.CORRECT_TROPOSPHERE.value:
            values["alt"] = _altitudes(site, mjd, model)
        for key, value in values.items():
            columns.setdefault(key, np.zeros((count, *value.shape[1:]), value.dtype))[rows] = value
    if "AstrometryEcliptic" in model.components:
        columns["ssb_obs_vel_ecl"] = columns["ssb_obs_vel"] @ _to_ecliptic(model.ECL.value).T
    return _pint_toas(columns, tim, sites, masks, pint_ephem)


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
    if not isinstance(site, TopoObs):
        return np.full(len(mjd), np.nan)
    anchors = _anchors(mjd * DAY)
    dates = np.unique(mjd) if anchors is None else anchors / DAY
    frame = AltAz(location=site.earth_location_itrf(), obstime=Time(dates, format="mjd"))
    return np.interp(mjd, dates, model.coords_as_ICRS().transform_to(frame).alt.deg)


def _to_ecliptic(convention: str) -> np.ndarray:
    angle = OBL[convention].to_value(u.rad)
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.array([[1, 0, 0], [0, cosine, sine], [0, -sine, cosine]])

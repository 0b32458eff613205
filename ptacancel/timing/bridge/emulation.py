"""Make PINT compute what tempo2 does, where the two differ in more than a par file can say.

Linear fits leave negative Shapiro terms in par files, simulations put TOAs below the horizon,
and tempo2's ELL1 orbit is a shorter series. The published files hold what tempo2 made of those.
This relies on PINT's internals; tests/test_tempo2.py guards it.
"""

import functools
from typing import Any

import astropy.units as u
import numpy as np
from pint import GMsun

from ptacancel.core.constants import SPEED_OF_LIGHT
from ptacancel.core.errors import Notes
from ptacancel.timing.bridge.orbits import Orbit
from ptacancel.timing.formats.parfile import Par

_SHAPIRO_KEYS = ("M2", "SINI", "H3", "H4", "STIG", "STIGMA", "VARSIGMA")


def hide_negative_terms(par: Par, notes: Notes) -> list[str]:
    """Get the par file past PINT's checks on reading. Returns the keys that lost their sign."""
    negative = []
    for line in par.lines:
        if line.key in _SHAPIRO_KEYS and line.number < 0:
            negative.append(line.key)
            line.words[0] = line.value[1:]
            notes.adapt(f"{line.key} is negative, and is used as it stands, as in tempo2")
        if line.key == "SINI" and line.number > 1:
            line.words[0] = "1"
            notes.adapt("SINI is beyond 1 and is set to 1, as in tempo2")
    return negative


def restore_negative_terms(model: Any, keys: list[str]) -> None:
    for key in keys:
        model[model.match_param_aliases(key)].value *= -1
    if keys and model.BINARY.value != "ELL1H":
        orbit = model.binary_instance
        orbit.delayS = functools.partial(_shapiro_delay, orbit)


def _shapiro_delay(orbit: Any) -> Any:
    """Damour & Deruelle (1986), Eq. 26, without PINT's check that SINI is positive."""
    if orbit.binary_name.startswith("ELL1"):
        distance, height = 1, np.sin(orbit.Phi())
    else:
        e, anomaly, periastron = orbit.ecc(), orbit.E(), orbit.omega()
        distance = 1 - e * np.cos(anomaly)
        height = np.sin(periastron) * (np.cos(anomaly) - e)
        height += np.sqrt(1 - e**2) * np.cos(periastron) * np.sin(anomaly)
    return -2 * orbit.TM2() * np.log(distance - orbit.SINI * height)


def emulate_tempo2(model: Any, meant: Orbit, notes: Notes) -> None:
    if troposphere := model.components.get("TroposphereDelay"):
        # Below the horizon the mapping function reaches tens of microseconds.
        troposphere._validate_altitudes = lambda altitudes: np.ones(len(altitudes), bool)
        troposphere.zenith_delay = _sea_level_zenith_delay
    if meant.harmonics:
        model.NHARMS.value = meant.harmonics  # PINT raises it to 7 on reading
    if model.BINARY.value == "DDGR" and meant.is_t2:
        orbit = model.binary_instance
        orbit._updatePK = functools.partial(_relativistic_terms, orbit, orbit._updatePK)
    if (model.BINARY.value or "").startswith("ELL1"):
        orbit = model.binary_instance
        orbit.d_delayR_da1 = functools.partial(_first_order_orbit, orbit)
        orbit.d_d_delayR_dPhi_da1 = lambda: np.cos(orbit.Phi())
        orbit.d_dd_delayR_dPhi_da1 = lambda: -np.sin(orbit.Phi())
        if model.BINARY.value == "ELL1k":
            orbit.delayI = functools.partial(_precessing_orbit, orbit)
        notes.adapt("the ELL1 orbit is cut at first order in eccentricity, as in tempo2")


def _relativistic_terms(orbit: Any, update: Any, *arguments: Any) -> None:
    """T2 takes OMDOT and GAMMA from the relativistic orbit's size, and PINT from Kepler's."""
    update(*arguments)
    keplerian = (GMsun * orbit.mtot / orbit._n**2) ** (1 / 3)
    ratio = (keplerian / orbit._arr).decompose()
    orbit._k, orbit._GAMMA = orbit._k * ratio, orbit._GAMMA * ratio


def _sea_level_zenith_delay(latitude: Any, height: Any) -> Any:
    """tempo2 takes a pressure of 101.325 kPa at every site, where PINT lowers it with height."""
    gravity = 1 - 0.00266 * np.cos(latitude) - 2.8e-7 * height.to_value("m")
    return (0.02268 * 101.325 / (1e3 * SPEED_OF_LIGHT) / gravity).value


def _first_order_orbit(orbit: Any) -> Any:
    """Lange et al. (2001), Eq. A6, per unit of the projected semi-major axis."""
    phase = orbit.Phi()
    return np.sin(phase) + (orbit.eps2() * np.sin(2 * phase) - orbit.eps1() * np.cos(2 * phase)) / 2


def _precessing_orbit(orbit: Any) -> Any:
    """Lange et al. (2001), Eq. A5, at the rate of the mean anomaly as tempo2's ELL1k has it."""
    rate = 2 * np.pi / orbit.pb() - orbit.OMDOT / u.rad
    roemer, slope = orbit.delayR(), rate * orbit.Drep()
    return (roemer * (1 - slope + slope**2 + rate**2 * roemer * orbit.Drepp() / 2)).decompose()

"""The delays from an orbit's orientation, as tempo2's T2 model adds them to any orbit.

PINT has them only in DDK, which needs a parallax, an eccentric orbit and other conventions for the
angles. The formulae are Kopeikin's (1995, 1996), in the linear form of Edwards et al. (2006).
"""

import math
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np

from ptacancel.core.constants import ASTRONOMICAL_UNIT, SPEED_OF_LIGHT, YEAR
from ptacancel.core.sky import sky_angles, unit_vectors
from ptacancel.timing.bridge.toas import to_ecliptic
from ptacancel.timing.formats.parfile import Par

_MILLIARCSECOND = math.radians(1e-3 / 3600)
_STEP = 1e-4  # degrees, for derivatives


@dataclass(frozen=True)
class Kopeikin:
    angles: dict[str, float]  # KIN and KOM, in degrees; KOM runs from north through east
    fitted: tuple[str, ...]
    sets_shapiro: bool  # SINI KIN
    proper_motion: tuple[float, float] | None  # east and north, rad/s; None turns the terms off
    parallax: float  # rad

    @classmethod
    def of(cls, orbit: Par, par: Par, sets_shapiro: bool, is_t2: bool) -> "Kopeikin":
        east, north = par.get("PMRA", "PMELONG"), par.get("PMDEC", "PMELAT")
        rates = [line.number * _MILLIARCSECOND / YEAR if line else 0.0 for line in (east, north)]
        active = is_t2 and orbit.get("KOM") and (east or north)
        return cls(
            {key: orbit.number(key) for key in ("KIN", "KOM")},
            tuple(line.key for line in orbit.matching("KIN|KOM") if line.fitted),
            sets_shapiro,
            (rates[0], rates[1]) if active else None,
            par.number("PX") * _MILLIARCSECOND,
        )

    @property
    def sine(self) -> float:
        return math.sin(math.radians(self.angles["KIN"]))

    def evaluate(self, model: Any, toas: Any) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The delay in seconds, and its derivative by each fitted angle.

        PINT must have just computed the orbit, whose state is used.
        """
        state, columns = _State.of(model, toas), {}
        for key in self.fitted:
            above, below = (self.angles | {key: self.angles[key] + s} for s in (_STEP, -_STEP))
            change = self._delay(state, above) - self._delay(state, below)
            if self.sets_shapiro:
                change += state.shapiro(above["KIN"]) - state.shapiro(below["KIN"])
            columns[key] = change / (2 * _STEP)
        return self._delay(state, self.angles), columns

    def _delay(self, state: "_State", angles: dict[str, float]) -> np.ndarray:
        if self.proper_motion is None:
            return np.zeros(len(state.size))
        inclination, node = np.radians([angles["KIN"], angles["KOM"]])
        # How far the line of sight has turned, by proper motion and by annual parallax.
        east, north = np.outer(self.proper_motion, state.seconds) - self.parallax * state.earth
        along, across = (
            east * np.sin(node) + north * np.cos(node),
            east * np.cos(node) - north * np.sin(node),
        )
        turning = along * state.cosine / np.sin(inclination) + across * state.sine / np.tan(
            inclination
        )
        return state.size * turning + self.parallax * state.orbital_parallax(inclination)


@dataclass(frozen=True)
class _State:
    """The pulsar's place in its orbit at each TOA, in units of the semi-major axis."""

    seconds: np.ndarray  # since the orbit's epoch
    size: np.ndarray  # the projected semi-major axis, s
    sine: np.ndarray  # distance x the sine of the angle from the ascending node
    cosine: np.ndarray
    eccentric: bool
    mass: float  # the companion's, s
    earth: np.ndarray  # (2, TOAs): east and north of the barycentre on the pulsar's sky, au

    @classmethod
    def of(cls, model: Any, toas: Any) -> "_State":
        def plain(value: Any, unit: Any = u.one) -> np.ndarray:
            return np.array(u.Quantity(value).to_value(unit, u.dimensionless_angles()), float)

        orbit = model.binary_instance
        eccentric = not orbit.binary_name.startswith("ELL1")
        if eccentric:
            seconds, e, anomaly = orbit.tt0, plain(orbit.ecc()), plain(orbit.E())
            in_plane = np.cos(anomaly) - e + 1j * np.sqrt(1 - e**2) * np.sin(anomaly)
            place = in_plane * np.exp(1j * plain(orbit.omega()))
        else:
            seconds, turn = orbit.ttasc(), np.exp(1j * plain(orbit.Phi()))
            place = turn + (plain(orbit.eps2()) - 1j * plain(orbit.eps1())) * turn**2 / 2
        table = toas.table
        earth = (table["ssb_obs_pos"].value + table["obs_earth_pos"].value) / SPEED_OF_LIGHT
        sky = np.array(model.ssb_to_psb_xyz_ICRS(epoch=table["tdbld"].value.astype(float)), float)
        if "AstrometryEcliptic" in model.components:
            earth, sky = (each @ to_ecliptic(model.ECL.value).T for each in (earth, sky))
        longitude, latitude = sky_angles(sky)
        axes = (
            unit_vectors(longitude + np.pi / 2, 0 * latitude),
            unit_vectors(longitude, latitude + np.pi / 2),
        )
        return cls(
            plain(seconds, u.s),
            plain(orbit.a1() / u.lsec * u.s, u.s),
            place.imag,
            place.real,
            eccentric,
            float(plain(orbit.TM2(), u.s)) if "M2" in model.params and model.M2.value else 0.0,
            np.array([np.sum(earth * axis, axis=1) for axis in axes]) / ASTRONOMICAL_UNIT,
        )

    def shapiro(self, inclination: float) -> np.ndarray:
        distance = np.hypot(self.sine, self.cosine)
        return -2 * self.mass * np.log(distance - np.sin(np.radians(inclination)) * self.sine)

    def orbital_parallax(self, inclination: float) -> np.ndarray:
        """Per radian of parallax: the curvature of the wavefront across the orbit."""
        sideways = (self.sine**2 + self.cosine**2) / np.sin(inclination) ** 2 - self.sine**2
        return self.eccentric * self.size**2 * sideways / (2 * ASTRONOMICAL_UNIT)

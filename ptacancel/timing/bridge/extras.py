"""Join the delays that PINT lacks to those that it computes."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np

from ptacancel.core.constants import SPEED_OF_LIGHT, TCB_ORIGIN, TCB_RATE
from ptacancel.core.solar_wind import wind_delay
from ptacancel.timing.bridge.kopeikin import Kopeikin
from ptacancel.timing.bridge.terms import Arrivals, Term


class Extras:
    def __init__(
        self,
        model: Any,
        toas: Any,
        terms: Sequence[Term],
        kopeikin: Kopeikin | None,
        in_tcb: bool,
    ) -> None:
        """The terms that come before the orbit are put into `model`'s chain of delays."""
        self._terms, self._kopeikin, self._in_tcb = terms, kopeikin, in_tcb
        if not terms:
            return
        table = toas.table
        mjd = np.array(table["mjd_float"].value)
        radio = np.array(model.barycentric_radio_freq(toas).to_value(u.MHz), float)
        to_pulsar = np.array(model.ssb_to_psb_xyz_ICRS(epoch=table["tdbld"].value), float)
        wind = wind_delay(table["obs_sun_pos"].value / SPEED_OF_LIGHT, to_pulsar, radio)
        self._arrivals = Arrivals(mjd, radio, wind, mjd)
        early = [term.value * term.shape(self._arrivals) for term in terms if term.before_orbit]
        delay = np.sum([0 * mjd, *early], axis=0) * u.s
        model.components["SolarSystemShapiro"].delay_funcs_component.append(lambda *_: delay)

    def after_orbit(
        self, model: Any, toas: Any, barycentric_mjd: np.ndarray
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The delay, in seconds, that PINT has not applied, and every fitted term's column."""
        delay = np.zeros(len(barycentric_mjd))
        columns: dict[str, np.ndarray] = {}
        if self._kopeikin:
            delay, columns = self._kopeikin.evaluate(model, toas)
        mjd = barycentric_mjd + self._in_tcb * TCB_RATE * (barycentric_mjd - TCB_ORIGIN)
        for term in self._terms:
            at = (
                self._arrivals
                if term.before_orbit
                else dataclasses.replace(self._arrivals, mjd=mjd)
            )
            shape = term.shape(at)
            if not term.before_orbit:
                delay = delay + term.value * shape
            if term.fitted:
                columns[term.name] = shape
        return delay, {name: column for name, column in columns.items() if column.any()}

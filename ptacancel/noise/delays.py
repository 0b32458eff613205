"""Stated delays that are taken from the residuals: dips, cusps, annual terms, bumps and steps."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ptacancel.core.constants import DAY, YEAR
from ptacancel.noise.model import chromatic_weights
from ptacancel.noise.spectra import Values


def _decay(days: np.ndarray, log10_tau: float) -> np.ndarray:
    return np.exp(-np.abs(days) / 10**log10_tau)


def _dip(mjd: np.ndarray, radio: np.ndarray, values: Values) -> np.ndarray:
    days = mjd - values["t0"]
    return (days >= 0) * _decay(days, values["log10_tau"]) * chromatic_weights(radio, values["idx"])


def _cusp(mjd: np.ndarray, radio: np.ndarray, values: Values, number: str = "") -> np.ndarray:
    """It is symmetric unless a second time scale is stated."""
    days, suffix = mjd - values["t0"], number and f"_{number}"
    before = values[f"log10_tau_pre{suffix}"]
    after = values.get(f"log10_tau_post{suffix}", before)
    wave = np.where(days < 0, _decay(days, before), _decay(days, after))
    return wave * chromatic_weights(radio, values[f"idx{number}"])


def _dual_cusp(mjd: np.ndarray, radio: np.ndarray, values: Values) -> np.ndarray:
    first, second = (10 ** values[f"log10_amp_{n}"] * _cusp(mjd, radio, values, n) for n in "12")
    return first + second


def _annual(mjd: np.ndarray, radio: np.ndarray, values: Values) -> np.ndarray:
    wave = np.sin(2 * np.pi * mjd * DAY / YEAR + values["phase"])
    return wave * chromatic_weights(radio, values["idx"])


def _gaussian(offsets: np.ndarray, log10_sigma: float) -> np.ndarray:
    return np.exp(-((offsets / 10**log10_sigma) ** 2) / 2)


def _bump(
    profile: Callable[[np.ndarray, Values], np.ndarray],
) -> Callable[[np.ndarray, np.ndarray, Values], np.ndarray]:
    return lambda mjd, radio, values: (
        _gaussian(mjd - values["epoch"], values["log10_sigma"]) * profile(radio, values)
    )


@dataclass(frozen=True)
class Delay:
    noun: str
    names: str  # a pattern
    wave: Callable[[np.ndarray, np.ndarray, Values], np.ndarray]
    needed: tuple[str, ...]
    defaults: Values
    optional: tuple[str, ...] = ()

    @property
    def parameters(self) -> set[str]:
        return {*self.needed, *self.defaults, *self.optional}

    def __call__(self, toas: np.ndarray, radio: np.ndarray, stated: Values) -> np.ndarray:
        values = {**self.defaults, **stated}
        size = np.sign(values.get("sign_param", 1)) * 10 ** values.get("log10_amp", 0)
        return size * self.wave(toas / DAY, radio, values)


_DIP = {"sign_param": -1, "idx": 2}
_BUMP = "log10_amp", "epoch", "log10_sigma"
DELAYS = (
    Delay("exponential dip", r"dmexp(_.+)?|expd-.+", _dip, ("log10_amp", "log10_tau", "t0"), _DIP),
    Delay(
        "cusp", r"dm_cusp(_.+)?", _cusp, ("log10_amp", "log10_tau_pre", "t0"), _DIP,
        ("log10_tau_post",),
    ),
    Delay(
        "dual cusp", r"(dm_dual|dual_dm)_cusp(_.+)?", _dual_cusp,
        ("log10_amp_1", "log10_amp_2", "log10_tau_pre_1", "log10_tau_pre_2", "t0"),
        {"sign_param": -1, "idx1": 2, "idx2": 4}, ("log10_tau_post_1", "log10_tau_post_2"),
    ),
    Delay("annual term", r"dm_?s?1yr", _annual, ("log10_amp", "phase"), {"idx": 2}),
    Delay("annual term", r"chrom_?s?1yr", _annual, ("log10_amp", "phase", "idx"), {}),
    Delay(
        "Gaussian event", r"dmgauss(_.+)?",
        _bump(lambda radio, values: chromatic_weights(radio, values["idx"])), _BUMP, {"idx": 2},
    ),
    Delay(
        "Gaussian event", r"gauss_20cm(_.+)?",
        _bump(lambda radio, _: (radio > 1000) & (radio < 2000)), _BUMP, {},
    ),
    Delay(
        "Gaussian event", r"gauss_chrom_gauss(_.+)?",
        _bump(lambda radio, values: _gaussian(radio - values["nu_0"], values["log10_sigma_nu"])),
        (*_BUMP, "nu_0", "log10_sigma_nu"), {},
    ),
    Delay(
        "step", r"mjd_jump_.+", lambda mjd, _, values: mjd >= values["t0"],
        ("log10_amp", "t0", "sign_param"), {},
    ),
)  # fmt: skip


def delay_named(name: str) -> Delay | None:
    return next((each for each in DELAYS if re.fullmatch(each.names, name)), None)

"""Spectra other than a power law, each as the factor by which its power differs from one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ptacancel.core.constants import DAY, YEAR
from ptacancel.core.fourier import coefficient_rms, power_law
from ptacancel.noise.model import Spectrum

Values = Mapping[str, float]


def vector(values: Values, stem: str) -> dict[str, float]:
    """The keys STEM_0, STEM_1 and so on, in order."""
    keys = [key for key in values if key.rpartition("_")[0] == stem and key[-1].isdigit()]
    return {key: values[key] for key in sorted(keys, key=lambda key: int(key.rpartition("_")[2]))}


def _broken(law: Spectrum, values: Values) -> np.ndarray:
    kappa, ratio = values["kappa"], law.frequencies / 10 ** values["log10_fb"]
    return np.exp(np.logaddexp(0, np.log(ratio) / kappa) * kappa * (law.gamma - values["delta"]))


def _turnover(law: Spectrum, values: Values) -> np.ndarray:
    return (1 + (10 ** values["lf0"] / law.frequencies) ** values["kappa"]) ** (-2 * values["beta"])


def _knee(law: Spectrum, values: Values) -> np.ndarray:
    above = (1 + law.frequencies / 10 ** values["lfk"]) ** (2 * values["delta"])
    return above / (1 + (10 ** values["lfb"] / law.frequencies) ** values["kappa"])


def _plus_white(law: Spectrum, values: Values) -> np.ndarray:
    return 1 + 10 ** values["log10_b"] / power_law(law.frequencies, law.log10_amplitude, law.gamma)


def _flat_tail(law: Spectrum, values: Values) -> np.ndarray:
    return np.maximum(1, 10 ** values["log10_kappa"] / law.rms[::2]) ** 2


def _dropout(law: Spectrum, values: Values) -> np.ndarray:
    return np.full(len(law.frequencies), float(values["k_drop"] >= 0.5))


def _one_raised(law: Spectrum, values: Values) -> np.ndarray:
    raised = np.arange(len(law.frequencies)) == round(values["nfreq"])
    return np.where(raised, values["alphas_adapt"], 1)


def _corner(law: Spectrum, values: Values) -> np.ndarray:
    def bent(frequencies: np.ndarray | float) -> np.ndarray:
        return 1 + np.power(values["corner"] / frequencies, law.gamma / 2)

    return (bent(1 / YEAR) / bent(law.frequencies)) ** 2 if values["corner"] else np.ones(1)


def _quasi_periodic(law: Spectrum, values: Values) -> np.ndarray:
    """Ten Gaussian lines, as tempo2 has them. It compares a width in Hz with one per day."""
    frequencies, first = law.frequencies, 1 / (values["qp_period"] * DAY)
    widths = np.diff(frequencies, prepend=0.0)
    sigma, orders = np.maximum(first * values["qp_sig"], widths / (2 * DAY)), np.arange(1, 11)
    offsets = (frequencies[:, None] / orders - first) / sigma[:, None]
    lines = np.exp(-(offsets**2) / 2) @ (np.exp((1 - orders) / values["qp_lam"]) / orders)
    reach = first**2 - 16 * sigma**2
    lines *= (reach >= 0) & (frequencies > (first - np.sqrt(reach.clip(0))) / 2)
    return 1 + 10 ** values["qp_ratio"] * (frequencies / first) ** (law.gamma - 4) * lines


@dataclass(frozen=True)
class _Shape:
    factor: Callable[[Spectrum, Values], np.ndarray]
    needed: tuple[str, ...]
    defaults: Values


_SHAPES = (
    _Shape(_broken, ("log10_fb",), {"kappa": 0.1, "delta": 0}),
    _Shape(_turnover, ("lf0",), {"kappa": 10 / 3, "beta": 0.5}),
    _Shape(_knee, ("lfb", "lfk", "kappa", "delta"), {}),
    _Shape(_plus_white, ("log10_b",), {}),
    _Shape(_flat_tail, ("log10_kappa",), {}),
    _Shape(_dropout, ("k_drop",), {}),
    _Shape(_one_raised, ("alphas_adapt", "nfreq"), {}),
    _Shape(_corner, ("corner",), {}),
    _Shape(_quasi_periodic, ("qp_period", "qp_ratio", "qp_sig", "qp_lam"), {}),
)


def shaped(law: Spectrum, values: Values) -> tuple[Spectrum, set[str]]:
    """The power law in the shape that the values give it, and the parameters that gave it."""
    if len(alphas := vector(values, "alphas")) == len(law.frequencies):
        return replace(law, shape=np.array(list(alphas.values()))), set(alphas)
    for each in _SHAPES:
        if values.keys() >= set(each.needed):
            factor = each.factor(law, {**each.defaults, **values}) * np.ones(len(law.frequencies))
            return replace(law, shape=factor), {*each.needed, *each.defaults}
    return law, set()


def free_spectrum(frequencies: np.ndarray, log10_rms: np.ndarray) -> Spectrum:
    """Its amplitude and index are those of the nearest power law."""
    flat = np.log10(coefficient_rms(frequencies, 0, 0)[::2])
    terms = np.column_stack([np.ones(len(flat)), -np.log10(frequencies * YEAR) / 2])
    amplitude, gamma = np.linalg.lstsq(terms, log10_rms - flat)[0].tolist()
    law = Spectrum(frequencies, amplitude, gamma)
    return replace(law, shape=(10**log10_rms / law.rms[::2]) ** 2)

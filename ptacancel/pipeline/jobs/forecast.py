"""The paper's sections III and IV, for an array described in a config."""

from functools import partial
from typing import Any

import numpy as np

from ptacancel.core.constants import YEAR
from ptacancel.core.errors import Notes, UsageError
from ptacancel.core.sky import random_directions, unit_vectors
from ptacancel.kernel.bases import circular_basis
from ptacancel.kernel.generators import check_sky
from ptacancel.output import frequency_plots
from ptacancel.output.result import Result, table
from ptacancel.pipeline.finishing import finish
from ptacancel.pipeline.forecast_plan import Forecast, PowerLaw
from ptacancel.pipeline.session import Session
from ptacancel.pipeline.settings import portable
from ptacancel.theory import single_source
from ptacancel.theory.array import IdealArray
from ptacancel.theory.background import (
    MOST_PAIRS_IN_FULL,
    PairForecast,
    raw_pair_snr,
    weak_signal_snrs,
)
from ptacancel.theory.claims import single_source_gain
from ptacancel.theory.spectra import amplitude_from_omega, strain_spectrum, transfer
from ptacancel.timing.formats.positions import read_positions

_CURVE_POINTS = 300
_INTEGRAL_POINTS = 100


def forecast(session: Session) -> Result:
    plan, notes = session.settings.forecast or Forecast(), Notes()
    session.other_inputs += filter(None, [plan.positions])
    names, directions = _sky(plan, session.settings.seed)
    check_sky(names, directions, "both")
    lowest = max(plan.freq_min, 1 / (plan.years * YEAR))
    if lowest >= plan.freq_max:
        raise UsageError("forecast: freq_max must be above freq_min and above 1/span.")
    weights = circular_basis(directions)
    array = _ideal_array(
        plan, directions, np.geomspace(plan.freq_min, plan.freq_max, _CURVE_POINTS)
    )
    curves = _curves(plan, array, weights[:, 0])
    gain = np.median(curves["combination"] / curves["all_combinations"])
    summary: dict[str, Any] = {
        "pulsars": names,
        "strain_amplitude": _amplitude(plan),
        "single_source": single_source_gain(array) | {"coherent_gain": gain},
        "background": None,
    }
    result = Result("forecast", summary, {"forecast": curves})
    result.figures["forecast"] = partial(frequency_plots.forecast, curves)
    result.lines = [
        f"All {weights.shape[1]} combinations together are {gain:.2f} times as sensitive as one."
    ]
    if len(names) >= 10:
        edges = np.geomspace(lowest, plan.freq_max, _INTEGRAL_POINTS + 1)
        array = _ideal_array(plan, directions, np.sqrt(edges[1:] * edges[:-1]), np.diff(edges))
        _add_background(result, array, weights)
    else:
        notes.warn(f"no background forecast: disjoint pairs need 10 pulsars, not {len(names)}")
    finish(session, result, own=notes)
    result.summary["provenance"]["settings"]["forecast"] = portable(plan)
    return result


def _sky(plan: Forecast, seed: int) -> tuple[list[str], np.ndarray]:
    if plan.pulsars and plan.positions:
        raise UsageError("forecast: give pulsars or positions, not both.")
    if plan.pulsars:
        angles = np.radians([(pulsar.ra, pulsar.dec) for pulsar in plan.pulsars])
        return [pulsar.name for pulsar in plan.pulsars], unit_vectors(*angles.T)
    if plan.positions:
        return read_positions(plan.positions)
    names = [f"P{number}" for number in range(1, plan.n_pulsars + 1)]
    return names, random_directions(plan.n_pulsars, np.random.default_rng(seed))


def _amplitude(plan: Forecast) -> float:
    if plan.omega_gw and plan.strain_amplitude:
        raise UsageError("forecast: give strain_amplitude or omega_gw, not both.")
    if plan.omega_gw:
        return amplitude_from_omega(plan.omega_gw, plan.hubble)
    return plan.strain_amplitude or 1e-15


def _ideal_array(
    plan: Forecast,
    directions: np.ndarray,
    frequencies: np.ndarray,
    widths: np.ndarray | None = None,
) -> IdealArray:
    def spectrum(terms: tuple[PowerLaw, ...]) -> np.ndarray:
        return sum((t.amplitude * frequencies**t.index for t in terms), 0 * frequencies)

    own = [(p.distance or plan.distance, p.noise or plan.noise) for p in plan.pulsars]
    distances, terms = zip(*own or [(plan.distance, plan.noise)] * len(directions), strict=True)
    noise = np.column_stack([spectrum(each) for each in terms])
    if not noise.all():
        raise UsageError(
            "forecast: every pulsar needs some noise of its own. Give it an amplitude."
        )
    return IdealArray(
        directions=directions,
        span=plan.years * YEAR,
        frequencies=frequencies,
        widths=np.gradient(frequencies) if widths is None else widths,
        transfer=transfer(frequencies, np.array(distances)),
        noise=noise,
        clock=spectrum(plan.clock),
        ephemeris=spectrum(plan.ephemeris),
        strain=strain_spectrum(frequencies, _amplitude(plan), plan.gamma),
    )


def _curves(plan: Forecast, array: IdealArray, weights: np.ndarray) -> Any:
    low, high = single_source.sensitivity_bounds(array)
    columns = {
        "single_pulsar": single_source.single_pulsar_sensitivity(array),
        "combination": single_source.combination_sensitivity(array, weights),
        "gamma_min": low,
        "gamma_max": high,
        "all_combinations": single_source.coherent_sensitivity(array),
    }
    drawn = enumerate(plan.plot_amplitudes or [_amplitude(plan)], 1)
    amplitudes = {f"background_{number}": amplitude for number, amplitude in drawn}
    for name, amplitude in amplitudes.items():
        columns[name] = np.sqrt(strain_spectrum(array.frequencies, amplitude, plan.gamma))
    units = dict.fromkeys(columns, "Hz-1/2") | {"freq": "Hz"}
    leading = {"freq": array.frequencies, "rho": array.transfer.mean(axis=1)}
    return table(leading | columns, units, **amplitudes)


def _add_background(result: Result, array: IdealArray, weights: np.ndarray) -> None:
    pairs = PairForecast(array, weights)
    printed, alone = raw_pair_snr(array)
    total, raw_total = pairs.total_snr(), np.linalg.norm(alone)
    result.summary["background"] = {
        "disjoint_pairs": len(pairs.pairs),
        "pair_snr_rms": np.sqrt(np.mean(pairs.snr**2)),
        "total_snr": total,
        "raw_pair_snr_rms": np.sqrt(np.mean(alone**2)),
        "raw_pair_snr_rms_with_false_alarms": np.sqrt(np.mean(printed**2)),
        "raw_total_snr": raw_total,
        "gain": total / raw_total,
        "weak_signal_snr": weak_signal_snrs(array),
    }
    first, second = pairs.pairs.T + 1
    result.tables["forecast_pairs"] = table({"a": first, "b": second, "snr": pairs.snr})
    if len(first) <= MOST_PAIRS_IN_FULL:
        filters = {"freq": array.frequencies, "filters": pairs.filters}
        result.arrays["forecast_pairs"] = filters | {"covariance": pairs.covariance()}
    result.lines.append(
        f"Background S/N: {total:.3g} from {len(first)} disjoint pairs, against {raw_total:.3g} "
        "from the raw pairs taken as independent and weak."
    )

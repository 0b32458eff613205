"""The paper's sections III and IV, for an array described in a config."""

import dataclasses

import numpy as np

from ptacancel.array.band import Band
from ptacancel.core.constants import YEAR
from ptacancel.core.errors import Notes, UsageError
from ptacancel.core.sky import random_directions, unit_vectors
from ptacancel.core.statistics import BOUNDED, PAPER_PAIRS
from ptacancel.core.treatment import CANCEL_BOTH, Treatment
from ptacancel.kernel.bases import circular_basis
from ptacancel.kernel.generators import check_sky
from ptacancel.pipeline.forecast_plan import Forecast, PowerLaw
from ptacancel.pipeline.recording import record
from ptacancel.pipeline.settings import Settings, portable
from ptacancel.pipeline.treatments import bounds_for
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.theory import BackgroundForecast, ForecastResult
from ptacancel.theory import single_source
from ptacancel.theory.array import IdealArray
from ptacancel.theory.background import (
    MOST_PAIRS_IN_FULL,
    PairForecast,
    bounded_snr,
    raw_pair_snr,
    weak_signal_snrs,
)
from ptacancel.theory.claims import single_source_gain
from ptacancel.theory.spectra import amplitude_from_omega, strain_spectrum, transfer
from ptacancel.timing.formats.positions import read_positions

_CURVE_POINTS = 300
_INTEGRAL_POINTS = 100


def forecast(settings: Settings, workspace: Workspace) -> ForecastResult:
    plan, notes = settings.forecast or Forecast(), Notes()
    names, directions = _sky(plan, settings.seed, notes)
    check_sky(names, directions, CANCEL_BOTH)
    lowest = max(plan.freq_min, 1 / (plan.years * YEAR))
    if lowest >= plan.freq_max:
        raise UsageError("forecast: freq_max must be above freq_min and above 1/span.")
    bounds = dataclasses.replace(bounds_for(settings, "DE440", "TT(BIPM)"), gamma=plan.gamma)
    weights = circular_basis(directions)
    array = _ideal_array(
        plan, directions, np.geomspace(plan.freq_min, plan.freq_max, _CURVE_POINTS)
    )
    curves, background = _curves(array, weights[:, 0]), None
    if len(names) >= (needed := PAPER_PAIRS.fewest_pulsars(len(CANCEL_BOTH.series))):
        edges = np.geomspace(lowest, plan.freq_max, _INTEGRAL_POINTS + 1)
        binned = _ideal_array(plan, directions, np.sqrt(edges[1:] * edges[:-1]), np.diff(edges))
        background = _background(binned, weights, bounds)
    else:
        notes.warn(
            f"no background forecast: disjoint pairs need {needed} pulsars, not {len(names)}"
        )
    return ForecastResult(
        record(
            settings,
            (),
            notes,
            files=[plan.positions],
            resolved={"forecast": portable(plan), **bounds.bound_keys},
        ),
        tuple(names),
        weights.shape[1],
        _amplitude(plan),
        array.frequencies,
        array.transfer.mean(axis=1),
        curves,
        tuple(
            (amplitude, np.sqrt(strain_spectrum(array.frequencies, amplitude, plan.gamma)))
            for amplitude in plan.plot_amplitudes or [_amplitude(plan)]
        ),
        single_source_gain(array),
        float(np.median(curves["combination"] / curves["all_combinations"])),
        background,
    )


def _sky(plan: Forecast, seed: int, notes: Notes) -> tuple[list[str], np.ndarray]:
    if plan.pulsars and plan.positions:
        raise UsageError("forecast: give pulsars or positions, not both.")
    if plan.pulsars:
        angles = np.radians([(pulsar.ra, pulsar.dec) for pulsar in plan.pulsars])
        return [pulsar.name for pulsar in plan.pulsars], unit_vectors(*angles.T)
    if plan.positions:
        return read_positions(plan.positions, notes)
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


def _curves(array: IdealArray, weights: np.ndarray) -> dict[str, np.ndarray]:
    low, high = single_source.sensitivity_bounds(array)
    return {
        "single_pulsar": single_source.single_pulsar_sensitivity(array),
        "combination": single_source.combination_sensitivity(array, weights),
        "gamma_min": low,
        "gamma_max": high,
        "all_combinations": single_source.coherent_sensitivity(array),
    }


def _background(array: IdealArray, weights: np.ndarray, bounds: Treatment) -> BackgroundForecast:
    band, frequencies = Band.covering(0, array.span, 0), array.frequencies
    sizes = [bounds.bound(source) for source in CANCEL_BOTH.sources for _ in source.series]
    # The paper's spectra are of fractional frequency.
    spectra = [band.error_spectrum(size, bounds.gamma, frequencies) for size in sizes]
    allowed = np.transpose(spectra) * (2 * np.pi * frequencies[:, None]) ** 2
    pairs = PairForecast(array, weights)
    printed, alone = raw_pair_snr(array)
    return BackgroundForecast(
        pairs.pairs,
        pairs.snr,
        pairs.total_snr(),
        alone,
        printed,
        weak_signal_snrs(array) | {BOUNDED.name: bounded_snr(array, allowed)},
        array.frequencies,
        pairs.filters,
        pairs.covariance() if len(pairs.pairs) <= MOST_PAIRS_IN_FULL else None,
    )

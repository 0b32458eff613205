"""The paper's numerical claims, measured over random skies."""

import dataclasses
from typing import Any

import numpy as np

from ptacancel.core.sky import hellings_downs, random_directions
from ptacancel.core.statistics import KERNEL_BLIND, PAPER_PAIRS
from ptacancel.kernel.bases import circular_basis
from ptacancel.kernel.generators import disjoint_pairs, generator
from ptacancel.theory.array import IdealArray
from ptacancel.theory.background import PairForecast, angular_factor, raw_pair_snr, weak_signal_snrs
from ptacancel.theory.single_source import (
    THETA_MIN,
    coherent_sensitivity,
    combination_sensitivity,
    sensitivity_bounds,
    single_pulsar_sensitivity,
)


def flat_array(directions: np.ndarray) -> IdealArray:
    """One frequency, unit noise, and a weak background."""
    one, each = np.ones(1), np.ones((1, len(directions)))
    return IdealArray(directions, 1.0, one, one, each, each, 0 * one, 0 * one, 1e-6 * one)


def geometry(skies: int, rng: np.random.Generator) -> dict[str, Any]:
    factors, levels = [], []
    for _ in range(skies):
        sky = random_directions(10, rng)
        first, second = generator(sky[:5]), generator(sky[5:])
        correlation = hellings_downs(sky)
        factors.append(angular_factor(first, second, correlation[:5, 5:]))
        levels.append((first @ correlation[:5, :5] @ first) ** -0.5)
    return {
        "skies": skies,
        "angular_factor_rms": float(np.sqrt(np.mean(np.square(factors)))),
        "sensitivity_factor_range": [float(min(levels)), float(max(levels))],
        "fraction_below_lower_bound": float(np.mean(np.array(levels) < (1 - THETA_MIN) ** -0.5)),
    }


def array_of(count: int, skies: int, rng: np.random.Generator) -> dict[str, Any]:
    """Medians for `count` equal pulsars. S/N is relative to the same array with no common noise."""
    rows = []
    for _ in range(skies):
        array = flat_array(random_directions(count, rng))
        weights = circular_basis(array.directions)
        snrs = weak_signal_snrs(array)
        reached = np.array([PairForecast(array, weights).total_snr(), snrs[KERNEL_BLIND.name]])
        gain = combination_sensitivity(array, weights[:, 0]) / coherent_sensitivity(array)
        rows.append([*reached / snrs["no_common_noise"], gain[0] / np.sqrt(count - 4)])
    medians = np.median(rows, axis=0).tolist()
    return {
        "skies": skies,
        "rank": int(np.linalg.matrix_rank(weights)),
        "disjoint_pairs": len(disjoint_pairs(weights)),
        f"{PAPER_PAIRS.name}_relative_snr": medians[0],
        f"{KERNEL_BLIND.name}_relative_snr": medians[1],
        "coherent_gain_over_root_of_m_minus_4": medians[2],
    }


def tenfold_background_gain(count: int, skies: int, rng: np.random.Generator) -> dict[str, float]:
    """P_C / P_zeta at which the disjoint pairs match the raw pairs, and beat them tenfold."""
    ratios = np.geomspace(0.01, 1000, 61)
    gains = []
    for _ in range(skies):
        array = flat_array(random_directions(count, rng))
        total = PairForecast(array, circular_basis(array.directions)).total_snr()
        noisy = (dataclasses.replace(array, clock=np.array([ratio])) for ratio in ratios)
        gains.append([total / np.linalg.norm(raw_pair_snr(each)[1]) for each in noisy])
    even, tenfold = np.exp(np.interp(np.log([1, 10]), np.log(np.median(gains, 0)), np.log(ratios)))
    return {"clock_ratio_to_break_even": float(even), "clock_ratio_for_tenfold": float(tenfold)}


def single_source_gain(array: IdealArray) -> dict[str, float | None]:
    """Of Figure 2, for the worst sky: where cancelling gains tenfold, and where it stops paying."""
    gain = single_pulsar_sensitivity(array) / sensitivity_bounds(array)[1]
    dominance = (array.clock + array.ephemeris) / array.noise.mean(axis=1)

    def falls_through(curve: np.ndarray, level: float) -> float | None:
        if not curve[-1] < level < curve[0]:
            return None
        return float(np.exp(np.interp(-np.log(level), -np.log(curve), np.log(array.frequencies))))

    return {
        "noise_curves_cross": falls_through(dominance, 1),
        "tenfold_below": falls_through(gain, 10),
        "pays_below": falls_through(gain, 1),
        "gain_at_lowest_frequency": float(gain[0]),
    }

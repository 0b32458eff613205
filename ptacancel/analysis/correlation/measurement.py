"""Everything that is reported of statistics which share one set of coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ptacancel.analysis.correlation.binned import Binned, binned_correlations
from ptacancel.analysis.correlation.nulls import Channels
from ptacancel.analysis.correlation.pairs import PairCorrelations, estimate
from ptacancel.analysis.correlation.quadratic import Form
from ptacancel.analysis.correlation.statistics import Correlator, Family
from ptacancel.analysis.error_fits import gaussian_sigma
from ptacancel.array.projector import ReducedArray
from ptacancel.noise.model import Spectrum

FAMILIES = (("kernel_optimal", "kernel_blind"), ("standard",), ("paper_pairs",))
_SIGMAS_FOR_95_PERCENT = 1.645


@dataclass
class Measurement:
    """By statistic. One whose pulsars do not overlap in time is absent."""

    summaries: dict[str, dict[str, Any]] = field(default_factory=dict)
    forms: dict[str, tuple[Channels, Form]] = field(default_factory=dict)
    by_frequency: dict[str, np.ndarray] = field(default_factory=dict)
    binned: dict[str, Binned] = field(default_factory=dict)


def measure(
    array: ReducedArray,
    background: Spectrum,
    pairs: PairCorrelations,
    bins: int,
    names: Sequence[str],
) -> Measurement:
    family, found = Correlator(array, background).family(names[0]), Measurement()
    coefficients = family.coefficients
    statistics = {name: each for name in names if (each := family.statistic(name)).sigma > 0}
    if not statistics:
        return found
    factor, signal = coefficients.null_factor(), coefficients.signal(background.amp2)
    for name, statistic in statistics.items():
        (p_value,) = statistic.p_values(factor, [statistic.amp2])
        power = max(statistic.amp2, 0)
        spread = statistic.sigma_under(signal.at(max(power, background.amp2)))
        # An estimate below zero counts as zero, so that a downward fluctuation cannot set a
        # limit beyond the array's sensitivity.
        limit = power + _SIGMAS_FOR_95_PERCENT * spread
        found.summaries[name] = estimate(statistic.amp2, statistic.sigma) | {
            "amplitude": np.sqrt(power) or None,
            "sigma_with_signal": spread,
            "upper_limit_95": np.sqrt(limit),
            "p_value": p_value,
            "gaussian_sigma": gaussian_sigma(p_value),
        }
        found.forms[name] = coefficients.channels, statistic.form
        if name != "paper_pairs":
            found.by_frequency |= _by_frequency(family, name)
    if "paper_pairs" not in names:
        kind = names[0].partition("_")[0]
        total = signal.at(background.amp2)
        found.binned[kind] = binned_correlations(coefficients, pairs.information, bins, total)
    return found


def _by_frequency(family: Family, name: str) -> dict[str, np.ndarray]:
    bands = (family.statistic(name, row) for row in np.eye(family.n_frequencies))
    amp2, sigma = np.array([(band.amp2, band.sigma) for band in bands]).T
    return {f"{name}_amp2": amp2, f"{name}_sigma": sigma, f"{name}_snr": amp2 / sigma}

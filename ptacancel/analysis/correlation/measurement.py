"""Everything that is reported of the statistics of one family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ptacancel.analysis.correlation.binned import Binned, binned_correlations
from ptacancel.analysis.correlation.nulls import Channels
from ptacancel.analysis.correlation.pairs import PairCorrelations
from ptacancel.analysis.correlation.quadratic import Estimate, Form
from ptacancel.analysis.correlation.statistics import Correlator
from ptacancel.analysis.significance import gaussian_sigma
from ptacancel.array.projector import ReducedArray
from ptacancel.core.statistics import Family, Statistic
from ptacancel.noise.model import Spectrum

_SIGMAS_FOR_95_PERCENT = 1.645


@dataclass(frozen=True)
class Measured(Estimate):
    sigma_with_signal: float
    p_value: float
    by_frequency: tuple[Estimate, ...]

    @property
    def amplitude(self) -> float | None:
        return self.amp2**0.5 if self.amp2 > 0 else None

    @property
    def upper_limit_95(self) -> float:
        """On A. A negative estimate counts as zero, or it would set too good a limit."""
        return (max(self.amp2, 0) + _SIGMAS_FOR_95_PERCENT * self.sigma_with_signal) ** 0.5

    @property
    def gaussian_sigma(self) -> float:
        return gaussian_sigma(self.p_value)


@dataclass(frozen=True)
class Measurement:
    """A statistic whose pulsars do not overlap in time is absent."""

    measured: dict[Statistic, Measured]
    forms: Mapping[Statistic, tuple[Channels, Form]]
    binned: Binned | None


def measure(
    array: ReducedArray,
    background: Spectrum,
    pairs: PairCorrelations,
    bins: int,
    statistics: Sequence[Statistic],
) -> Measurement:
    """`statistics` are all of one family."""
    of_pulsars = statistics[0].family is not Family.PAIRS
    weighting = Correlator(array, background).weighting(statistics[0].family)
    coefficients = weighting.coefficients
    quadratics = {s: each for s in statistics if (each := weighting.quadratic(s)).sigma > 0}
    if not quadratics:
        return Measurement({}, {}, None)
    factor, signal = coefficients.null_factor(), coefficients.signal(background.amp2)
    bands = list(np.eye(weighting.n_frequencies)) if of_pulsars else []
    measured = {
        statistic: Measured(
            each.amp2,
            each.sigma,
            each.sigma_under(signal.at(max(each.amp2, background.amp2))),
            each.p_values(factor, [each.amp2])[0],
            tuple(weighting.quadratic(statistic, band).estimate for band in bands),
        )
        for statistic, each in quadratics.items()
    }
    binned = None
    if of_pulsars:
        total = signal.at(background.amp2)
        binned = binned_correlations(coefficients, pairs.information, bins, total)
    forms = {s: (coefficients.channels, each.form) for s, each in quadratics.items()}
    return Measurement(measured, forms, binned)

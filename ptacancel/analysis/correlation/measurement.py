"""Everything that is reported of the statistics of one family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ptacancel.analysis.correlation.binned import Binned, binned_correlations
from ptacancel.analysis.correlation.chi_squared import Distribution, economical, factor_of
from ptacancel.analysis.correlation.coefficients import Coefficients
from ptacancel.analysis.correlation.flips import judged
from ptacancel.analysis.correlation.nulls import Channels
from ptacancel.analysis.correlation.pairs import PairCorrelations
from ptacancel.analysis.correlation.quadratic import Estimate, Form, Quadratic
from ptacancel.analysis.correlation.statistics import Correlator
from ptacancel.analysis.excess import Excess
from ptacancel.analysis.significance import THRESHOLD, Robust, gaussian_sigma
from ptacancel.core.statistics import Family, Statistic
from ptacancel.noise.model import Spectrum

_SIGMAS_FOR_95_PERCENT = 1.645


@dataclass(frozen=True)
class Measured(Estimate):
    sigma_with_signal: float
    p_value: float
    by_frequency: tuple[Estimate, ...]
    robust: Robust
    # The same two errors with the excess noise in them.
    robust_sigma: float
    robust_sigma_with_signal: float
    threshold_snr: float  # the least that would be detected
    # The mean S/N, and its deviation, for a background of the standard statistic's amplitude.
    expected_snr: float | None
    expected_snr_std: float | None

    @property
    def amplitude(self) -> float | None:
        return self.amp2**0.5 if self.amp2 > 0 else None

    @property
    def upper_limit_95(self) -> float:
        return self._limit(self.sigma_with_signal)

    @property
    def robust_upper_limit_95(self) -> float:
        return self._limit(self.robust_sigma_with_signal)

    def _limit(self, sigma: float) -> float:
        """On A. A negative estimate counts as zero, or it would set too good a limit."""
        return (max(self.amp2, 0) + _SIGMAS_FOR_95_PERCENT * sigma) ** 0.5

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
    excess: Excess,
    background: Spectrum,
    pairs: PairCorrelations,
    bins: int | None,
    statistics: Sequence[Statistic],
) -> Measurement:
    """`statistics` are all of one family, and `excess` is of the array as they treat it.

    Without `bins`, nothing is given by angle or by frequency.
    """
    of_pulsars = bins and statistics[0].family is not Family.PAIRS
    correlator = Correlator(excess.array, background)
    weighting = correlator.weighting(statistics[0].family)
    coefficients = weighting.coefficients
    quadratics = {s: each for s in statistics if (each := weighting.quadratic(s)).sigma > 0}
    if not quadratics:
        return Measurement({}, {}, None)
    null, wider = economical(coefficients.null), economical(widened_null(coefficients, excess))
    plain = _distributions(quadratics, null)
    widened = _distributions(quadratics, wider)
    signal = coefficients.signal(background.amp2)
    bands = list(np.eye(weighting.n_frequencies)) if of_pulsars else []
    standard = pairs.alone(excess.array.correlation)
    claimed = standard.amp2 if standard and standard.amp2 > 0 else None
    measured = {}
    for statistic, each in quadratics.items():
        with_signal = signal.at(max(each.amp2, background.amp2))
        p_value = plain[statistic].tail(each.amp2)
        by_frequency = (weighting.quadratic(statistic, band) for band in bands)
        spread = each.sigma_under(with_signal)
        robust, threshold = judged(
            statistic,
            each,
            Robust(
                p_value, max(p_value, widened[statistic].tail(each.amp2)), excess.excess_pulsars
            ),
            _threshold(plain[statistic], widened[statistic]) / each.sigma,
            correlator,
        )
        measured[statistic] = Measured(
            each.amp2,
            each.sigma,
            spread,
            p_value,
            tuple(Estimate(q.amp2, q.sigma_under(null)) for q in by_frequency),
            robust,
            max(each.sigma, each.sigma_under(wider)),
            max(spread, each.sigma_under(with_signal + (wider - null))),
            threshold,
            claimed and claimed / each.sigma,
            claimed and each.sigma_under(signal.at(claimed)) / each.sigma,
        )
    binned = None
    if bins and of_pulsars:
        total = signal.at(background.amp2)
        binned = binned_correlations(coefficients, pairs.information, bins, total)
    forms = {s: (coefficients.channels, each.form) for s, each in quadratics.items()}
    return Measurement(measured, forms, binned)


def widened_null(coefficients: Coefficients, excess: Excess) -> np.ndarray:
    """The coefficients' covariance with no correlation, under the noise that is measured."""
    return coefficients.null + coefficients.channels.covariance(excess.modes, excess.variances - 1)


def _threshold(plain: Distribution, widened: Distribution) -> float:
    level = widened.level(THRESHOLD)
    return level if plain.tail(level) <= THRESHOLD else plain.level(THRESHOLD)


def _distributions(
    quadratics: Mapping[Statistic, Quadratic], covariance: np.ndarray
) -> dict[Statistic, Distribution]:
    factor = factor_of(covariance)
    return {statistic: each.distribution(factor) for statistic, each in quadratics.items()}

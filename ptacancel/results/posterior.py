"""The posterior of a common process, for each treatment of the references."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ptacancel.analysis.bound_test import TestedBounds
from ptacancel.analysis.correlation.quadratic import Estimate
from ptacancel.analysis.posterior.evidence import BayesFactor
from ptacancel.analysis.posterior.model import Model
from ptacancel.analysis.posterior.sampling import Posterior
from ptacancel.analysis.significance import Doubt
from ptacancel.core.statistics import Statistic
from ptacancel.results.record import Found

UNCORRELATED, HELLINGS_DOWNS = CORRELATIONS = "uncorrelated", "hellings_downs"
FREE_SPECTRUM, HD_SPECTRUM = SPECTRA = "free_spectrum", "hd_spectrum"
MULTIPOLES = "multipoles"


@dataclass(frozen=True)
class Process:
    """A common process of one correlation, under each prior of its amplitude."""

    posterior: Posterior  # uniform in log10 A
    limit: Posterior  # uniform in A

    @property
    def upper_limit(self) -> tuple[float, float] | None:
        """On A, at 95 %, with its sampling error."""
        amplitude = self.limit.shared[0]
        value = 10 ** float(amplitude.quantiles[-1])
        return (
            (value, value * math.log(10) * amplitude.errors[-1]) if self.limit.converged else None
        )


@dataclass(frozen=True)
class TreatedPosterior:
    model: Model
    processes: Mapping[str, Process]  # by correlation
    over_none: BayesFactor | None  # of the uncorrelated process; None if it did not converge
    over_uncorrelated: BayesFactor | None
    others: Mapping[str, Posterior]  # the spectra and the multipoles, if they were asked for
    bounds: TestedBounds | None  # of the bounded treatment, unless they are sampled
    estimates: Mapping[Statistic, tuple[Estimate, ...]]  # for draws of the uncorrelated posterior
    noise: Mapping[str, Any] | None  # an enterprise dictionary, of the likeliest draw

    @property
    def uncorrelated(self) -> Posterior:
        return self.processes[UNCORRELATED].posterior

    @property
    def is_valid(self) -> bool:
        return self.bounds is None or not self.bounds.exceeded


@dataclass(frozen=True)
class PosteriorResult(Found):
    varied: tuple[str, ...]  # the pulsars whose red noise is sampled
    treatments: Mapping[str, TreatedPosterior]
    unavailable: Mapping[str, str]  # why each other treatment is missing
    doubts: tuple[str, ...]  # those of the record's warnings that are about the sampling
    withheld: tuple[Doubt, ...] = ()

"""Probabilities under the null, in the forms that results quote."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

EVIDENCE = 3.0  # Gaussian sigma
THRESHOLD = float(ndtr(-EVIDENCE))


def gaussian_sigma(p_value: float) -> float:
    """The one-sided Gaussian deviation as rare as `p_value`; it stops at 37."""
    return float(-ndtri(np.clip(p_value, 1e-300, 1 - 1e-16)))


@dataclass(frozen=True)
class ChiSquared:
    chi2: float
    dof: float

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.dof, self.chi2)) if self.dof > 0 else 1.0

    @property
    def sigma(self) -> float:
        return gaussian_sigma(self.p_value)


@dataclass(frozen=True)
class Robust:
    """What is left of a claim once the pulsars may have more noise than their model says."""

    p_value: float  # never below the plain one
    excess_pulsars: tuple[str, ...] = ()  # the pulsars with most excess noise
    too_few: bool = False  # even an enormous signal would not reach the threshold
    withheld: bool = False  # common noise that was not cancelled could have made it

    @property
    def detected(self) -> bool:
        return self.p_value < THRESHOLD and not self.withheld


@dataclass(frozen=True)
class Claim(ChiSquared):
    robust: Robust

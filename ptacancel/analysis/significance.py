"""Probabilities under the null, in the forms that results quote."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtri


def gaussian_sigma(p_value: float) -> float:
    """The one-sided Gaussian deviation as rare as `p_value`; it stops at 37."""
    return float(-ndtri(np.clip(p_value, 1e-300, 1 - 1e-16)))


@dataclass(frozen=True)
class ChiSquared:
    chi2: float
    dof: int

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.dof, self.chi2)) if self.dof > 0 else 1.0

    @property
    def sigma(self) -> float:
        return gaussian_sigma(self.p_value)

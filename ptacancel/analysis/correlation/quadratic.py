"""An estimate of A^2 that is a quadratic form in Gaussian coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ptacancel.analysis.correlation.chi_squared import survival
from ptacancel.analysis.correlation.coefficients import UNIT, Coefficients

UPPER_LIMIT_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Form:
    """amp2 = scale (x^T Q x - offset), with one block of Q for each term."""

    weights: np.ndarray
    offset: float
    scale: float

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """For coefficients with a last axis of draws."""
        return self.scale * (np.einsum("kid,kid->d", values, self.weights @ values) - self.offset)


def _trace_of_product(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.einsum("ij,ji->", first, second))


class Statistic:
    def __init__(self, coefficients: Coefficients, weights: np.ndarray) -> None:
        self.coefficients = coefficients
        offset = float(np.sum(weights * coefficients.null_blocks))
        gain = float(np.sum(weights * coefficients.cross_blocks))
        self.form = Form(weights, offset, UNIT / gain if gain > 0 else np.nan)
        self.amp2 = float(self.form(coefficients.values[..., None])[0])

    def _weighted(self, matrix: np.ndarray) -> np.ndarray:
        rows = matrix.reshape(*self.coefficients.values.shape, -1)
        return (self.form.weights @ rows).reshape(matrix.shape)

    @cached_property
    def sigma(self) -> float:
        """With no correlation present."""
        product = self._weighted(self.coefficients.null)
        return self.form.scale * float(np.sqrt(2 * max(_trace_of_product(product, product), 0)))

    @property
    def snr(self) -> float:
        return self.amp2 / self.sigma

    def p_value(self) -> float:
        """Exact for Gaussian noise, whose quadratic forms have heavier tails than a Gaussian."""
        factor = self.coefficients.null_factor
        eigenvalues = np.linalg.eigvalsh(factor.T @ self._weighted(factor))
        return survival(eigenvalues, self.amp2 / self.form.scale + eigenvalues.sum())

    def with_signal(self, assumed_amp2: float) -> "SignalMoments":
        """`assumed_amp2` is the common power that the noise model already holds."""
        coefficients, scale = self.coefficients, self.form.scale
        quiet = coefficients.null - assumed_amp2 / UNIT * coefficients.own_power_covariance
        base, slope = self._weighted(quiet), self._weighted(coefficients.background_covariance)
        mean = scale * np.array([np.trace(slope), np.trace(base) - self.form.offset])
        pairs = ((slope, slope), (slope, base), (base, base))
        variance = 2 * scale**2 * np.array([_trace_of_product(*pair) for pair in pairs]) * [1, 2, 1]
        return SignalMoments(mean / UNIT, variance / UNIT**2)


@dataclass(frozen=True)
class SignalMoments:
    """The estimate's mean and variance, as polynomials in the true A^2 (in units of `UNIT`)."""

    mean: np.ndarray
    variance: np.ndarray

    def sigma(self, amp2: float) -> float:
        return UNIT * float(np.sqrt(max(np.polyval(self.variance, max(amp2, 0) / UNIT), 0)))

    def upper_limit(self, amp2: float) -> float | None:
        """The amplitude A that would exceed the estimate 95 % of the time; None if none would.

        An estimate below its mean with no signal counts as that mean, so that a downward
        fluctuation cannot set a limit beyond the array's sensitivity.
        """
        excess = self.mean - [0, max(amp2 / UNIT, self.mean[1])]
        equation = np.convolve(excess, excess) - ndtri(UPPER_LIMIT_CONFIDENCE) ** 2 * self.variance
        if self.mean[0] <= 0 or equation[0] <= 0:
            return None
        return float(np.sqrt(UNIT * np.roots(equation).real.max()))

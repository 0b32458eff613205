"""What is sampled: the parameters, their priors, and the variances that they give."""

import math
from dataclasses import dataclass

import numpy as np

from ptacancel.core.fourier import coefficient_rms
from ptacancel.core.sources import ErrorSource
from ptacancel.core.treatment import STEEP_INDEX, Treatment

AMPLITUDE, INDEX = "gw_log10_A", "gw_gamma"  # enterprise's names
RED_FIELDS = ("log10_A", "gamma")
RED_LIMITS = np.array([[-20.0, 0.0], [-11.0, 7.0]])  # the least and the greatest of each field
_INDEX_LIMITS = (0.0, 7.0)
_RMS_LIMITS = (-10.0, -4.0)  # log10 of seconds


def spectrum_name(number: int) -> str:
    return f"gw_log10_rho_{number}"


@dataclass(frozen=True)
class Model:
    """Every prior is uniform within its limits, but for the amplitude's if it is `linear`.

    `correlation`, `power` and `ceiling` also describe the models that lie between two of interest,
    along which a Bayes factor is measured.
    """

    treatment: Treatment
    frequencies: tuple[float, ...]  # of the common process, Hz
    amplitude_limits: tuple[float, float]
    gamma: float | None  # None if it is sampled
    free_spectrum: bool = False  # an rms for each frequency, in place of a power law
    fit_bounds: bool = False  # the errors' rms are sampled
    linear: bool = False  # the prior is uniform in A
    correlation: float = 0.0  # from none, at 0, to Hellings-Downs at 1
    power: float = 1.0  # multiplies the common process's
    ceiling: float = math.inf  # of log10 A; the prior is cut there and not normalised again

    @property
    def blocks(self) -> list[dict[str, tuple[float, float]]]:
        """The limits of the parameters that all pulsars share, grouped as they move together."""
        low, high = self.amplitude_limits
        blocks = [{AMPLITUDE: (low, min(high, self.ceiling))}]
        if self.free_spectrum:
            blocks = [{spectrum_name(k): _RMS_LIMITS} for k in range(len(self.frequencies))]
        elif self.gamma is None:
            blocks[0][INDEX] = _INDEX_LIMITS
        return blocks + [{name: _RMS_LIMITS} for name in self.sized]

    @property
    def sized(self) -> dict[str, ErrorSource]:
        """The sources whose rms is sampled, by the name of that parameter."""
        return {f"{s.stem}_log10_rms": s for s in self.treatment.sources if self.fit_bounds}

    @property
    def names(self) -> list[str]:
        return [name for block in self.blocks for name in block]

    @property
    def limits(self) -> np.ndarray:
        """(2, shared parameters)."""
        return np.array([limits for block in self.blocks for limits in block.values()]).T

    def log_prior(self, log10_amplitude: np.ndarray | float) -> np.ndarray | float:
        """Within the limits, up to a constant."""
        return math.log(10) * self.linear * log10_amplitude

    def variances(self, shared: np.ndarray) -> np.ndarray:
        """Of the common process's sine and cosine coefficients, in s^2."""
        if self.free_spectrum:
            return np.repeat(100 ** shared[: len(self.frequencies)], 2)
        return self.power * 100 ** shared[0] * self.unit_variances(shared)

    def unit_variances(self, shared: np.ndarray) -> np.ndarray:
        """Of a power law with the model's index and A = 1."""
        gamma = shared[1] if INDEX in self.names else self.gamma
        gamma = STEEP_INDEX if gamma is None else gamma
        return coefficient_rms(np.array(self.frequencies), 0, gamma) ** 2

    def bounds(self, shared: np.ndarray) -> tuple[float, ...]:
        """Of each treated series."""
        if not self.fit_bounds:
            return self.treatment.bounds
        sources = self.treatment.sources
        return Treatment(sources, tuple(10 ** shared[len(shared) - len(sources) :])).bounds

"""Power-law processes on a basis of sinusoids."""

import numpy as np

from ptacancel.core.constants import YEAR


def harmonics(count: int, span: float) -> np.ndarray:
    return np.arange(1, count + 1) / span


def sinusoids(times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """A sine and then a cosine column for each frequency: (times, 2 x frequencies)."""
    phases = 2 * np.pi * np.outer(times, frequencies)
    return np.stack([np.sin(phases), np.cos(phases)], axis=-1).reshape(len(times), -1)


def power_law(frequencies: np.ndarray, log10_amplitude: float, gamma: float) -> np.ndarray:
    """One-sided spectral density of the timing residuals, in s^3.

    P(f) = A^2 / (12 pi^2) yr^3 (f yr)^-gamma, where A is the characteristic strain at 1/yr.
    """
    return 10 ** (2 * log10_amplitude) / (12 * np.pi**2) * YEAR**3 * (frequencies * YEAR) ** -gamma


def coefficient_rms(frequencies: np.ndarray, log10_amplitude: float, gamma: float) -> np.ndarray:
    """Standard deviation, in seconds, of the coefficient of each column of `sinusoids`."""
    widths = np.diff(frequencies, prepend=0.0)
    return np.repeat(np.sqrt(power_law(frequencies, log10_amplitude, gamma) * widths), 2)

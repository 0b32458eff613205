"""One-sided spectra of fractional frequency, per Hz, as the paper uses them."""

import numpy as np

from ptacancel.core.constants import KILOPARSEC, SPEED_OF_LIGHT, YEAR


def transfer(frequencies: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """rho(f), of shape (frequencies, pulsars), for distances in kpc.

    The rms fractional-frequency response to a wave of unit rms strain, over sky and polarisation.
    """
    x = 2 * np.pi * np.outer(frequencies, distances) * KILOPARSEC
    safe = np.maximum(x, 0.02)  # the closed form loses its digits below that
    closed = 1 / 3 - 1 / (2 * safe**2) + np.sin(2 * safe) / (4 * safe**3)
    return np.sqrt(np.where(x > 0.02, closed, x**2 / 15))


def strain_spectrum(frequencies: np.ndarray, amplitude: float, gamma: float) -> np.ndarray:
    """S_h for a characteristic strain of `amplitude` at one cycle a year."""
    return amplitude**2 * (frequencies * YEAR) ** (3 - gamma) / frequencies


def amplitude_from_omega(omega: float, hubble: float) -> float:
    """The characteristic strain at one cycle a year, from Omega_gw there and H0 in km/s/Mpc."""
    rate = hubble / (1e3 * KILOPARSEC * SPEED_OF_LIGHT)
    return float(np.sqrt(1.5 * omega) * rate * YEAR / np.pi)

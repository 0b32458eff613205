"""The delay from a spherical solar wind."""

import numpy as np

from ptacancel.core.constants import ASTRONOMICAL_UNIT, DISPERSION_CONSTANT, PARSEC


def wind_delay(to_sun: np.ndarray, to_pulsar: np.ndarray, radio: np.ndarray) -> np.ndarray:
    """In seconds, per electron/cm^3 at 1 au. `to_sun` is in light-seconds, `radio` in MHz."""
    distance = np.linalg.norm(to_sun, axis=1)
    from_antisun = np.arccos(np.clip(-np.sum(to_sun * to_pulsar, axis=1) / distance, -1, 1))
    dm = ASTRONOMICAL_UNIT**2 / PARSEC / (distance * np.sinc(from_antisun / np.pi))
    return DISPERSION_CONSTANT * dm / radio**2

"""Published series to hold reconstructions against: planets, ephemerides and timescales."""

from pathlib import Path

import numpy as np
from jplephem.spk import SPK

from ptacancel.core.constants import SPEED_OF_LIGHT
from ptacancel.core.errors import PtacancelError
from ptacancel.timing.references.files import ReferenceFiles

# NAIF's codes for each system's barycentre.
OUTER_PLANETS = {"jupiter": 5, "saturn": 6, "uranus": 7, "neptune": 8}
_MJD_ZERO = 2400000.5


def _position(ephemeris: Path, legs: list[tuple[int, int]], mjd: np.ndarray) -> np.ndarray:
    with SPK.open(str(ephemeris)) as spk:
        try:
            kilometres = sum(spk[leg].compute(_MJD_ZERO, mjd)[:3] for leg in legs)
        except (KeyError, ValueError) as error:
            raise PtacancelError(f"{ephemeris} does not cover these dates: {error}") from error
    return np.transpose(kilometres) / SPEED_OF_LIGHT


def earth_position(ephemeris: Path, mjd: np.ndarray) -> np.ndarray:
    """From the barycentre, in light-seconds."""
    return _position(ephemeris, [(0, 3), (3, 399)], mjd)


def mass_error_signature(planet: str, mjd: np.ndarray) -> np.ndarray:
    """e(t) if the planet is one solar mass heavier than the ephemeris has it.

    The true barycentre then lies nearer the planet, which moves the Earth the other way.
    """
    ephemeris = ReferenceFiles(offline=True).ephemeris("DE440").path
    return -_position(ephemeris, [(0, OUTER_PLANETS[planet])], mjd)


def timescale_offset(timescale: str, mjd: np.ndarray, files: ReferenceFiles) -> np.ndarray:
    """The timescale less TT(TAI), in seconds."""
    from ptacancel.timing.references.clocks import Clocks  # PINT takes seconds to import

    clocks = Clocks(files)
    return clocks.correction(clocks.timescale_links(timescale), mjd)

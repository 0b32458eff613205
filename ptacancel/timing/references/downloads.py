"""PINT's own downloads. Nothing else in ptacancel opens a connection to fetch data."""

import functools
import warnings
from pathlib import Path

from astropy.utils.data import download_file
from loguru import logger
from pint.observatory.global_clock_corrections import get_clock_correction_file
from pint.solar_system_ephemerides import ephemeris_mirrors

from ptacancel.timing.references.files import NOT_LISTED


@functools.cache
def download_clock_file(name: str) -> Path | str:
    """The file, or why there is none."""
    logger.disable("pint")
    try:
        with warnings.catch_warnings(action="ignore"):
            return Path(get_clock_correction_file(name))
    except KeyError:
        return NOT_LISTED
    except (OSError, ValueError) as error:
        return _failure(error)


@functools.cache
def download_ephemeris(name: str) -> Path | str:
    sources = [f"{mirror}{name}.bsp" for mirror in ephemeris_mirrors]
    try:
        return Path(download_file(sources[0], cache=True, sources=sources, show_progress=False))
    except OSError as error:
        return _failure(error)


def _failure(error: Exception) -> str:
    cause = " ".join(str(getattr(error, "reason", error)).split())
    return f"the download failed: {cause[:300]}"

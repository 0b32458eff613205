"""Cancel and reconstruct clock and ephemeris noise in pulsar timing arrays.

Only the names in `__all__` are public.
"""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from ptacancel.core.errors import PtacancelError
from ptacancel.core.version import __version__

if TYPE_CHECKING:
    from ptacancel.api import Analysis, Result
    from ptacancel.api.likelihood import Likelihood
    from ptacancel.api.paper import combine, kernel_weights, reconstruct, resample, sensitivity
    from ptacancel.api.simulation import simulate
    from ptacancel.core.correlations import Correlation
    from ptacancel.core.spectra import PowerSpectrum

__all__ = [
    "Analysis",
    "Correlation",
    "Likelihood",
    "PowerSpectrum",
    "PtacancelError",
    "Result",
    "__version__",
    "combine",
    "kernel_weights",
    "reconstruct",
    "resample",
    "sensitivity",
    "simulate",
]
_MODULES = {
    "Analysis": "api",
    "Result": "api",
    "Likelihood": "api.likelihood",
    "Correlation": "core.correlations",
    "PowerSpectrum": "core.spectra",
    "simulate": "api.simulation",
}

logging.getLogger(__name__).addHandler(logging.NullHandler())  # the library never prints


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `ptacancel --help` loads nothing numerical.
    if name in __all__:
        return getattr(
            importlib.import_module(f"ptacancel.{_MODULES.get(name, 'api.paper')}"), name
        )
    raise AttributeError(f"module 'ptacancel' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__

"""Cancel and reconstruct clock and ephemeris noise in pulsar timing arrays.

Only the names in `__all__` are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ptacancel.core.errors import PtacancelError
from ptacancel.core.version import __version__

if TYPE_CHECKING:
    from ptacancel.api import Analysis, Result

__all__ = ["Analysis", "PtacancelError", "Result", "__version__"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `ptacancel --help` loads nothing numerical.
    if name in ("Analysis", "Result"):
        return getattr(importlib.import_module("ptacancel.api"), name)
    raise AttributeError(f"module 'ptacancel' has no attribute '{name}'")

"""How large the errors of an array's references could be."""

import re

from ptacancel.core.treatment import ERRORS, Treatment
from ptacancel.pipeline.settings import Settings

# Seconds, in rms after a quadratic. docs/bounds.md gives the differences behind them.
_BIPM, _TAI = 1e-8, 7e-8
_RECENT, _EARLIER, _FIRST_RECENT = 3e-8, 1e-7, 438


def bounds_for(settings: Settings, ephemeris: str | None, timescale: str | None) -> Treatment:
    """The user's, or else those of the references; the larger where the files do not say."""
    version = re.match(r"DE(\d{3})", (ephemeris or "").upper())
    known = {
        "clock": _BIPM if "BIPM" in (timescale or "").upper() else _TAI,
        "ephemeris": _RECENT if version and int(version[1]) >= _FIRST_RECENT else _EARLIER,
    }
    given = {"clock": settings.clock_bound, "ephemeris": settings.ephem_bound}
    chosen = known | {error: bound for error, bound in given.items() if bound is not None}
    treated = Treatment.exact(settings.cancel).errors
    sizes = {error: chosen[error] * (error in treated) for error in ERRORS}
    return Treatment(**sizes, gamma=settings.gw_gamma)

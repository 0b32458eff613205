"""Which sources of error the settings cancel, and how large each could be."""

import re

from ptacancel.core.sources import CLOCK, EPHEMERIS, REFERENCES
from ptacancel.core.treatment import Treatment
from ptacancel.pipeline.settings import Settings

# Seconds, in rms after a quadratic. docs/bounds.md gives the differences behind them.
_BIPM, _TAI = 1e-8, 7e-8
_RECENT, _EARLIER, _FIRST_RECENT = 3e-8, 1e-7, 438


def cancelled(settings: Settings) -> Treatment:
    return Treatment.exact(each for each in REFERENCES if settings.cancel in (each.name, "both"))


def bounds_for(settings: Settings, ephemeris: str | None, timescale: str | None) -> Treatment:
    """The user's, or else those of the references; the larger where the files do not say."""
    version = re.match(r"DE(\d{3})", (ephemeris or "").upper())
    known = {
        CLOCK: _BIPM if "BIPM" in (timescale or "").upper() else _TAI,
        EPHEMERIS: _RECENT if version and int(version[1]) >= _FIRST_RECENT else _EARLIER,
    }
    given = {CLOCK: settings.clock_bound, EPHEMERIS: settings.ephem_bound}
    chosen = known | {source: bound for source, bound in given.items() if bound is not None}
    return Treatment.of({s: chosen[s] for s in cancelled(settings).sources}, settings.gw_gamma)

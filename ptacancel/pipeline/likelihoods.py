"""What a likelihood is made of, from the words and functions that a caller gives."""

import dataclasses
from typing import Any

from ptacancel.analysis.posterior.parameters import CommonProcess
from ptacancel.core.correlations import Correlation
from ptacancel.core.errors import UsageError, listing
from ptacancel.core.schema import as_list
from ptacancel.core.sources import SiteClocks
from ptacancel.core.spectra import PowerSpectrum
from ptacancel.core.treatment import CANCEL_NONE, USUAL_SITE_BOUND, Treatment
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.settings import Settings, resolve_settings
from ptacancel.pipeline.treatments import bounds_for, cancelled

TREATMENTS = ("standard", "bounded", "cancelled")


def treatment_named(
    name: str, sources: Any, prepared: PreparedArray, settings: Settings
) -> Treatment:
    """Of the `sources`, or with None of those that the settings cancel."""
    if name not in TREATMENTS:
        raise UsageError(f"Unknown treatment '{name}'. Give one of {listing(TREATMENTS)}.")
    if sources is not None:
        chosen = resolve_settings(None, {"cancel": as_list(sources) or ["none"]}).cancel
        settings = dataclasses.replace(settings, cancel=chosen)
    if name == "standard":
        return CANCEL_NONE
    if name == "cancelled":
        treatment = cancelled(settings, prepared.sites)
        dataclasses.replace(prepared, treatment=treatment).require_sky()
        return treatment
    if (
        sources is not None
        and settings.site_bound is None
        and SiteClocks.name in settings.cancelled
    ):
        settings = dataclasses.replace(settings, site_bound=USUAL_SITE_BOUND)
    release = prepared.release
    return bounds_for(settings, release.ephemeris, release.timescale, prepared.sites)


def common_processes(correlation: Any, spectrum: Any) -> list[CommonProcess]:
    """One for each correlation. The first is `gw`, and each other has its correlation's name."""
    correlations = list(map(Correlation.of, as_list(correlation)))
    spectra = list(map(PowerSpectrum.of, as_list(spectrum)))
    if len(spectra) not in (1, len(correlations)) or not correlations:
        raise UsageError("Give at least one correlation, and one spectrum for all or one for each.")
    prefixes = ["gw", *(each.name for each in correlations[1:])]
    if len(set(prefixes)) < len(prefixes):
        raise UsageError("Two processes have one name. Give each a Correlation with its own.")
    spectra *= len(correlations) // len(spectra)
    return list(map(CommonProcess, prefixes, spectra, correlations))

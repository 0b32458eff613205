"""The clock and ephemeris errors themselves, and what they mean."""

from functools import partial
from typing import Any

import numpy as np
from astropy.table import Table

from ptacancel.analysis.error_fits import SeriesData, spectra
from ptacancel.analysis.reconstruction import (
    Reconstruction,
    direct_reconstruction,
    least_squares_reconstruction,
    series_names,
)
from ptacancel.analysis.series import convention_of
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.errors import PtacancelError, UsageError
from ptacancel.kernel.generators import check_sky
from ptacancel.noise.model import Spectrum
from ptacancel.output import frequency_plots, series_plots
from ptacancel.output.clock_file import clock_file_bytes
from ptacancel.output.result import Result, series_table, table
from ptacancel.output.wording import describe_common_error
from ptacancel.pipeline.finishing import band_statement, finish
from ptacancel.pipeline.jobs.cleaned import cleaned_tables
from ptacancel.pipeline.session import Session
from ptacancel.timing.references.published import OUTER_PLANETS, mass_error_signature


def reconstructed_series(
    session: Session, background: Spectrum | None
) -> tuple[Grid, Reconstruction]:
    settings, folded = session.settings, session.assumed is not None
    if settings.cancel == "none":
        raise UsageError("--cancel none leaves nothing to reconstruct. Drop it.")
    check_sky(session.names, session.directions, settings.cancel, spare=0)
    if settings.resampler == "direct":
        grid = session.direct_grid
        found = direct_reconstruction(session.resampled, grid, settings.cancel, background, folded)
    else:
        grid = session.grid
        found = least_squares_reconstruction(session.array, settings.smoothing, background, folded)
    if np.isnan(found.values).all():
        raise PtacancelError(
            "Too few pulsars were observed at the same time to reconstruct anything. Add pulsars, "
            "or change --grid-step."
        )
    return grid, found


def reconstruct(session: Session) -> Result:
    settings = session.settings
    background, caveat = _background(session)
    grid, found = reconstructed_series(session, background)
    names, mjd = series_names(settings.cancel), grid.times / DAY
    columns = {"mjd": mjd}
    for name, values, errors in zip(names, found.values, found.errors, strict=True):
        columns |= {name: values, f"{name}_err": errors}
    convention = convention_of(settings.resampler)
    series = series_table(columns, convention=convention)
    meaning, powers = _meaning(session, names, background)
    summary = {
        **meaning,
        "rms": dict(zip(names, np.sqrt(np.nanmean(found.values**2, axis=1)), strict=True)),
        "rms_error": dict(zip(names, np.sqrt(np.nanmean(found.errors**2, axis=1)), strict=True)),
        "background_log10_amp": background and background.log10_amplitude,
        "background_leakage": caveat,
        "convention": convention,
        "cancelled_band": band_statement(grid),
    }
    result = Result("reconstruction", summary)
    result.tables = cleaned_tables(session) if settings.cleaned else {}
    result.tables |= {"reconstruction_spectra": powers, "reconstruction": series}
    covariance = {"mjd": mjd, "series": np.array(names), "covariance": found.covariance}
    result.arrays["reconstruction_covariance"] = covariance
    result.figures = {
        "reconstruction": partial(series_plots.reconstruction, series),
        "reconstruction_spectra": partial(frequency_plots.spectra, powers),
    }
    result.lines = [*describe_common_error(summary), caveat]
    finish(session, result, "data", "series")
    if "clock" in names:
        content = clock_file_bytes(series, session.release.timescale, result.summary["provenance"])
        result.other_files = lambda: [("clock.clk", content)]
    return result


def _background(session: Session) -> tuple[Spectrum | None, str]:
    """The background to put in the errors, and the warning that goes with it."""
    warning = "A gravitational-wave background leaks into both the clock and the ephemeris."
    if session.assumed or (session.can_cancel and session.amplitude_fit.detected):
        origin = "assumed" if session.assumed else "fitted"
        amplitude = 10**session.common.log10_amplitude
        return (
            session.common,
            f"{warning} The errors include one of A = {amplitude:.2g} ({origin}).",
        )
    reason = "none is detected" if session.can_cancel else "these pulsars are too few to fit one"
    return None, f"{warning} The errors include none, as {reason}; --gw-log10-amp adds one."


def _meaning(
    session: Session, names: tuple[str, ...], background: Spectrum | None
) -> tuple[dict[str, Any], Table]:
    array = session.array_with_common if background else session.array
    meaning: dict[str, Any] = {"significance": {}}
    if "clock" in names:
        meaning["significance"]["clock"] = SeriesData.of(array, [0], background).significance()
    if "e_x" in names:
        ephemeris = SeriesData.of(array, range(len(names))[-3:], background)
        meaning["significance"]["ephemeris"] = ephemeris.significance()
        meaning |= _planet_masses(ephemeris, array.grid)
    frequencies, measured, noise = spectra(array, background)
    columns = {"freq": frequencies}
    for name, power, floor in zip(names, measured, noise, strict=True):
        columns |= {name: power, f"{name}_noise": floor}
    return meaning, table(columns, dict.fromkeys(columns, "s3") | {"freq": "Hz"})


def _planet_masses(ephemeris: SeriesData, grid: Grid) -> dict[str, Any]:
    """True less assumed masses, in solar masses, fitted together."""
    mjd = grid.dense_times() / DAY
    signatures = [grid.coefficients(mass_error_signature(planet, mjd)) for planet in OUTER_PLANETS]
    templates = np.column_stack([each.T.ravel() for each in signatures])
    masses, covariance = ephemeris.fit(templates)
    fits = zip(OUTER_PLANETS, masses, np.sqrt(np.diag(covariance)), strict=True)
    return {
        "planet_mass_errors": {name: {"value": mass, "error": error} for name, mass, error in fits},
        "planet_misfit": ephemeris.misfit(templates @ masses, len(masses)),
    }

"""The clock and ephemeris errors themselves, and what they mean."""

import numpy as np

from ptacancel.analysis.error_fits import SeriesData, spectra
from ptacancel.analysis.reconstruction import (
    Reconstruction,
    direct_reconstruction,
    least_squares_reconstruction,
)
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.errors import PtacancelError, UsageError
from ptacancel.core.treatment import ERRORS
from ptacancel.noise.model import Spectrum
from ptacancel.pipeline.direct import resampled, series_grid
from ptacancel.pipeline.jobs.cleaned import cleaned_pulsars
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.recording import array_record
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.series import ErrorSpectra, PlanetMasses, ReconstructResult
from ptacancel.timing.references.published import OUTER_PLANETS, mass_error_signature


def reconstructed_series(
    prepared: PreparedArray,
    settings: Settings,
    workspace: Workspace,
    grid: Grid,
    background: Spectrum | None,
) -> Reconstruction:
    treatment, folded = prepared.treatment, prepared.assumed is not None
    if not treatment.errors:
        raise UsageError("--cancel none leaves nothing to reconstruct. Drop it.")
    prepared.require_sky(spare=0)
    if settings.resampler == "direct":
        pulsars = resampled(prepared, grid, workspace)
        found = direct_reconstruction(pulsars, grid, treatment, background, folded)
    else:
        found = least_squares_reconstruction(prepared.array, settings.smoothing, background, folded)
    if np.isnan(found.values).all():
        raise PtacancelError(
            "Too few pulsars were observed at the same time to reconstruct anything. Add pulsars, "
            "or change --grid-step."
        )
    return found


def reconstruct(
    prepared: PreparedArray, settings: Settings, workspace: Workspace
) -> ReconstructResult:
    treatment, given = prepared.treatment, prepared.assumed is not None
    present = given or (prepared.can_cancel and prepared.amplitude_fit.detected)
    background = prepared.common if present else None
    grid = series_grid(prepared, settings, workspace)
    series = reconstructed_series(prepared, settings, workspace, grid, background)
    array = prepared.array_with_common if background else prepared.array
    data = {
        error: SeriesData.of(array, [treatment.series.index(n) for n in ERRORS[error]], background)
        for error in treatment.errors
    }
    return ReconstructResult(
        array_record(prepared, settings, ("series",), grid=grid),
        treatment,
        settings.resampler,
        grid,
        series,
        significance={error: each.significance() for error, each in data.items()},
        planets=_planet_masses(data["ephemeris"], array.grid) if "ephemeris" in data else None,
        spectra=ErrorSpectra(*spectra(array, background)),
        background=background,
        background_was_given=given,
        background_was_sought=prepared.can_cancel,
        cleaned=cleaned_pulsars(prepared, settings, workspace) if settings.cleaned else (),
    )


def _planet_masses(ephemeris: SeriesData, grid: Grid) -> PlanetMasses:
    mjd = grid.dense_times() / DAY
    signatures = [grid.coefficients(mass_error_signature(planet, mjd)) for planet in OUTER_PLANETS]
    templates = np.column_stack([each.T.ravel() for each in signatures])
    masses, covariance = ephemeris.fit(templates)
    return PlanetMasses(
        dict(zip(OUTER_PLANETS, masses, strict=True)),
        dict(zip(OUTER_PLANETS, np.sqrt(np.diag(covariance)), strict=True)),
        ephemeris.misfit(templates @ masses, len(masses)),
    )

"""The clock and ephemeris errors themselves, and what they mean."""

import dataclasses
from collections.abc import Sequence
from functools import partial

import numpy as np

from ptacancel.analysis.agreement import Agreement
from ptacancel.analysis.audit.audit import Audit
from ptacancel.analysis.audit.site_errors import SiteTest
from ptacancel.analysis.error_fits import SeriesData, spectra
from ptacancel.analysis.reconstruction import (
    Reconstruction,
    direct_reconstruction,
    least_squares_reconstruction,
)
from ptacancel.analysis.significance import ChiSquared, Claim, Robust
from ptacancel.array.grid import Grid
from ptacancel.array.projector import ReducedArray
from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, PtacancelError, UsageError
from ptacancel.core.sources import CLOCK, EPHEMERIS, ErrorSource
from ptacancel.noise.model import Spectrum
from ptacancel.pipeline.direct import resampled, series_grid
from ptacancel.pipeline.jobs.cleaned import cleaned_pulsars
from ptacancel.pipeline.jobs.site_audit import site_audit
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
    excess: Sequence[np.ndarray] | None = None,
) -> Reconstruction:
    treatment, folded = prepared.treatment, prepared.assumed is not None
    if not treatment.errors:
        raise UsageError("--cancel none leaves nothing to reconstruct. Drop it.")
    prepared.require_sky(spare=0)
    if settings.resampler == "direct":
        pulsars = resampled(prepared, grid, workspace)
        found = direct_reconstruction(pulsars, grid, treatment, background, folded)
    else:
        found = least_squares_reconstruction(
            prepared.array, settings.smoothing, background, folded, excess
        )
    if np.isnan(found.values).all():
        raise PtacancelError(
            "Too few pulsars were observed at the same time to reconstruct anything. Add pulsars, "
            "or change --grid-step."
        )
    return found


def reconstruct(
    prepared: PreparedArray, settings: Settings, workspace: Workspace
) -> ReconstructResult:
    treatment, given = prepared.treatment.at_one_site(), prepared.assumed is not None
    present = given or (prepared.can_cancel and prepared.amplitude_fit.detected)
    background = prepared.common if present else None
    grid = series_grid(prepared, settings, workspace)
    series = reconstructed_series(
        prepared, settings, workspace, grid, background, prepared.excess.factors
    )
    array = prepared.array_with_common if background else prepared.array
    array = array.treated(prepared.treatment.independent())
    task = partial(_test, prepared, array, background)
    tests = dict(
        zip(treatment.sources, workspace.side_by_side(task, treatment.sources), strict=True)
    )
    sites, notes = site_audit(prepared, grid, workspace), Notes()
    if len(sites.sites) == 1 and CLOCK in tests:  # one clock must not have two verdicts
        sites = _as_the_clock(sites, tests[CLOCK][0])
    if not sites.is_complete:
        notes.warn(
            "the sites' TOAs have more steps and bad days than the audit tries, so some are not "
            "listed. Correct those that are, or --clip the outliers, and run it again"
        )
    return ReconstructResult(
        array_record(prepared, settings, ("series",), notes, grid=grid),
        treatment,
        settings.resampler,
        grid,
        series,
        significance={source: claim for source, (claim, _) in tests.items()},
        planets=tests[EPHEMERIS][1] if EPHEMERIS in tests else None,
        spectra=ErrorSpectra(*spectra(array, background)),
        background=background,
        background_was_given=given,
        background_was_sought=prepared.can_cancel,
        audit=sites,
        reference_site=prepared.sites[0] if prepared.treatment.by_site else None,
        cleaned=cleaned_pulsars(prepared, settings, workspace) if settings.cleaned else (),
    )


def _as_the_clock(found: Audit, clock: Claim) -> Audit:
    robust = 1.0 if clock.robust.withheld else clock.robust.p_value
    test = SiteTest(clock.p_value, robust, clock.robust.too_few, ())
    return dataclasses.replace(found, sites=(dataclasses.replace(found.sites[0], test=test),))


def _test(
    prepared: PreparedArray, array: ReducedArray, background: Spectrum | None, source: ErrorSource
) -> tuple[Claim, PlanetMasses | None]:
    data = SeriesData.of(array, array.treatment.places(source), background)
    agreement = Agreement(array, source, background)
    plain, fast = data.significance(), prepared.fast_noise
    robust = dataclasses.replace(
        agreement.robust(plain.p_value), withheld=bool(fast and fast.source != source)
    )
    planets = _planet_masses(data, agreement, robust) if source == EPHEMERIS else None
    return Claim(plain.chi2, plain.dof, robust), planets


def _planet_masses(ephemeris: SeriesData, agreement: Agreement, robust: Robust) -> PlanetMasses:
    array = agreement.excess.array
    grid, mjd = array.grid, array.grid.dense_times() / DAY
    signatures = [grid.coefficients(mass_error_signature(planet, mjd)) for planet in OUTER_PLANETS]
    templates = np.column_stack([each.T.ravel() for each in signatures])
    masses, covariance = ephemeris.fit(templates)
    misfit = ephemeris.misfit(templates @ masses, len(masses))
    joint = ChiSquared(max(ephemeris.significance().chi2 - misfit.chi2, 0), len(masses))
    delays = np.einsum("pa,msa->psm", -array.directions, signatures)
    columns = [
        p.splines @ own[p.first_spline : p.first_spline + p.splines.shape[1]]
        for p, own in zip(array.pulsars, delays, strict=True)
    ]
    robust = dataclasses.replace(robust, p_value=agreement.robust_of_templates(joint, columns))
    return PlanetMasses(
        dict(zip(OUTER_PLANETS, masses, strict=True)),
        dict(zip(OUTER_PLANETS, np.sqrt(np.diag(covariance)), strict=True)),
        misfit,
        Claim(joint.chi2, joint.dof, robust),
    )

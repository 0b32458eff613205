"""All five analyses from one reading of the data."""

import dataclasses

from ptacancel.core.errors import UsageError
from ptacancel.pipeline.jobs.check import examine_all, health
from ptacancel.pipeline.jobs.cleaned import daily_residuals
from ptacancel.pipeline.jobs.combine import combine
from ptacancel.pipeline.jobs.posterior import posterior
from ptacancel.pipeline.jobs.reconstruct import reconstruct
from ptacancel.pipeline.jobs.sensitivity import sensitivity
from ptacancel.pipeline.jobs.xcorr_snr import xcorr_snr
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.recording import array_record
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.health import RunResult

_NULLS = 1000
_MOST_PULSARS_TO_LEAVE_OUT = 80
_GROUPS = ("kernel", "series", "band", "sensitivity", "bounds", "statistics", "xcorr", "draws")


def run(prepared: PreparedArray, settings: Settings, workspace: Workspace) -> RunResult:
    if not prepared.treatment.errors:
        raise UsageError("run reports on cancelling, so it cannot take --cancel none.")
    small = len(prepared.pulsars) <= _MOST_PULSARS_TO_LEAVE_OUT
    settings = dataclasses.replace(
        settings,
        nulls=_NULLS if settings.nulls is None else settings.nulls,
        leave_one_out=small if settings.leave_one_out is None else settings.leave_one_out,
    )
    given = prepared, settings, workspace
    combined = combine(*given, with_cleaned=False)  # reconstruct makes the same tables
    parts = combined, reconstruct(*given), sensitivity(*given), xcorr_snr(*given)
    draws = parts[-1].noise_draws
    sampled = posterior(*given) if settings.posterior else None
    examined = examine_all(prepared.release.datasets, workspace)
    pulsars, findings = health(prepared, examined)
    made = array_record(
        prepared,
        settings,
        _GROUPS + ("with_posterior", "posterior") * settings.posterior,
        grid=combined.grid,
        findings=findings,
        files=draws.files if draws else (),
    )
    records = [*(part.record for part in (*parts, sampled) if part), made]
    warnings = tuple(dict.fromkeys(text for each in records for text in each.warnings))
    adaptations = tuple(dict.fromkeys(text for each in records for text in each.adaptations))
    made = dataclasses.replace(made, warnings=warnings, adaptations=adaptations)
    return RunResult(made, *parts, pulsars, sampled, daily_residuals(*given))

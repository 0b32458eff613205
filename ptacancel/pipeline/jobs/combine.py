"""The clock- and ephemeris-free combinations I(t)."""

import numpy as np

from ptacancel.analysis.combinations import (
    Combination,
    direct_combination,
    joint_covariance,
    least_squares_combination,
)
from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.core.treatment import ERRORS, Treatment
from ptacancel.pipeline.direct import resampled, series_grid
from ptacancel.pipeline.jobs.cleaned import cleaned_pulsars
from ptacancel.pipeline.jobs.kernel import kernel
from ptacancel.pipeline.prepared import PreparedArray, require_room
from ptacancel.pipeline.recording import array_record
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.series import CombineResult

_NOTABLE_LEAKAGE = 0.01


def combine(
    prepared: PreparedArray, settings: Settings, workspace: Workspace, with_cleaned: bool = True
) -> CombineResult:
    notes, basis = Notes(), kernel(prepared, settings, workspace)
    direct, full = settings.resampler == "direct", settings.full_covariance
    grid, weights = series_grid(prepared, settings, workspace), basis.weights.T
    if full:
        require_room((len(weights) * grid.size) ** 2, "Drop --full-covariance.")
    if direct:
        pulsars = resampled(prepared, grid, workspace)
        found = [direct_combination(pulsars, grid, w, full) for w in weights]
    else:
        array = prepared.array
        found = [least_squares_combination(array, w, settings.smoothing, full) for w in weights]
    named = {f"I_{index}": combination for index, combination in enumerate(found, 1)}
    leakage = _judge(named, prepared.treatment, direct, notes)
    return CombineResult(
        array_record(prepared, settings, ("kernel", "series"), notes, grid=grid),
        basis,
        settings.resampler,
        grid,
        named,
        leakage,
        joint_covariance(found) if full else None,
        cleaned_pulsars(prepared, settings, workspace) if settings.cleaned and with_cleaned else (),
    )


def _judge(
    named: dict[str, Combination], treatment: Treatment, direct: bool, notes: Notes
) -> float:
    """Warn of empty and leaky combinations, and return the worst leakage of what is cancelled."""
    empty = [name for name, each in named.items() if np.isnan(each.values).all()]
    if len(empty) == len(named):
        raise PtacancelError(
            "The pulsars of every combination overlap too little in time. Use pulsars that were "
            "observed together, or change --grid-step."
        )
    if empty:
        notes.warn(f"the pulsars of {listing(empty)} overlap too little, so they are all NaN")
    kinds = treatment.errors or ERRORS
    leakages = {
        name: max(getattr(each, f"{kind}_leakage") for kind in kinds)
        for name, each in named.items()
        if name not in empty
    }
    leaky = [name for name, leakage in leakages.items() if leakage > _NOTABLE_LEAKAGE]
    if leaky and treatment.errors:
        remedy = "unevenly sampled data need --resampler lsq" if direct else "lower --grid-step"
        notes.warn(f"over 1 % of smooth common noise is left in {listing(leaky)}; {remedy}")
    return max(leakages.values())

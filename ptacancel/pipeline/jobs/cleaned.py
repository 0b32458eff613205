"""Each pulsar's residuals at its own TOAs, less the reconstructed clock and ephemeris noise."""

from functools import partial

import numpy as np

from ptacancel.analysis.reconstruction import least_squares_reconstruction
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.errors import UsageError
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.recipes import Recipe
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.series import CleanedPulsar


def cleaned_pulsars(
    prepared: PreparedArray, settings: Settings, workspace: Workspace
) -> tuple[CleanedPulsar, ...]:
    if not prepared.treatment.errors:
        raise UsageError("--cleaned has nothing to remove with --cancel none. Drop one of them.")
    splines = least_squares_reconstruction(prepared.array, settings.smoothing).splines
    assert splines is not None
    work = list(zip(prepared.release.recipes, prepared.array.patterns @ splines, strict=True))
    return tuple(workspace.executor.map(partial(_clean, prepared.grid), work, "Cleaning"))


def _clean(grid: Grid, work: tuple[Recipe, np.ndarray]) -> CleanedPulsar:
    recipe, splines = work
    pulsar, _, _ = recipe.prepare()
    both = np.column_stack([pulsar.residuals, grid.filter(pulsar.toas) @ splines])
    residuals, corrections = pulsar.after_fit(both).T
    mjd, radio = pulsar.site_toas / DAY, pulsar.radio_frequencies
    return CleanedPulsar(pulsar.name, mjd, radio, residuals, corrections, pulsar.errors)

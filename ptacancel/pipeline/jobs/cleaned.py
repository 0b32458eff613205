"""Each pulsar's residuals at its own TOAs, less the reconstructed clock and ephemeris noise."""

from functools import partial

import numpy as np
from astropy.table import Table

from ptacancel.analysis.reconstruction import least_squares_reconstruction
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.errors import UsageError
from ptacancel.core.names import file_stems
from ptacancel.output.result import table
from ptacancel.pipeline.preparing import Recipe
from ptacancel.pipeline.session import Session


def cleaned_tables(session: Session) -> dict[str, Table]:
    if session.settings.cancel == "none":
        raise UsageError("--cleaned has nothing to remove with --cancel none. Drop one of them.")
    splines = least_squares_reconstruction(session.array, session.settings.smoothing).splines
    assert splines is not None
    work = list(zip(session.recipes, session.array.patterns @ splines, strict=True))
    columns = session.workspace.executor.map(partial(_clean, session.grid), work, "Cleaning")
    units = dict.fromkeys(columns[0], "s") | {"mjd": "d", "radio_frequency": "MHz"}
    return {
        f"cleaned/{stem}": table(own, units, pulsar=name)
        for name, stem, own in zip(session.names, file_stems(session.names), columns, strict=True)
    }


def _clean(grid: Grid, work: tuple[Recipe, np.ndarray]) -> dict[str, np.ndarray]:
    recipe, splines = work
    pulsar, _, _ = recipe.prepare()
    both = np.column_stack([pulsar.residuals, grid.filter(pulsar.toas) @ splines])
    residuals, correction = pulsar.after_fit(both).T
    return {
        "mjd": pulsar.site_toas / DAY,
        "radio_frequency": pulsar.radio_frequencies,
        "residual": residuals,
        "correction": correction,
        "cleaned": residuals - correction,
        "error": pulsar.errors,
    }

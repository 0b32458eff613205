"""Each pulsar's residuals at its own TOAs, less the reconstructed clock and ephemeris noise."""

import json
from functools import partial

import numpy as np

from ptacancel.analysis.reconstruction import least_squares_reconstruction
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.errors import UsageError
from ptacancel.noise.white import epoch_numbers
from ptacancel.pipeline.datasets import Dataset
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.series import CleanedPulsar


def cleaned_pulsars(
    prepared: PreparedArray, settings: Settings, workspace: Workspace
) -> tuple[CleanedPulsar, ...]:
    if not prepared.treatment.errors:
        raise UsageError("--cleaned has nothing to remove with --cancel none. Drop one of them.")
    work = _corrections(prepared, settings)
    return tuple(workspace.executor.map(partial(_clean, prepared.grid), work, "Cleaning"))


def daily_residuals(
    prepared: PreparedArray, settings: Settings, workspace: Workspace
) -> tuple[CleanedPulsar, ...]:
    """The same as weighted means of each day, which are few enough to plot and to cache."""

    def name(work: tuple[Dataset, np.ndarray]) -> str:
        return f"{work[0].key(prepared.grid, work[1].tolist())}.daily"

    task, work = partial(_daily, prepared.grid), _corrections(prepared, settings)
    found = map(json.loads, workspace.cached_map(task, work, name, "Cleaning"))
    pairs = zip(prepared.release.names, found, strict=True)
    return tuple(CleanedPulsar(pulsar, *np.array(columns)) for pulsar, columns in pairs)


def _corrections(prepared: PreparedArray, settings: Settings) -> list[tuple[Dataset, np.ndarray]]:
    splines = least_squares_reconstruction(prepared.array, settings.smoothing).splines
    assert splines is not None
    return list(zip(prepared.release.datasets, prepared.array.patterns @ splines, strict=True))


def _daily(grid: Grid, work: tuple[Dataset, np.ndarray]) -> bytes:
    toas = _clean(grid, work)
    days, weights = epoch_numbers(toas.mjd * DAY, DAY / 2), toas.errors**-2
    totals = np.bincount(days, weights)
    columns = toas.mjd, toas.radio_frequencies, toas.residuals, toas.corrections
    means = [np.bincount(days, weights * column) / totals for column in columns]
    return json.dumps([column.tolist() for column in (*means, totals**-0.5)]).encode()


def _clean(grid: Grid, work: tuple[Dataset, np.ndarray]) -> CleanedPulsar:
    dataset, splines = work
    pulsar, _, _ = dataset.prepare()
    both = np.column_stack([pulsar.residuals, grid.filter(pulsar.toas) @ splines])
    residuals, corrections = pulsar.after_fit(both).T
    mjd, radio = pulsar.site_toas / DAY, pulsar.radio_frequencies
    return CleanedPulsar(pulsar.name, mjd, radio, residuals, corrections, pulsar.errors)

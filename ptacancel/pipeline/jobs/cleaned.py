"""Each pulsar's residuals at its own TOAs, less the reconstructed errors."""

import json
from functools import partial

import numpy as np

from ptacancel.analysis.reconstruction import least_squares_reconstruction
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.errors import UsageError
from ptacancel.core.pulsar import Pulsar
from ptacancel.noise.white import epoch_numbers
from ptacancel.pipeline.datasets import Dataset
from ptacancel.pipeline.jobs.site_audit import site_audit
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.series import CleanedPulsar

_Tables = dict[str, tuple[list[float], list[float]]]  # each site's delay against MJD
_Work = tuple[Dataset, np.ndarray, _Tables]  # with the splines of the pulsar's delay


def cleaned_pulsars(
    prepared: PreparedArray, settings: Settings, workspace: Workspace
) -> tuple[CleanedPulsar, ...]:
    if not prepared.treatment.errors:
        raise UsageError("--cleaned has nothing to remove with --cancel none. Drop one of them.")
    work = _corrections(prepared, settings, workspace)
    return tuple(workspace.executor.map(partial(_clean, prepared.grid), work, "Cleaning"))


def daily_residuals(
    prepared: PreparedArray, settings: Settings, workspace: Workspace
) -> tuple[CleanedPulsar, ...]:
    """The same as weighted means of each day, which are few enough to plot and to cache."""

    def name(work: _Work) -> str:
        return f"{work[0].key(prepared.grid, work[1].tolist(), work[2])}.daily"

    task, work = partial(_daily, prepared.grid), _corrections(prepared, settings, workspace)
    found = map(json.loads, workspace.cached_map(task, work, name, "Cleaning"))
    pairs = zip(prepared.release.names, found, strict=True)
    return tuple(CleanedPulsar(pulsar, *np.array(columns)) for pulsar, columns in pairs)


def _corrections(prepared: PreparedArray, settings: Settings, workspace: Workspace) -> list[_Work]:
    splines = least_squares_reconstruction(prepared.array, settings.smoothing).splines
    assert splines is not None
    patterns = prepared.treatment.at_one_site().patterns(prepared.release.directions)
    sites = (
        site_audit(prepared, prepared.grid, workspace).sites if prepared.treatment.by_site else ()
    )
    delays = {
        each.site: (each.series.dense_mjd.tolist(), each.series.dense_values.tolist())
        for each in sites
    }
    pairs = zip(prepared.release.datasets, patterns @ splines, strict=True)
    return [(dataset, own, delays) for dataset, own in pairs]


def _daily(grid: Grid, work: _Work) -> bytes:
    toas = _clean(grid, work)
    days, weights = epoch_numbers(toas.mjd * DAY, DAY / 2), toas.errors**-2
    totals = np.bincount(days, weights)
    columns = toas.mjd, toas.radio_frequencies, toas.residuals, toas.corrections
    means = [np.bincount(days, weights * column) / totals for column in columns]
    return json.dumps([column.tolist() for column in (*means, totals**-0.5)]).encode()


def _clean(grid: Grid, work: _Work) -> CleanedPulsar:
    parts = [_clean_part(grid, part.prepare()[0], *work[1:]) for part in work[0].parts]
    columns = np.hstack(parts)
    order = np.argsort(columns[0], kind="stable") if len(parts) > 1 else slice(None)
    return CleanedPulsar(work[0].name, *columns[:, order])


def _clean_part(
    grid: Grid, pulsar: Pulsar, splines: np.ndarray, site_delays: _Tables
) -> np.ndarray:
    mjd, radio = pulsar.site_toas / DAY, pulsar.radio_frequencies
    delays = grid.filter(pulsar.toas) @ splines
    for number, (site, table) in enumerate(site_delays.items()):
        # The reconstructed clock is the first site's, so the others add their offsets from it.
        delays += np.interp(mjd, *table) * ((pulsar.sites == site) - 1.0 * (number == 0))
    residuals, corrections = pulsar.after_fit(np.column_stack([pulsar.residuals, delays])).T
    return np.array([mjd, radio, residuals, corrections, pulsar.errors])

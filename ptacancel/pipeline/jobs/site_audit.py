"""The audit of the observatories' clocks, which is kept in the cache."""

from ptacancel.analysis.audit.audit import Audit, audit
from ptacancel.array.grid import Grid
from ptacancel.array.visits import Visits, visits_of
from ptacancel.core.sites import UNNAMED
from ptacancel.pipeline.datasets import Dataset
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.storing import from_bytes, to_bytes
from ptacancel.pipeline.workspace import Workspace


def site_audit(prepared: PreparedArray, grid: Grid, workspace: Workspace) -> Audit:
    """It is empty if the files name no site. It does not depend on what is cancelled."""
    if prepared.sites == (UNNAMED,):
        return Audit((), is_complete=True)

    def compute() -> bytes:
        visits = workspace.side_by_side(_visits, prepared.release.datasets)
        return to_bytes(
            audit(visits, prepared.sites, prepared.reducer.band, grid, prepared.assumed)
        )

    return from_bytes(Audit, workspace.cache.remember(prepared.cache_name("audit", grid), compute))


def _visits(dataset: Dataset) -> Visits:
    return visits_of(*dataset.prepare()[:2])

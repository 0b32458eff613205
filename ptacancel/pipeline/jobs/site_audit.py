"""The audit of the observatories' clocks, which is kept in the cache."""

from ptacancel.analysis.audit.audit import Audit, audit
from ptacancel.array.grid import Grid
from ptacancel.array.reduction import ReducedPulsar
from ptacancel.array.stacking import stacked_visits
from ptacancel.array.visits import Visits, visits_of
from ptacancel.core.sites import UNNAMED
from ptacancel.noise.sharing import RED
from ptacancel.pipeline.datasets import Dataset
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.storing import from_bytes, to_bytes
from ptacancel.pipeline.workspace import Workspace


def site_audit(prepared: PreparedArray, grid: Grid, workspace: Workspace) -> Audit:
    """It is empty if the files name no site. It does not depend on what is cancelled."""
    if prepared.sites == (UNNAMED,):
        return Audit((), is_complete=True)

    def compute() -> bytes:
        datasets = prepared.release.datasets
        visits = workspace.side_by_side(_visits, list(zip(datasets, prepared.pulsars, strict=True)))
        return to_bytes(
            audit(
                visits,
                prepared.sites,
                prepared.reducer.band,
                grid,
                prepared.assumed,
                workspace.side_by_side,
            )
        )

    return from_bytes(Audit, workspace.cache.remember(prepared.cache_name("audit", grid), compute))


def _visits(work: tuple[Dataset, ReducedPulsar]) -> Visits:
    dataset, reduced = work
    prepared = (part.prepare()[:2] for part in dataset.parts)
    if not dataset.shares_red:
        return visits_of(*next(prepared))
    parts = [visits_of(pulsar, noise.without(RED)) for pulsar, noise in prepared]
    return stacked_visits(dataset.name, parts, reduced.red)

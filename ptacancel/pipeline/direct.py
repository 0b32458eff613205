"""The array on a grid of its own, for --resampler direct."""

import dataclasses
from functools import partial

import numpy as np

from ptacancel.array.direct import Resampled, daily_averaging, resample
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.errors import UsageError, listing
from ptacancel.noise.model import Spectrum
from ptacancel.noise.sharing import RED
from ptacancel.pipeline.parts import Part
from ptacancel.pipeline.prepared import PreparedArray, require_room
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace


def series_grid(prepared: PreparedArray, settings: Settings, workspace: Workspace) -> Grid:
    """The direct one starts on the first date observed, so that it meets even data exactly."""
    if settings.resampler != "direct":
        return prepared.grid
    if shared := [each.name for each in prepared.release.datasets if each.parts[1:]]:
        raise UsageError(
            "--resampler direct filters one evenly sampled series of each pulsar, and several "
            f"releases hold {listing(shared, 4)}. Use --resampler lsq."
        )
    days = workspace.executor.map(_site_days, prepared.release.parts, "Reading")
    cadence = float(np.median(np.concatenate([np.diff(each) for each in days] + [[DAY]])))
    step = DAY * (settings.grid_step or round(cadence / DAY, 4))
    return Grid.covering(min(d[0] for d in days), max(d[-1] for d in days), step)


def resampled(prepared: PreparedArray, grid: Grid, workspace: Workspace) -> list[Resampled]:
    if prepared.treatment.by_site and (mixed := [p.name for p in prepared.pulsars if p.sites[1:]]):
        raise UsageError(
            "--resampler direct filters each pulsar's TOAs together, so it cannot tell apart the "
            f"sites of {listing(mixed, 4)}. Use --resampler lsq to cancel the sites' clocks."
        )
    require_room(len(prepared.pulsars) * grid.size**2, "Raise --grid-step.")
    task = partial(_resample, grid, prepared.assumed)
    work = list(zip(prepared.release.parts, (each.red for each in prepared.pulsars), strict=True))
    pulsars = workspace.executor.map(task, work, "Resampling")
    return [
        dataclasses.replace(pulsar, noise_factor=max(health.smooth.ratio, 1))
        for pulsar, health in zip(pulsars, prepared.health, strict=True)
    ]


def _site_days(part: Part) -> np.ndarray:
    return daily_averaging(part.load())[0]


def _resample(grid: Grid, common: Spectrum | None, work: tuple[Part, Spectrum | None]) -> Resampled:
    part, red = work
    pulsar, noise, _ = part.prepare()
    noise = noise.without(RED).with_common(red, RED) if part.red_span else noise
    return resample(pulsar, noise.with_common(common), grid)

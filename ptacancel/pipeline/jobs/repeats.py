"""Repeats of the correlation statistics: null draws, noise draws, and pulsars left out."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ptacancel.analysis.correlation.nulls import NULLS, NullSampler, batches
from ptacancel.analysis.correlation.quadratic import Estimate
from ptacancel.analysis.correlation.statistics import Correlator
from ptacancel.array.projector import ReducedArray
from ptacancel.core.errors import Notes
from ptacancel.core.statistics import Statistic
from ptacancel.noise.model import Spectrum
from ptacancel.pipeline.noise_draws import chain_draws
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.correlation import NoiseDraws


def null_snrs(
    sampler: NullSampler, estimates: Mapping[Statistic, Estimate], count: int, workspace: Workspace
) -> dict[Statistic, dict[str, np.ndarray]]:
    drawn = workspace.in_groups(sampler, batches(count), "Null draws")
    snrs = {}
    for statistic, estimate in estimates.items():
        every = np.concatenate([batch[statistic] for batch in drawn]) / estimate.sigma
        snrs[statistic] = dict(zip(NULLS, every.reshape(len(NULLS), count), strict=True))
    return snrs


def snr_without_each(
    array: ReducedArray,
    background: Spectrum,
    statistic: Statistic,
    workspace: Workspace,
    notes: Notes,
) -> np.ndarray | None:
    if len(array) <= statistic.fewest_pulsars(len(array.treatment.series)):
        notes.warn(f"no pulsar can be left out: {statistic.name} needs all {len(array)}")
        return None
    # The copy is sent to the workers without the projector that the array has cached.
    task = partial(_without_each, dataclasses.replace(array), background, statistic)
    return np.array(workspace.in_groups(task, range(len(array)), "Leaving out"))


def _without_each(
    array: ReducedArray, background: Spectrum, statistic: Statistic, indices: Sequence[int]
) -> list[float]:
    others = (array.subset(np.delete(np.arange(len(array)), index)) for index in indices)
    return [Correlator(rest, background).quadratic(statistic).estimate.snr for rest in others]


def noise_draws(
    prepared: PreparedArray,
    settings: Settings,
    workspace: Workspace,
    statistics: list[Statistic],
    notes: Notes,
) -> NoiseDraws | None:
    if settings.chain is None:
        return None
    evaluate, drawn, draws = chain_draws(prepared, settings, workspace, statistics, notes)
    found = workspace.in_groups(evaluate, draws, "Noise draws")
    return NoiseDraws(
        drawn.files, drawn.rows, {s: tuple(draw[s] for draw in found) for s in statistics}
    )

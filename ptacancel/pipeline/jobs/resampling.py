"""Repeats of the correlation statistics: null draws, noise draws, and pulsars left out."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ptacancel.analysis.correlation.nulls import NULLS, NullSampler, batches, empirical_p_value
from ptacancel.analysis.correlation.statistics import Correlator, pulsars_needed
from ptacancel.array.projector import ReducedArray
from ptacancel.core.errors import Notes
from ptacancel.noise.model import Spectrum
from ptacancel.output import correlation_plots
from ptacancel.output.result import Result, table
from ptacancel.pipeline.noise_draws import chain_draws
from ptacancel.pipeline.session import Session

Item = TypeVar("Item")
_GROUPS_ON_A_CLUSTER = 64


def _in_groups(
    session: Session, task: Callable[[Sequence[Item]], list[Any]], items: Sequence[Item], label: str
) -> list[Any]:
    """A task holds the whole array, so each worker is sent few, with many items in each."""
    workspace = session.workspace
    groups = _GROUPS_ON_A_CLUSTER if session.settings.scheduler else workspace.jobs
    size = -(-len(items) // groups)
    work = [items[start : start + size] for start in range(0, len(items), size)]
    return list(itertools.chain(*workspace.executor.map(task, work, label)))


def add_nulls(session: Session, result: Result, sampler: NullSampler) -> None:
    count, summary = session.settings.nulls or 0, result.summary
    drawn = _in_groups(session, sampler, batches(count), "Null draws")
    kinds = np.repeat(NULLS, count)
    columns = {"null": kinds}
    for name in drawn[0]:
        columns[name] = np.concatenate([batch[name] for batch in drawn]) / summary[name]["sigma"]
        summary[name]["nulls"] = {
            kind: {
                "draws": count,
                "mean": (snrs := columns[name][kinds == kind]).mean(),
                "std": snrs.std(),
                "p_value": empirical_p_value(snrs, summary[name]["snr"]),
            }
            for kind in NULLS
        }
    result.tables["xcorr_nulls"] = draws = table(columns)
    observed = {name: summary[name]["snr"] for name in drawn[0]}
    result.figures["xcorr_nulls"] = partial(correlation_plots.nulls, draws, observed)


def add_influence(session: Session, result: Result, headline: str, notes: Notes) -> None:
    array = session.array_with_common
    if len(array) <= pulsars_needed(headline, array.patterns.shape[1]):
        notes.warn(f"no pulsar can be left out: {headline} needs all {len(array)}")
        return
    task = partial(_without_each, dataclasses.replace(array), session.common, headline)
    snrs = np.array(_in_groups(session, task, range(len(array)), "Leaving out"))
    influence = result.summary[headline]["snr"] - snrs
    columns = {"pulsar": session.names, "snr_without": snrs, "influence": influence}
    result.tables["xcorr_influence"] = table(columns, statistic=headline)
    result.summary["influence"] = dict(zip(session.names, influence, strict=True))
    label = "S/N without the pulsar"
    result.figures["xcorr_influence"] = partial(
        correlation_plots.per_pulsar, session.names, snrs, label, result.summary[headline]["snr"]
    )


def _without_each(
    array: ReducedArray, background: Spectrum, name: str, indices: Sequence[int]
) -> list[float]:
    others = (array.subset(np.delete(np.arange(len(array)), index)) for index in indices)
    return [Correlator(rest, background).statistic(name).snr for rest in others]


def add_noise_draws(session: Session, result: Result, names: list[str], notes: Notes) -> None:
    evaluate, rows, draws = chain_draws(session, names, notes)
    found = _in_groups(session, evaluate, draws, "Noise draws")
    columns = {"row": rows}
    for name in names:
        values = {key: np.array([draw[name][key] for draw in found]) for key in found[0][name]}
        columns |= {f"{name}_{key}": column for key, column in values.items()}
        result.summary[name]["marginalised"] = {
            "draws": len(rows),
            **{key: column.mean() for key, column in values.items()},
            "amp2_std": values["amp2"].std(),
            "snr_std": values["snr"].std(),
        }
    result.tables["xcorr_draws"] = table(columns)

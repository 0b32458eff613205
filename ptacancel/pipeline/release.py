"""A data release as read: its pulsars, their references and noise, and the files behind them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.noise.files import noise_files, read_noise
from ptacancel.pipeline.datasets import Dataset
from ptacancel.pipeline.reading import select_inputs, time_inputs
from ptacancel.pipeline.settings import Settings, only
from ptacancel.pipeline.workspace import Workspace
from ptacancel.running.cache import file_digest
from ptacancel.running.executor import raise_failures
from ptacancel.timing.finding.entry import Entry
from ptacancel.timing.finding.roster import (
    check_clock_coverage,
    check_dates,
    check_positions,
    common_reference,
    distinct_pulsars,
)
from ptacancel.timing.references.corrections import correction_files, read_correction
from ptacancel.timing.references.files import ephemeris_name, require_timescale


@dataclass(frozen=True)
class Release:
    datasets: tuple[Dataset, ...]  # in the order of the pulsars' names
    all_names: tuple[str, ...]  # those left out too
    ephemeris: str | None
    timescale: str | None
    start: float
    end: float
    notes: Notes  # on the array as a whole
    files: Mapping[Path, str]  # of noise and corrections, with the hash of each

    @property
    def entries(self) -> list[Entry]:
        return [dataset.entry for dataset in self.datasets]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(entry.name for entry in self.entries)

    @property
    def directions(self) -> np.ndarray:
        return np.array([entry.direction for entry in self.entries])

    @property
    def span(self) -> float:
        return self.datasets[0].array_span


def read_release(settings: Settings, workspace: Workspace) -> Release:
    notes = Notes()
    selection = select_inputs(settings, notes)
    entries, failures = time_inputs(settings, selection, workspace)
    raise_failures(list(failures.values()))
    entries = distinct_pulsars(entries, notes)
    references = shared_references(settings, entries, notes)
    raise_failures(faults_of(settings, entries, notes))
    return with_noise(settings, entries, selection.all_names, references, notes)


def faults_of(settings: Settings, entries: Sequence[Entry], notes: Notes) -> list[PtacancelError]:
    """What is wrong with the dates of pulsars that could each be read."""
    check_positions(entries, notes)
    faults = []
    for check in (
        partial(check_dates, entries, settings.allow_stray_toas),
        partial(
            check_clock_coverage,
            entries,
            settings.allow_clock_extrapolation,
            settings.extrapolate_clock,
        ),
    ):
        try:
            check(notes)
        except PtacancelError as error:
            faults.append(error)
    return faults


def shared_references(
    settings: Settings, entries: Sequence[Entry], notes: Notes
) -> tuple[str | None, str | None]:
    """The one ephemeris and one timescale that all the pulsars must be timed against."""
    ephemeris, timescale = only(settings.ephem, "--ephem"), only(settings.clock, "--clock")
    return (
        common_reference(entries, "ephemeris", ephemeris and ephemeris_name(ephemeris), notes),
        common_reference(entries, "timescale", timescale and require_timescale(timescale), notes),
    )


def with_noise(
    settings: Settings,
    entries: Sequence[Entry],
    all_names: Sequence[str],
    references: tuple[str | None, str | None],
    notes: Notes,
) -> Release:
    files = noise_files(settings.noise, settings.toas)
    values = read_noise(files, all_names, notes)
    for entry in entries:
        if files and entry.name not in values:
            notes.warn(f"--noise has no keys for {entry.name}, which keeps its own noise")
    start, end = min(entry.start for entry in entries), max(entry.end for entry in entries)
    span, units = max(end - start, DAY), settings.dm_units
    clock_files = correction_files(settings.site_corrections)
    corrections = tuple(map(read_correction, clock_files))
    datasets = tuple(
        Dataset(entry, span, values.get(entry.name), {}, units, settings.clip, corrections)
        for entry in entries
    )
    hashes = hashed([*files, *clock_files])
    return Release(datasets, tuple(all_names), *references, start, end, notes, hashes)


def hashed(paths: Iterable[Path | None]) -> dict[Path, str]:
    return {path: file_digest(path) for path in paths if path}

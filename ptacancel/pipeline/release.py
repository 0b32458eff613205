"""The data as read: one release or several, with their references, noise and files."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, PtacancelError, UsageError, within
from ptacancel.noise.files import noise_files, read_noise
from ptacancel.pipeline.datasets import Dataset
from ptacancel.pipeline.faults import Faults
from ptacancel.pipeline.joining import (
    joined_references,
    note_unused_keys,
    overlap_notes,
    with_joined_noise,
    without_repeats,
)
from ptacancel.pipeline.parts import Part
from ptacancel.pipeline.reading import Selection, reading_of, select_inputs, time_inputs
from ptacancel.pipeline.settings import Settings, only
from ptacancel.pipeline.workspace import Workspace
from ptacancel.running.cache import Cache, file_digest
from ptacancel.timing.finding.entry import Entry
from ptacancel.timing.finding.identity import pulsars_across
from ptacancel.timing.finding.overlap import Overlap
from ptacancel.timing.finding.roster import (
    check_clock_coverage,
    check_dates,
    check_positions,
    common_reference,
    distinct_pulsars,
)
from ptacancel.timing.references.corrections import correction_files, read_correction
from ptacancel.timing.references.files import ephemeris_name, require_timescale

_KINDS = ("ephemeris", "timescale")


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
    joined: tuple[str, ...] = ()  # the names of the releases
    whole: tuple[Dataset, ...] = ()  # with the observations that the releases repeat
    overlaps: Mapping[str, Sequence[Overlap]] = field(default_factory=dict)  # by pulsar

    @property
    def parts(self) -> list[Part]:
        return [part for dataset in self.datasets for part in dataset.parts]

    @property
    def entries(self) -> list[Entry]:
        """Of every file that was read."""
        return [part.entry for dataset in self.whole for part in dataset.parts]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dataset.name for dataset in self.datasets)

    @property
    def directions(self) -> np.ndarray:
        return np.array([dataset.direction for dataset in self.datasets])

    @property
    def span(self) -> float:
        return self.datasets[0].array_span

    @property
    def pulsars_by_release(self) -> dict[str, tuple[str, ...]]:
        return {
            name: tuple(d.name for d in self.whole if any(p.release == name for p in d.parts))
            for name in self.joined
        }

    def of_only(self, releases: Sequence[str], workspace: Workspace) -> "Release":
        """As if the others had not been given, but on the same span."""
        whole = tuple(
            dataclasses.replace(dataset, parts=parts)
            for dataset in self.whole
            if (parts := tuple(part for part in dataset.parts if part.release in releases))
        )
        datasets, overlaps = without_repeats(whole, releases, workspace)
        return dataclasses.replace(
            self, datasets=datasets, joined=tuple(releases), whole=whole, overlaps=overlaps
        )


def read_release(settings: Settings, workspace: Workspace) -> Release:
    release = gather(settings, workspace, Notes(), Faults(strict=True))
    assert release is not None
    return release


def gather(
    settings: Settings, workspace: Workspace, notes: Notes, faults: Faults
) -> Release | None:
    """None if no pulsar can be read, and the `faults` are not strict."""
    selections = select_inputs(settings, notes)
    timed = time_inputs(settings, selections, workspace)
    faults.of_files({path: error for _, own in timed for path, error in own.items()})
    pairs = [(each, own) for each, (own, _) in zip(selections, timed, strict=True) if own]
    if not pairs:
        return None
    ephemeris, timescale = only(settings.ephem, "--ephem"), only(settings.clock, "--clock")
    asked = ephemeris and ephemeris_name(ephemeris), timescale and require_timescale(timescale)
    joined = tuple(each.release for each, _ in pairs if each.release)
    parts, found = {}, {}
    files: dict[Path, str] = {}
    for selection, entries in pairs:
        name, heard = selection.release, Notes()
        with within(name):
            wanted = (None, None) if joined else asked
            entries, found[name] = _checked(selection, entries, wanted, heard, faults)
            parts[name], read = _parts(selection, entries, bool(settings.releases), heard)
        files |= read
        notes.extend(heard.of(name))
    entries_of = {name: [part.entry for part in own] for name, own in parts.items()}
    references = joined_references(entries_of, found, asked, notes) if joined else found[""]

    every = [entry for own in entries_of.values() for entry in own]
    start, end = min(entry.start for entry in every), max(entry.end for entry in every)
    whole = _datasets(parts, max(end - start, DAY), settings, workspace.cache, notes)
    aliases = {part.entry.name: each.name for each in whole for part in each.parts}
    all_names = sorted({aliases.get(name, name) for each in selections for name in each.all_names})
    if joined:
        note_unused_keys(settings, notes)
        read_files = noise_files(settings.noise, settings.toas)
        whole = with_joined_noise(whole, read_noise(read_files, all_names, notes), joined, settings)
        files |= hashed(read_files)
    datasets, overlaps = without_repeats(whole, joined, workspace)
    notes.extend(overlap_notes(overlaps))
    array = datasets, tuple(all_names), *references, start, end
    return Release(*array, notes, files, joined, whole, overlaps)


def _checked(
    selection: Selection,
    entries: list[Entry],
    asked: Sequence[str | None],
    notes: Notes,
    faults: Faults,
) -> tuple[list[Entry], tuple[str | None, str | None]]:
    """A release's pulsars, each once, and the ephemeris and timescale that they share."""
    settings = selection.settings
    references: list[str | None] = [None, None]
    with faults.noting(selection.release):
        entries = distinct_pulsars(entries, notes)
        pairs = zip(_KINDS, asked, strict=True)
        references = [common_reference(entries, *pair, notes) for pair in pairs]
    by_name = {entry.name: entry for entry in reversed(entries)}
    entries = [by_name[name] for name in sorted(by_name)]
    check_positions(entries, notes)
    errors = []
    allowed = settings.allow_clock_extrapolation, settings.extrapolate_clock
    for check in (
        partial(check_dates, entries, settings.allow_stray_toas),
        partial(check_clock_coverage, entries, *allowed),
    ):
        try:
            check(notes)
        except PtacancelError as error:
            errors.append(error)
    faults.of_array(errors, selection.release)
    return entries, (references[0], references[1])


def _parts(
    selection: Selection, entries: Sequence[Entry], has_own_settings: bool, notes: Notes
) -> tuple[list[Part], dict[Path, str]]:
    """With the hashes of the noise and correction files that were read for them."""
    settings, files = selection.settings, []
    if has_own_settings and settings.noise and entries[0].release:
        raise UsageError("its pulsars are joined already. Give their 'noise' outside 'releases'.")
    if has_own_settings or not selection.release:
        files = noise_files(settings.noise, settings.toas)
    values = read_noise(files, selection.all_names, notes, settings.dm_units)
    for entry in entries:
        if files and entry.name not in values:
            notes.warn(f"--noise has no keys for {entry.name}, which keeps its own noise")
    span = max(max(e.end for e in entries) - min(e.start for e in entries), DAY)
    clock_files = correction_files(settings.site_corrections)
    corrections = tuple(map(read_correction, clock_files))
    choices = settings.dm_units, settings.clip, corrections, reading_of(settings)
    parts = [Part(e, selection.release, span, values.get(e.name), {}, *choices) for e in entries]
    return parts, hashed([*files, *clock_files])


def _datasets(
    parts: Mapping[str, Sequence[Part]], span: float, settings: Settings, cache: Cache, notes: Notes
) -> tuple[Dataset, ...]:
    refit = len(settings.releases) > 1 if settings.refit_red is None else settings.refit_red
    red_span = span if refit or "" not in parts else None
    by_name = {(name, part.entry.name): part for name, own in parts.items() for part in own}
    twins = pulsars_across({name: [part.entry for part in own] for name, own in parts.items()})
    datasets = []
    for name, twin in twins.items():
        longest_first = sorted(twin.items(), key=lambda item: item[1].start - item[1].end)
        own = (by_name[release, entry.name] for release, entry in longest_first)
        shared = tuple(dataclasses.replace(part, red_span=red_span, cache=cache) for part in own)
        datasets.append(Dataset(name, shared, span, awaits_refit=refit))
        for release, entry in twin.items():
            if entry.name != name:
                notes.adapt(f"{entry.name} in {release} is {name}")
    return tuple(datasets)


def hashed(paths: Iterable[Path | None]) -> dict[Path, str]:
    return {path: file_digest(path) for path in paths if path}

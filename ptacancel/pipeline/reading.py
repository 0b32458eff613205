"""From the inputs to one entry for each pulsar."""

from dataclasses import dataclass
from pathlib import Path

from ptacancel.core.errors import Notes, PtacancelError, UsageError, listing
from ptacancel.pipeline.settings import Settings, only
from ptacancel.pipeline.workspace import Workspace, log
from ptacancel.timing.finding.cached import Timer
from ptacancel.timing.finding.discovery import Source, find_sources
from ptacancel.timing.finding.entry import Entry, stored_entry
from ptacancel.timing.finding.roster import (
    chosen_names,
)
from ptacancel.timing.formats.parfile import read_par
from ptacancel.timing.formats.writers import Reading
from ptacancel.timing.references.files import (
    DEFAULT_EPHEMERIS,
    ReferenceFiles,
    newest_timescale,
    require_timescale,
)


@dataclass(frozen=True)
class Selection:
    """The chosen inputs, before any is timed."""

    all_names: list[str]
    pairs: dict[Source, str]  # with each par file's timescale
    stored: list[Entry]
    failures: dict[Path, PtacancelError]


def reference_files(settings: Settings) -> ReferenceFiles:
    return ReferenceFiles(
        tuple(folder.absolute() for folder in settings.clock_dir), settings.offline
    )


def reading_of(settings: Settings) -> Reading:
    return Reading(settings.writer, tuple(key.strip().upper() for key in settings.ignore_key))


def select_inputs(settings: Settings, notes: Notes) -> Selection:
    if not settings.inputs:
        raise UsageError("No input. Name a folder or files, or a config that has 'inputs'.")
    names, clocks, stored, failures = {}, {}, [], {}
    for found in find_sources(settings.inputs, notes, settings.toas):
        source = Source(found.path.absolute(), found.tim and found.tim.absolute())
        try:
            if source.tim:
                par = read_par(source.path)
                names[source], clocks[source] = par.name, par.value("CLK", "CLOCK")
            else:
                stored.append(stored_entry(source))
                names[source] = stored[-1].name
        except PtacancelError as error:
            names[source], failures[source] = source.label, error
    all_names = sorted(set(names.values()))
    chosen = chosen_names(all_names, settings.pulsars, settings.exclude)
    if left_out := sorted(set(all_names) - chosen):
        notes.adapt(f"left out on request: {listing(left_out)}")
    return Selection(
        all_names,
        {source: clock for source, clock in clocks.items() if names[source] in chosen},
        [entry for entry in stored if entry.name in chosen],
        {source.path: error for source, error in failures.items() if names[source] in chosen},
    )


def timescale_of(settings: Settings, selection: Selection) -> str:
    asked = only(settings.clock, "--clock")
    return require_timescale(asked) if asked else newest_timescale(selection.pairs.values())


def time_inputs(
    settings: Settings, selection: Selection, workspace: Workspace
) -> tuple[list[Entry], dict[Path, PtacancelError]]:
    """Every pulsar that can be read, and the error of each file that cannot."""
    entries, failures = list(selection.stored), dict(selection.failures)
    if not selection.pairs:
        return entries, failures
    files = reference_files(settings)
    ephemeris = files.ephemeris(only(settings.ephem, "--ephem") or DEFAULT_EPHEMERIS)
    timer = Timer(
        ephemeris, timescale_of(settings, selection), files, reading_of(settings), workspace.cache
    )
    sources = list(selection.pairs)
    found = dict(zip(sources, workspace.side_by_side(timer.lookup, sources), strict=True))
    entries += filter(None, found.values())
    # The largest go first, so that no worker is left alone with one at the end.
    waiting = sorted((s for s, entry in found.items() if not entry), key=_size, reverse=True)
    if waiting:
        log.info(
            "Timing %d pulsars with PINT (%d are cached)", len(waiting), len(found) - len(waiting)
        )
        outcomes = workspace.executor.attempt(timer.time, waiting, "Timing")
        for source, outcome in zip(waiting, outcomes, strict=True):
            if isinstance(outcome, PtacancelError):
                failures[source.path] = outcome
            else:
                entries.append(outcome)
    return sorted(entries, key=lambda entry: entry.source.path), failures


def _size(source: Source) -> int:
    return source.tim.stat().st_size if source.tim and source.tim.exists() else 0

"""Collect the clock files and ephemerides that the inputs need, for a server with no network."""

import dataclasses

from ptacancel.core.errors import Notes
from ptacancel.pipeline.reading import reading_of, reference_files, select_inputs
from ptacancel.pipeline.recording import record
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.made import FetchResult
from ptacancel.running.executor import raise_failures
from ptacancel.timing.bridge.engine import clock_files_needed
from ptacancel.timing.references.files import (
    DEFAULT_EPHEMERIS,
    ephemeris_name,
    newest_timescale,
    require_timescale,
)


def fetch(settings: Settings, workspace: Workspace) -> FetchResult:
    notes = Notes()
    selection, files = select_inputs(settings, notes), reference_files(settings)
    raise_failures(list(selection.failures.values()))
    timescales = [require_timescale(name) for name in settings.clock]
    timescales = timescales or [newest_timescale(selection.pairs.values())]
    pairs = [(source.path, source.tim) for source in selection.pairs if source.tim]
    needed = clock_files_needed(pairs, timescales, files, reading_of(settings))
    paths = {}
    for name, path in sorted(needed.items()):
        paths[path.name if path.suffix else name] = path  # a download has no name of its own
    for name in settings.ephem:
        if name.upper() != DEFAULT_EPHEMERIS:  # it is installed with ptacancel
            paths[f"{ephemeris_name(name).lower()}.bsp"] = files.ephemeris(name).path
    made = dataclasses.replace(record(settings, ("data",), notes), inputs=tuple(paths.values()))
    return FetchResult(made, paths)

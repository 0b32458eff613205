"""Collect the clock files and ephemerides that the inputs need, for a server with no network."""

import dataclasses
from pathlib import Path

from ptacancel.core.errors import Notes, within
from ptacancel.pipeline.reading import reading_of, reference_files, select_inputs, timescale_of
from ptacancel.pipeline.recording import record
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.made import FetchResult
from ptacancel.running.cache import file_digest
from ptacancel.running.executor import raise_failures
from ptacancel.timing.bridge.engine import clock_files_needed
from ptacancel.timing.references.files import (
    DEFAULT_EPHEMERIS,
    ReferenceFiles,
    ephemeris_name,
    require_timescale,
)


def fetch(settings: Settings, workspace: Workspace) -> FetchResult:
    notes = Notes()
    selections, files = select_inputs(settings, notes), _files(settings)
    raise_failures([error for each in selections for error in each.failures.values()])
    timescales = [require_timescale(name) for name in settings.clock]
    timescales = timescales or [timescale_of(settings, selections)]
    needed: dict[str, Path] = {}
    for each in selections:
        pairs = [(source.path, source.tim) for source in each.pairs if source.tim]
        with within(each.release):
            own = _files(each.settings), reading_of(each.settings)
            found = clock_files_needed(pairs, timescales, *own)
        for name, path in found.items():
            if file_digest(needed.setdefault(name, path)) != file_digest(path):
                notes.warn(
                    f"{each.release} has a {path.name} of its own, which is not saved. Keep its "
                    "folder first in that release's clock_dir"
                )
    paths = {}
    for name, path in sorted(needed.items()):
        paths[path.name if path.suffix else name] = path  # a download has no name of its own
    for name in settings.ephem:
        if name.upper() != DEFAULT_EPHEMERIS:  # it is installed with ptacancel
            paths[f"{ephemeris_name(name).lower()}.bsp"] = files.ephemeris(name).path
    made = dataclasses.replace(record(settings, ("data",), notes), inputs=tuple(paths.values()))
    return FetchResult(made, paths)


def _files(settings: Settings) -> ReferenceFiles:
    return dataclasses.replace(reference_files(settings), fetching=True)

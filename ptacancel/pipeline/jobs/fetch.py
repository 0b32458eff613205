"""Collect the clock files and ephemerides that the inputs need, for a server with no network."""

from ptacancel.core.text import read_bytes
from ptacancel.output.result import Result
from ptacancel.pipeline.finishing import finish
from ptacancel.pipeline.reading import reference_files, select_inputs
from ptacancel.pipeline.session import Session
from ptacancel.running.executor import raise_failures
from ptacancel.timing.bridge.engine import clock_files_needed
from ptacancel.timing.references.files import (
    DEFAULT_EPHEMERIS,
    ephemeris_name,
    newest_timescale,
    require_timescale,
)


def fetch(session: Session) -> Result:
    settings = session.settings
    selection, files = select_inputs(settings, session.notes), reference_files(settings)
    raise_failures(list(selection.failures.values()))
    timescales = [require_timescale(name) for name in settings.clock]
    timescales = timescales or [newest_timescale(selection.pairs.values())]
    tims = [source.tim for source in selection.pairs if source.tim]
    paths = {}
    for name in sorted(clock_files_needed(tims, timescales)):
        path = files.clock_file(name)
        paths[path.name if path.suffix else name] = path  # a download has no name of its own
    for name in settings.ephem:
        if name.upper() != DEFAULT_EPHEMERIS:  # it is installed with ptacancel
            paths[f"{ephemeris_name(name).lower()}.bsp"] = files.ephemeris(name).path
    result = Result("fetch", {"files": list(paths)})
    result.other_files = lambda: ((name, read_bytes(path)) for name, path in paths.items())
    result.lines = [f"Saved {len(paths)} files. Copy the folder, and give it to --clock-dir."]
    finish(session, result, "data")
    result.inputs += paths.values()
    return result

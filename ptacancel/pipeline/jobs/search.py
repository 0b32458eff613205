"""The search for single sources, with and without cancelling."""

from functools import partial

from ptacancel.analysis.search import SKY_POINTS, search_array, search_frequencies
from ptacancel.core.sky import even_directions
from ptacancel.pipeline.jobs.sensitivity import frequency_range
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.recording import array_record
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.frequency import SearchResult


def search(prepared: PreparedArray, settings: Settings, workspace: Workspace) -> SearchResult:
    prepared.require_sky()
    array = prepared.array
    # Three grid steps a cycle is as far as the filter follows a sinusoid.
    limits = frequency_range(settings, 1 / array.span, 2 / 3 * array.grid.nyquist)
    frequencies = search_frequencies(array.span, *limits)
    task = partial(search_array, frequencies=frequencies, seed=settings.seed)
    return SearchResult(
        array_record(prepared, settings, ("band",)),
        array.grid,
        array.directions,
        frequencies,
        even_directions(SKY_POINTS),
        *workspace.side_by_side(task, (array, array.uncancelled())),
    )

"""Does the result depend on the ephemeris or the timescale?"""

import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ptacancel.analysis.correlation.statistics import Correlator
from ptacancel.analysis.series import apply_convention, masked
from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, PtacancelError, UsageError
from ptacancel.core.treatment import CANCEL_BOTH
from ptacancel.pipeline.direct import series_grid
from ptacancel.pipeline.jobs.posterior import posterior
from ptacancel.pipeline.jobs.reconstruct import reconstructed_series
from ptacancel.pipeline.jobs.xcorr_snr import wanted_statistics
from ptacancel.pipeline.prepared import prepare
from ptacancel.pipeline.reading import reference_files, select_inputs
from ptacancel.pipeline.recording import array_record, input_hashes
from ptacancel.pipeline.release import Release, read_release
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.correlation import ComparedRun, CompareResult, Difference
from ptacancel.timing.references.files import DEFAULT_EPHEMERIS, require_timescale
from ptacancel.timing.references.published import earth_position, timescale_offset


def compare(settings: Settings, workspace: Workspace) -> CompareResult:
    """Every run takes the first one's grid and background, so only the references differ."""
    notes, choices = Notes(), _choices(settings)
    first = prepare(read_release(choices[0], workspace), choices[0], workspace)
    statistics, _ = wanted_statistics(first, settings, notes)
    grid, series = series_grid(first, settings, workspace), first.treatment.at_one_site().series
    runs: list[ComparedRun] = []
    hashes: dict[str, str] = {}
    files: list[Path] = []
    for choice in choices:
        each = first
        if runs:
            each = prepare(read_release(choice, workspace), choice, workspace, first.reducer)
        release, correlator = each.release, Correlator(each.folded(first.common), first.common)
        measured = reconstructed_series(each, choice, workspace, grid, None).values
        known = _published(choice, release, grid.times / DAY)
        published = np.array([known[name] for name in series])
        if not runs:
            origin = measured, published
        differences = _differences(grid.times, measured - origin[0], published - origin[1])
        sampled = posterior(each, choice, workspace, extras=False) if settings.posterior else None
        runs.append(
            ComparedRun(
                release.ephemeris,
                release.timescale,
                {statistic: correlator.estimate(statistic) for statistic in statistics},
                dict(zip(series, differences, strict=True)) if runs else {},
                sampled,
            )
        )
        notes += release.notes
        for warning in sampled.doubts if sampled else ():
            notes.warn(f"{release.ephemeris}, {release.timescale}: {warning}")
        hashes = input_hashes(release.entries, release.files) | hashes
        files += [path for entry in release.entries for path in entry.files]
    groups = ("series", "bounds", "statistics") + (
        "with_posterior",
        "posterior",
    ) * settings.posterior
    made = array_record(first, settings, groups, notes, grid=grid)
    references = {
        "ephem": list(dict.fromkeys(run.ephemeris for run in runs)),
        "clock": list(dict.fromkeys(run.timescale for run in runs)),
    }
    provenance = dataclasses.replace(
        made.provenance,
        settings={**made.provenance.settings, **references},
        input_hashes=dict(sorted(hashes.items())),
    )
    made = dataclasses.replace(made, provenance=provenance, inputs=(*made.inputs, *files))
    return CompareResult(made, grid, first.common, tuple(runs))


def _choices(settings: Settings) -> list[Settings]:
    ephemerides = list(dict.fromkeys(settings.ephem)) or [DEFAULT_EPHEMERIS]
    clocks: list[tuple[str, ...]] = [(name,) for name in map(require_timescale, settings.clock)]
    clocks = list(dict.fromkeys(clocks)) or [()]
    if len(ephemerides) * len(clocks) < 2:
        raise UsageError(
            "Nothing to compare. Give --ephem or --clock more than once, as in "
            "--ephem DE440 --ephem DE421."
        )
    if stored := [entry for each in select_inputs(settings, Notes()) for entry in each.stored]:
        raise PtacancelError(
            f"{stored[0].source.path} is already timed. compare needs par and tim files."
        )
    for name in ephemerides:  # a missing file should stop the run before any timing
        reference_files(settings).ephemeris(name)
    return [
        dataclasses.replace(settings, ephem=(ephemeris,), clock=clock)
        for ephemeris, clock in itertools.product(ephemerides, clocks)
    ]


def _published(settings: Settings, release: Release, mjd: np.ndarray) -> dict[str, np.ndarray]:
    """C and e of a release's references, up to terms that are the same for all references."""
    files = reference_files(settings)
    earth = earth_position(files.ephemeris(settings.ephem[0]).path, mjd)
    series = timescale_offset(str(release.timescale), mjd, files), *-earth.T
    return dict(zip(CANCEL_BOTH.series, series, strict=True))


def _differences(
    times: np.ndarray, measured: np.ndarray, published: np.ndarray
) -> Iterator[Difference]:
    valid = np.isfinite(measured).all(axis=0)
    for pair in zip(measured, published, strict=True):
        ours, theirs = apply_convention(times, valid, np.column_stack(pair)).T
        yield Difference(masked(ours, valid), masked(theirs, valid))

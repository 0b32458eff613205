"""Does the result depend on the ephemeris or the timescale?"""

import dataclasses
import itertools
from functools import partial
from typing import Any

import numpy as np
from astropy.table import vstack

from ptacancel.analysis.correlation.pairs import estimate
from ptacancel.analysis.correlation.statistics import Correlator
from ptacancel.analysis.reconstruction import SERIES, series_names
from ptacancel.analysis.series import CONVENTION, apply_convention, masked
from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, PtacancelError, UsageError
from ptacancel.output import series_plots
from ptacancel.output.result import Result, table
from ptacancel.pipeline.finishing import finish
from ptacancel.pipeline.jobs.reconstruct import reconstructed_series
from ptacancel.pipeline.jobs.xcorr import wanted_statistics
from ptacancel.pipeline.reading import reference_files, select_inputs
from ptacancel.pipeline.session import Session
from ptacancel.timing.references.files import DEFAULT_EPHEMERIS, require_timescale
from ptacancel.timing.references.published import earth_position, timescale_offset


def compare(session: Session) -> Result:
    """Every run takes the first one's grid and background, so only the references differ."""
    notes = Notes()
    sessions = _sessions(session)
    first = sessions[0]
    names, _ = wanted_statistics(first, notes)
    grid, baseline = reconstructed_series(first, None)
    series = series_names(session.settings.cancel)
    rows: list[dict[str, Any]] = []
    differences = []
    for number, each in enumerate(sessions):
        each.grid, each.direct_grid = first.grid, grid
        correlator = Correlator(each.folded(first.common), first.common)
        statistics = {name: correlator.statistic(name) for name in names}
        row = {"ephemeris": each.release.ephemeris, "timescale": each.release.timescale}
        rows.append(row | {name: estimate(s.amp2, s.sigma) for name, s in statistics.items()})
        if number:
            measured = reconstructed_series(each, None)[1].values - baseline.values
            published = _published(each, grid.times / DAY) - _published(first, grid.times / DAY)
            wanted = published[[SERIES.index(name) for name in series]]
            columns, rows[-1]["correlations"] = _side_by_side(grid.times, series, measured, wanted)
            units = dict.fromkeys(columns, "s") | {"mjd": "d"}
            differences.append(table({"run": np.full(grid.size, number), **columns}, units))
            first.notes += each.notes
            first.other_hashes |= each.input_hashes()
    return _result(first, rows, names, vstack(differences), notes)


def _sessions(session: Session) -> list[Session]:
    settings = session.settings
    ephemerides = list(dict.fromkeys(settings.ephem)) or [DEFAULT_EPHEMERIS]
    clocks: list[tuple[str, ...]] = [(name,) for name in map(require_timescale, settings.clock)]
    clocks = list(dict.fromkeys(clocks)) or [()]
    if len(ephemerides) * len(clocks) < 2:
        raise UsageError(
            "Nothing to compare. Give --ephem or --clock more than once, as in "
            "--ephem DE440 --ephem DE421."
        )
    if stored := select_inputs(settings, Notes()).stored:
        raise PtacancelError(
            f"{stored[0].source.path} is already timed. compare needs par and tim files."
        )
    for name in ephemerides:  # a missing file should stop the run before any timing
        reference_files(settings).ephemeris(name)
    return [
        Session(dataclasses.replace(settings, ephem=(ephemeris,), clock=clock), session.workspace)
        for ephemeris, clock in itertools.product(ephemerides, clocks)
    ]


def _published(session: Session, mjd: np.ndarray) -> np.ndarray:
    """C and e of a session's references, up to terms that are the same for every session."""
    files = reference_files(session.settings)
    earth = earth_position(files.ephemeris(session.settings.ephem[0]).path, mjd)
    return np.vstack([timescale_offset(str(session.release.timescale), mjd, files), -earth.T])


def _side_by_side(
    times: np.ndarray, series: tuple[str, ...], measured: np.ndarray, published: np.ndarray
) -> tuple[dict[str, np.ndarray], dict[str, float | None]]:
    valid = np.isfinite(measured).all(axis=0)
    columns, correlations = {"mjd": times / DAY}, {}
    for name, *pair in zip(series, measured, published, strict=True):
        ours, theirs = apply_convention(times, valid, np.column_stack(pair)).T
        columns |= {name: masked(ours, valid), f"{name}_published": masked(theirs, valid)}
        scale = np.linalg.norm(ours) * np.linalg.norm(theirs)
        correlations[name] = float(ours @ theirs / scale) if scale else None
    return columns, correlations


def _result(
    first: Session, rows: list[dict[str, Any]], names: list[str], differences: Any, notes: Notes
) -> Result:
    columns = {key: [row[key] for row in rows] for key in ("ephemeris", "timescale")}
    for name, key in itertools.product(names, ("amp2", "sigma", "snr")):
        columns[f"{name}_{key}"] = [row[name][key] for row in rows]
    spread = {name: np.ptp(columns[f"{name}_snr"]) for name in names}
    moves = ", ".join(f"{name} by {value:.3f}" for name, value in spread.items())
    summary: dict[str, Any] = {
        "runs": rows,
        "snr_range": spread,
        "background_log10_amp": first.common.log10_amplitude,
        "verdict": f"Across the {len(rows)} choices of references the S/N moves: {moves}.",
    }
    differences.meta["convention"] = CONVENTION
    statistics = table(columns)
    result = Result("compare", summary, {"compare_differences": differences, "compare": statistics})
    caption = " less ".join(
        f"{row['ephemeris']}, {row['timescale']}" for row in (rows[-1], rows[0])
    )
    result.figures["compare"] = partial(series_plots.comparison, statistics, differences, caption)
    result.lines = [
        f"{row['ephemeris']} {row['timescale']:<13} "
        + "  ".join(f"{name} {row[name]['snr']:6.3f}" for name in names)
        for row in rows
    ]
    found = ", ".join(f"{k} {v:.3f}" for k, v in rows[-1]["correlations"].items() if v is not None)
    result.lines += [summary["verdict"], f"{caption}: correlation with the published: {found}."]
    finish(first, result, "data", "series", "statistics", own=notes)
    choices = {"ephem": columns["ephemeris"], "clock": columns["timescale"]}
    result.summary["provenance"]["settings"] |= {
        k: list(dict.fromkeys(v)) for k, v in choices.items()
    }
    return result

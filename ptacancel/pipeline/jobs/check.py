"""Everything that is wrong with the inputs, for all files at once."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Any

from ptacancel.core.constants import DAY, YEAR
from ptacancel.core.errors import Notes, PtacancelError, UsageError, counted, listing
from ptacancel.noise.outliers import find_outliers
from ptacancel.output import correlation_plots, sky_plots
from ptacancel.output.result import Result
from ptacancel.pipeline.finishing import finish, pulsar_fits, pulsar_notes, warn_of_misfits
from ptacancel.pipeline.preparing import Recipe, Reducer, describe_outliers
from ptacancel.pipeline.reading import Release, assemble, select_inputs, time_inputs
from ptacancel.pipeline.session import Session
from ptacancel.timing.finding.entry import Entry

_OUTLIER_SIGMA = 5.0


def check(session: Session) -> Result:
    """A file that cannot be used is listed under `errors`; the others are still examined."""
    settings, errors = session.settings, []
    selection = select_inputs(settings, session.notes)
    entries, failures = time_inputs(settings, selection, session.workspace)
    try:
        session.release = assemble(settings, entries, selection.all_names, session.notes)
    except UsageError:
        raise
    except PtacancelError as error:
        errors.append({"file": None, "message": str(error)})
        by_name = {entry.name: entry for entry in reversed(entries)}
        session.release = Release(
            [by_name[n] for n in sorted(by_name)], selection.all_names, None, None
        )
    rows = _examine_all(session, failures) if entries else []
    errors += [{"file": path.name, "message": str(error)} for path, error in failures.items()]
    result = Result("check", {"ok": not errors, "errors": errors, "pulsars": rows})
    if rows:
        ratios = [row["chi2_per_dof"] for row in rows]
        label = "Whitened chi-squared per dof"
        result.figures["check"] = partial(
            correlation_plots.per_pulsar, session.names, ratios, label, 1, log=max(ratios) > 10
        )
        result.figures["coverage"] = coverage_figure(session)
        result.lines = _table_lines(rows)
    return finish(session, result, "data")


def coverage_figure(session: Session) -> Any:
    return partial(sky_plots.coverage, session.names, [p.days / DAY for p in session.reduced])


def _examine_all(session: Session, failures: dict[Path, PtacancelError]) -> list[dict[str, Any]]:
    """Pulsars that fail here leave the session, so that the rest can be judged together."""
    task = partial(_examine_and_reduce, session.reducer)
    outcomes = session.workspace.executor.attempt(task, session.recipes, "Checking")
    good = [not isinstance(outcome, PtacancelError) for outcome in outcomes]
    for recipe, outcome in zip(session.recipes, outcomes, strict=True):
        if isinstance(outcome, PtacancelError):
            failures[recipe.entry.source.path] = outcome
    session.recipes = [recipe for recipe, kept in zip(session.recipes, good, strict=True) if kept]
    session.release = dataclasses.replace(
        session.release, entries=[r.entry for r in session.recipes]
    )
    return health_rows(session, [o for o in outcomes if isinstance(o, dict)]) if any(good) else []


def _examine_and_reduce(reducer: Reducer, recipe: Recipe) -> dict[str, Any]:
    if reducer.lookup(recipe) is None:
        reducer(recipe)
    return examine(recipe)


def examine(recipe: Recipe) -> dict[str, Any]:
    pulsar, noise, findings = recipe.prepare()
    outliers = findings.clipped
    if not recipe.clip:
        outliers = describe_outliers(pulsar, find_outliers(pulsar, noise, _OUTLIER_SIGMA))
    return {
        "n_toas": len(pulsar.toas),
        "wrms": pulsar.weighted_rms(pulsar.after_fit(pulsar.residuals[:, None])[:, 0]),
        "outliers": outliers,
    }


def health_rows(session: Session, examined: list[dict[str, Any]]) -> list[dict[str, Any]]:
    fits = pulsar_fits(session)
    warn_of_misfits(session, fits)
    for name, found in zip(session.names, examined, strict=True):
        if found["outliers"] and not session.settings.clip:
            dates = listing((f"{toa['mjd']:.3f}" for toa in found["outliers"]), 4)
            session.findings[name].notes.warn(
                f"{counted(len(found['outliers']), 'outlier')} beyond {_OUTLIER_SIGMA:g} sigma, "
                f"at MJD {dates}; --clip removes them"
            )
    notes = pulsar_notes(session)
    return [
        {"name": entry.name, **found, "chi2": fit.chi2, "dof": fit.dof, "chi2_per_dof": fit.ratio}
        | _about(entry, notes[entry.name])
        for entry, found, fit in zip(session.release.entries, examined, fits, strict=True)
    ]


def _about(entry: Entry, notes: Notes) -> dict[str, Any]:
    return {
        "first_mjd": entry.start / DAY,
        "last_mjd": entry.end / DAY,
        "span": entry.end - entry.start,
        "phase_connected": entry.model.get("phase_connected"),
        "clock_coverage": entry.model.get("clock_coverage", []),
        "warnings": notes.warnings,
        "adaptations": notes.adaptations,
    }


def _table_lines(rows: list[dict[str, Any]]) -> list[str]:
    width = max(6, *(len(row["name"]) for row in rows))
    return [f"{'pulsar':<{width}}    TOAs  years  wrms/us  chi2/dof  outliers  warnings"] + [
        f"{row['name']:<{width}} {row['n_toas']:7d} {row['span'] / YEAR:6.1f} "
        f"{1e6 * row['wrms']:8.3f} {row['chi2_per_dof']:9.2f} {len(row['outliers']):9d} "
        f"{len(row['warnings']):9d}"
        for row in rows
    ]

"""The clock- and ephemeris-free combinations I(t)."""

from functools import partial

import numpy as np

from ptacancel.analysis.combinations import (
    Combination,
    direct_combination,
    joint_covariance,
    least_squares_combination,
)
from ptacancel.analysis.series import convention_of
from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.output import series_plots
from ptacancel.output.result import Result, series_table
from ptacancel.pipeline.finishing import band_statement, finish
from ptacancel.pipeline.jobs.cleaned import cleaned_tables
from ptacancel.pipeline.jobs.kernel import array_weights, describe_kernel
from ptacancel.pipeline.session import Session, require_room

_NOTABLE_LEAKAGE = 0.01


def combine(session: Session, with_cleaned: bool = True) -> Result:
    settings, notes = session.settings, Notes()
    weights = array_weights(session)
    direct, full = settings.resampler == "direct", settings.full_covariance
    grid = session.direct_grid if direct else session.grid
    if full:
        require_room((weights.shape[1] * grid.size) ** 2, "Drop --full-covariance.")
    if direct:
        found = [direct_combination(session.resampled, grid, w, full) for w in weights.T]
    else:
        found = [
            least_squares_combination(session.array, w, settings.smoothing, full) for w in weights.T
        ]
    named = {f"I_{index}": combination for index, combination in enumerate(found, 1)}
    leakage = _judge(named, settings.cancel, direct, notes)
    mjd = grid.times / DAY
    columns = {"mjd": mjd}
    for name, combination in named.items():
        columns |= {name: combination.values, f"{name}_err": combination.errors}
    kernel = describe_kernel(session, session.names, session.directions, weights)
    about = {
        "convention": convention_of(settings.resampler),
        "cancelled_band": band_statement(grid),
    }
    series = series_table(columns, **about)
    rows = [
        description | _measures(combination)
        for description, combination in zip(kernel.summary["combinations"], found, strict=True)
    ]
    summary = {
        "resampler": settings.resampler,
        **about,
        "max_leakage": leakage,
        "combinations": rows,
    }
    covariance = {"mjd": mjd, "covariance": np.array([each.covariance for each in found])}
    result = Result("combinations", summary, parts=[kernel])
    result.tables = cleaned_tables(session) if settings.cleaned and with_cleaned else {}
    result.tables["combinations"] = series
    result.arrays["combinations_covariance"] = covariance | (
        {"joint": joint_covariance(found)} if full else {}
    )
    result.figures["combinations"] = partial(series_plots.combinations, series)
    result.lines = [
        f"{len(found)} combinations of {len(session.names)} pulsars on {grid.size} dates, "
        f"{grid.step / DAY:g} days apart.",
        f"Measured leakage of smooth noise: at most {leakage:.1e} of it is left.",
        band_statement(grid)["statement"],
    ]
    return finish(session, result, "data", "kernel", "series", own=notes)


def _measures(combination: Combination) -> dict[str, float]:
    errors = combination.errors[np.isfinite(combination.values)]
    return {
        "n_points": len(errors),
        "median_error": float(np.median(errors)) if len(errors) else np.nan,
        "clock_leakage": combination.clock_leakage,
        "ephemeris_leakage": combination.ephemeris_leakage,
        "signal_gain": combination.gain,
    }


def _judge(named: dict[str, Combination], cancel: str, direct: bool, notes: Notes) -> float:
    """Warn of empty and leaky combinations, and return the worst leakage of what is cancelled."""
    empty = [name for name, each in named.items() if np.isnan(each.values).all()]
    if len(empty) == len(named):
        raise PtacancelError(
            "The pulsars of every combination overlap too little in time. Use pulsars that were "
            "observed together, or change --grid-step."
        )
    if empty:
        notes.warn(f"the pulsars of {listing(empty)} overlap too little, so they are all NaN")
    kinds = ("clock", "ephemeris") if cancel in ("both", "none") else (cancel,)
    leakages = {
        name: max(getattr(each, f"{kind}_leakage") for kind in kinds)
        for name, each in named.items()
        if name not in empty
    }
    leaky = [name for name, leakage in leakages.items() if leakage > _NOTABLE_LEAKAGE]
    if leaky and cancel != "none":
        remedy = "unevenly sampled data need --resampler lsq" if direct else "lower --grid-step"
        notes.warn(f"over 1 % of smooth common noise is left in {listing(leaky)}; {remedy}")
    return max(leakages.values())

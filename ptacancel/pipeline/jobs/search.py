"""The search for single sources, with and without cancelling."""

from functools import partial
from typing import Any

import numpy as np

from ptacancel.analysis.search import SKY_POINTS, Peak, Search, search_array, search_frequencies
from ptacancel.core.sky import even_directions, sky_angles
from ptacancel.kernel.generators import check_sky
from ptacancel.output import frequency_plots, sky_plots
from ptacancel.output.result import Result, table
from ptacancel.output.wording import probability
from ptacancel.pipeline.finishing import band_statement, finish
from ptacancel.pipeline.jobs.kernel import positions
from ptacancel.pipeline.jobs.sensitivity import frequency_range
from ptacancel.pipeline.session import Session


def search(session: Session) -> Result:
    check_sky(session.names, session.directions, session.settings.cancel)
    # Three grid steps a cycle is as far as the filter follows a sinusoid.
    limits = frequency_range(session, 1 / session.span, 2 / 3 * session.grid.nyquist)
    frequencies = search_frequencies(session.span, *limits)
    task = partial(search_array, frequencies=frequencies, seed=session.settings.seed)
    arrays = session.array, session.array.uncancelled()
    cancelled, plain = session.workspace.side_by_side(task, arrays)
    ra, dec = np.degrees(sky_angles(even_directions(SKY_POINTS)))
    scan: dict[str, np.ndarray] = {"freq": frequencies}
    sky = {"ra": ra, "dec": dec}
    for suffix, found in (("", cancelled), ("_standard", plain)):
        scan |= {
            f"{name}{suffix}": getattr(found, name) for name in ("two_f", "dof", "coherent_two_f")
        }
        sky[f"two_f{suffix}"] = found.sky if found.coherent else found.sky * np.nan
    summary = _summary(cancelled) | {
        "standard": _summary(plain),
        "cancelled_band": band_statement(session.grid),
    }
    tables = {
        "search_sky": table(sky, {"ra": "deg", "dec": "deg"}),
        "search": table(scan, {"freq": "Hz"}),
    }
    result = Result("search", summary, tables)
    result.figures = {
        "search": partial(frequency_plots.search, tables["search"]),
        "search_sky": partial(
            sky_plots.sky_values,
            tables["search_sky"],
            {"two_f_standard": "No cancelling", "two_f": "Cancelled"},
            "Coherent 2F at the peak frequency",
            positions(session.names, session.directions),
            shared_scale=False,
        ),
    }
    result.lines = [
        *_describe("After cancelling", summary),
        *_describe("With no cancelling", summary["standard"]),
        "Probabilities include the trials. Red noise or a background that the noise model lacks "
        "also makes peaks.",
    ]
    return finish(session, result, "data", "band")


def _peak_summary(peak: Peak) -> dict[str, Any]:
    summary = {
        "peak_freq": peak.frequency,
        "two_f": peak.two_f,
        "dof": peak.dof,
        "p_value": peak.p_value,
        "p_single_trial": peak.p_single,
        "trials": peak.trials,
    }
    if peak.direction is not None:
        summary["ra"], summary["dec"] = np.degrees(sky_angles(peak.direction))
    return summary


def _summary(found: Search) -> dict[str, Any]:
    return _peak_summary(found.incoherent) | {
        "coherent": found.coherent and _peak_summary(found.coherent)
    }


def _describe(title: str, summary: dict[str, Any]) -> list[str]:
    def peak(values: dict[str, Any]) -> str:
        return (
            f"peak at {1e9 * values['peak_freq']:.2f} nHz, 2F = {values['two_f']:.1f} on "
            f"{values['dof']} degrees of freedom, {probability(values['p_value'])}"
        )

    coherent = summary["coherent"]
    second = "too few pulsars"
    if coherent:
        second = f"{peak(coherent)}, towards RA {coherent['ra']:.0f}, Dec {coherent['dec']:.0f}"
    return [f"{title}, incoherent: {peak(summary)}.", f"{title}, coherent: {second}."]

"""Sensitivity with and without cancelling, and what cancelling costs."""

from functools import partial

import numpy as np

from ptacancel.analysis.correlation.statistics import pulsars_needed
from ptacancel.analysis.sensitivity import sensitivity_curves, sky_sensitivity
from ptacancel.core.errors import Notes, UsageError
from ptacancel.core.sky import even_directions, sky_angles
from ptacancel.kernel.generators import check_sky
from ptacancel.output import frequency_plots, sky_plots
from ptacancel.output.result import Result, table
from ptacancel.pipeline.finishing import band_statement, finish
from ptacancel.pipeline.jobs.kernel import positions
from ptacancel.pipeline.session import Session

_SKY_POINTS = 1536
_BLIND = ("gwb_blind",)
_CANCELLED = (*_BLIND, "gwb_kernel", "cw_kernel", "clock_breakeven", "ephemeris_breakeven")


def frequency_range(session: Session, low: float, high: float) -> tuple[float, float]:
    """The user's limits, or else the given ones."""
    low, high = session.settings.freq_min or low, session.settings.freq_max or high
    if low >= high:
        raise UsageError(
            f"No frequencies lie between {low:.3g} and {high:.3g} Hz. Change --freq-min, "
            "--freq-max or --grid-step."
        )
    return low, high


def sensitivity(session: Session) -> Result:
    settings, array, notes = session.settings, session.array, Notes()
    limits = frequency_range(session, 0.2 / session.span, session.grid.nyquist)
    frequencies = np.geomspace(*limits, settings.n_freqs)
    lacking: tuple[str, ...] = ()
    if session.can_cancel:
        check_sky(session.names, session.directions, settings.cancel)
        lacking = _BLIND * (len(array) < pulsars_needed("kernel_blind", array.patterns.shape[1]))
    else:
        array, lacking = array.uncancelled(), _CANCELLED
    curves = dict(vars(sensitivity_curves(array, frequencies)))
    if lacking:
        notes.warn(f"{len(array)} pulsars are too few for {', '.join(lacking)}, which are NaN")
        curves |= {name: np.full(len(frequencies), np.nan) for name in lacking}
    for kind in ("gwb", "cw"):
        curves[f"{kind}_price"] = curves[f"{kind}_kernel"] / curves[f"{kind}_standard"]
    units = {"freq": "Hz", "clock_breakeven": "s3", "ephemeris_breakeven": "s3"}
    spectrum = table({"freq": frequencies, **curves}, units)
    best = {kind: _at_best(curves, kind, frequencies, session.span) for kind in ("gwb", "cw")}
    at = settings.map_freq or best["cw"]["freq"]
    sources = even_directions(_SKY_POINTS)
    plain, cancelled = sky_sensitivity(array, at, sources)
    ra, dec = np.degrees(sky_angles(sources))
    cancelled = cancelled if session.can_cancel else cancelled * np.nan
    columns = {"ra": ra, "dec": dec, "cw_standard": plain, "cw_kernel": cancelled}
    sky = table(columns, {"ra": "deg", "dec": "deg"}, freq=at)
    summary = {
        "background": best["gwb"],
        "single_source": best["cw"],
        "map_freq": at,
        "background_in_noise": settings.gw_log10_amp,
        "cancelled_band": band_statement(session.grid),
    }
    result = Result("sensitivity", summary, {"sensitivity_sky": sky, "sensitivity": spectrum})
    result.figures = {
        "sensitivity": partial(frequency_plots.sensitivity, spectrum),
        "sensitivity_sky": partial(
            sky_plots.sky_values,
            sky,
            {"cw_standard": "No cancelling", "cw_kernel": "Cancelled"},
            f"Single-source characteristic strain at {1e9 * at:.1f} nHz",
            positions(session.names, session.directions),
            shared_scale=True,
        ),
    }
    result.lines = _describe(best)
    return finish(session, result, "data", "band", "sensitivity", own=notes)


def _at_best(
    curves: dict[str, np.ndarray], kind: str, frequencies: np.ndarray, span: float
) -> dict[str, float]:
    """Values where the uncancelled curve is lowest."""
    row = int(np.nan_to_num(curves[f"{kind}_standard"], nan=np.inf).argmin())
    values = {name: curves[f"{kind}_{name}"][row] for name in ("standard", "kernel", "price")}
    if kind == "gwb":
        for noise in ("clock", "ephemeris"):
            values[f"{noise}_breakeven_rms"] = np.sqrt(curves[f"{noise}_breakeven"][row] / span)
    return {"freq": frequencies[row], **values}


def _describe(best: dict[str, dict[str, float]]) -> list[str]:
    lines = []
    for kind, title in (("gwb", "Background"), ("cw", "Single source")):
        values = best[kind]
        if np.isfinite(values["standard"]):
            line = f"{title}: strain {values['standard']:.2g} at {1e9 * values['freq']:.1f} nHz"
            if np.isfinite(values["kernel"]):
                line += (
                    f"; {values['kernel']:.2g} after cancelling, {values['price']:.2f} times worse"
                )
            lines.append(f"{line}.")
    clock, ephemeris = (1e9 * best["gwb"][f"{n}_breakeven_rms"] for n in ("clock", "ephemeris"))
    if clock > 0:
        lines.append(
            f"For a background, cancelling pays there above {clock:.0f} ns of clock noise, or "
            f"{ephemeris:.0f} ns along each axis of the ephemeris (rms in a band 1/span wide)."
        )
    return lines

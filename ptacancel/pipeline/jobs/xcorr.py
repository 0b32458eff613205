"""The cross-correlation S/N of a background, with and without cancelling."""

from functools import partial
from typing import Any

import numpy as np
from astropy.table import Table

from ptacancel.analysis.correlation.binned import Binned
from ptacancel.analysis.correlation.coefficients import templates
from ptacancel.analysis.correlation.measurement import FAMILIES, Measurement, measure
from ptacancel.analysis.correlation.nulls import NullSampler
from ptacancel.analysis.correlation.pairs import PATTERNS, PairCorrelations
from ptacancel.analysis.correlation.statistics import STATISTICS, pulsars_needed
from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.kernel.generators import check_sky
from ptacancel.output import correlation_plots
from ptacancel.output.result import Result, table
from ptacancel.output.wording import describe_correlation, verdict
from ptacancel.pipeline.finishing import band_statement, finish
from ptacancel.pipeline.jobs import resampling
from ptacancel.pipeline.session import Session

_LARGE_ARRAY = 80
_HEADLINE_ORDER = ("kernel_blind", "paper_pairs", "kernel_optimal", "standard")
_NOISE_CAVEAT = (
    "The cancelling statistics ignore clock and ephemeris errors exactly for a fixed noise model. "
    "A noise model fitted to uncancelled data may itself have absorbed some of them."
)


def wanted_statistics(session: Session, notes: Notes) -> tuple[list[str], dict[str, str]]:
    """The statistics to compute, and the reason for each that is not."""
    count, noises = len(session.names), session.array.patterns.shape[1]
    if count < 2:
        raise PtacancelError(
            f"Too few pulsars: a cross-correlation needs 2, and there is only "
            f"{listing(session.names)}. Add pulsars."
        )
    asked = [name.replace("-", "_") for name in session.settings.statistics] or STATISTICS
    reasons = {}
    for name in STATISTICS:
        if name not in asked:
            reasons[name] = "not asked for"
        elif count < (needed := pulsars_needed(name, noises)):
            reasons[name] = f"too few pulsars: it needs {needed}, and there are {count}"
            notes.warn(f"no {name}: {reasons[name]}")
    names = [name for name in STATISTICS if name not in reasons]
    if not names:
        raise PtacancelError(f"{count} pulsars are too few for {listing(asked)}. Add pulsars.")
    if names != ["standard"]:
        check_sky(session.names, session.directions, session.settings.cancel)
    return names, reasons


def xcorr_snr(session: Session) -> Result:
    settings, notes = session.settings, Notes()
    names, reasons = wanted_statistics(session, notes)
    array, background = session.array_with_common, session.common
    columns = templates(array, background)
    pairs = PairCorrelations.of(columns, array.data, array.directions)
    families = [wanted for family in FAMILIES if (wanted := [n for n in family if n in names])]
    task = partial(measure, array, background, pairs, settings.bins)
    found = Measurement()
    for part in session.workspace.side_by_side(task, families, large=len(array) > _LARGE_ARRAY):
        for name, values in vars(part).items():
            getattr(found, name).update(values)
    result = Result("xcorr", dict.fromkeys(STATISTICS) | found.summaries)
    summary, forms = result.summary, {n: found.forms[n] for n in STATISTICS if n in found.forms}
    for name in sorted(set(names) - set(forms)):
        reasons[name] = "the pulsars overlap too little in time"
        notes.warn(f"no {name}: {reasons[name]}")
    if not forms:
        raise PtacancelError("These pulsars overlap too little in time to correlate. Add pulsars.")
    for name, reason in reasons.items():
        summary[name] = {"amp2": None, "sigma": None, "snr": None, "unavailable": reason}
    headline = next(name for name in _HEADLINE_ORDER if name in forms)
    summary |= {"headline": headline, "background": _background(session)}
    summary |= _price_and_gain(summary, headline)
    summary["multipoles"] = {
        "single": {name: (pairs.fit([name]) or {}).get(name) for name in PATTERNS},
        "joint": pairs.fit(PATTERNS),
    }
    if found.binned:
        bins = _binned_table(found.binned, max(summary[headline]["amp2"], 0) or background.amp2)
        estimates = table({"freq": background.frequencies, **found.by_frequency}, {"freq": "Hz"})
        result.tables = {"xcorr_binned": bins, "xcorr_frequencies": estimates}
        result.figures["xcorr_binned"] = partial(correlation_plots.angular, bins)
        result.figures["xcorr_frequencies"] = partial(correlation_plots.by_frequency, estimates)
    if settings.nulls:
        sampler = NullSampler(array, columns, forms, settings.seed)
        resampling.add_nulls(session, result, sampler)
    if settings.leave_one_out:
        resampling.add_influence(session, result, headline, notes)
    if settings.chain:
        resampling.add_noise_draws(session, result, list(forms), notes)
    summary["verdict"] = verdict(summary, settings.cancel)
    summary["caveat"] = _NOISE_CAVEAT
    summary["cancelled_band"] = band_statement(session.grid)
    result.lines = [*describe_correlation(summary), summary["verdict"]]
    return finish(session, result, "data", "statistics", "xcorr", own=notes)


def _background(session: Session) -> dict[str, Any]:
    common, fitted = session.common, session.assumed is None
    return {
        "log10_amp": common.log10_amplitude,
        "fitted": fitted,
        "log_likelihood_gain": session.amplitude_fit.log_likelihood_gain if fitted else None,
        "gamma": common.gamma,
        "n_freqs": len(common.frequencies),
    }


def _price_and_gain(summary: dict[str, Any], headline: str) -> dict[str, Any]:
    """The price is the growth of sigma. The gain also counts the standard statistic's bias.

    That bias is the gap between the two estimates, less the gap that noise alone would open.
    """
    standard, cancelled = summary["standard"], summary[headline]
    if standard["sigma"] is None or headline == "standard":
        return {"price": {}, "gain": None}
    price = {
        name: summary[name]["sigma"] / standard["sigma"]
        for name in STATISTICS[1:]
        if summary[name]["sigma"]
    }
    spread = cancelled["sigma_with_signal"] ** 2 * (1 - price[headline] ** -2)
    bias2 = max((standard["amp2"] - cancelled["amp2"]) ** 2 - spread, 0)
    gain = np.sqrt(price[headline] ** -2 + bias2 / cancelled["sigma_with_signal"] ** 2)
    return {"price": price, "gain": gain}


def _binned_table(binned: dict[str, Binned], amp2: float) -> Table:
    """The expected curves are drawn for `amp2`."""
    columns: dict[str, np.ndarray] = {}
    for kind, bins in binned.items():
        columns |= {"angle": bins.angles, "n_pairs": bins.pairs, kind: bins.correlation}
        columns[f"{kind}_err"] = np.sqrt(np.diag(bins.covariance))
        columns[f"{kind}_expected"] = amp2 * bins.shape
    covariances = {f"{kind}_covariance": bins.covariance for kind, bins in binned.items()}
    return table(columns, {"angle": "deg"}, amp2=amp2, **covariances)

"""The cross-correlation S/N of a background, with and without cancelling."""

import dataclasses

from ptacancel.analysis.bound_test import tested_bounds
from ptacancel.analysis.correlation.coefficients import templates
from ptacancel.analysis.correlation.measurement import Measured, Measurement, measure
from ptacancel.analysis.correlation.nulls import NullSampler
from ptacancel.analysis.correlation.pairs import PATTERNS, PairCorrelations
from ptacancel.analysis.excess import Excess
from ptacancel.analysis.significance import EVIDENCE
from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.core.statistics import BOUNDED, STATISTICS, Family, Statistic
from ptacancel.kernel.information import greatest_snr
from ptacancel.pipeline.jobs.repeats import (
    LARGE_ARRAY,
    noise_draws,
    null_snrs,
    robustness_curves,
    snr_without_each,
)
from ptacancel.pipeline.prepared import PreparedArray
from ptacancel.pipeline.recording import array_record
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from ptacancel.results.correlation import Multipoles, XcorrResult


def wanted_statistics(
    prepared: PreparedArray, settings: Settings, notes: Notes
) -> tuple[list[Statistic], dict[Statistic, str]]:
    """The statistics to compute, and the reason for each that is not."""
    count, series = len(prepared.pulsars), len(prepared.treatment.series)
    if count < 2:
        raise PtacancelError(
            f"Too few pulsars: a cross-correlation needs 2, and there is only "
            f"{listing(prepared.release.names)}. Add pulsars."
        )
    asked = [name.replace("-", "_") for name in settings.statistics]
    reasons = {}
    for statistic in STATISTICS:
        if asked and statistic.name not in asked:
            reasons[statistic] = "not asked for"
        elif count < (needed := statistic.fewest_pulsars(series)):
            reasons[statistic] = f"too few pulsars: it needs {needed}, and there are {count}"
            notes.warn(f"no {statistic.name}: {reasons[statistic]}")
    wanted = [statistic for statistic in STATISTICS if statistic not in reasons]
    if not wanted:
        raise PtacancelError(f"{count} pulsars are too few for {listing(asked)}. Add pulsars.")
    if any(statistic.is_exact for statistic in wanted):
        prepared.require_sky()
    return wanted, reasons


def _qualified(found: Measured, statistic: Statistic, prepared: PreparedArray) -> Measured:
    """With what stands between it and a detection, besides its p-values."""
    array = prepared.array if statistic.is_exact else prepared.array.uncancelled()
    terms = 2 * len(prepared.background_shape.frequencies)
    ceiling = greatest_snr(array.directions, array.patterns, terms, statistic.blinded)
    robust = dataclasses.replace(
        found.robust,
        too_few=ceiling < EVIDENCE,
        withheld=bool(statistic.cancels and prepared.treatment.errors and prepared.fast_noise),
    )
    return dataclasses.replace(found, robust=robust)


def xcorr_snr(prepared: PreparedArray, settings: Settings, workspace: Workspace) -> XcorrResult:
    notes = Notes()
    wanted, reasons = wanted_statistics(prepared, settings, notes)
    array, background = prepared.array_with_common, prepared.common
    columns = templates(array, background)
    pairs = PairCorrelations.of(columns, array.data, array.directions)
    families = {f: members for f in Family if (members := [s for s in wanted if s.family is f])}
    treated = {family: array.for_family(family) for family in families}
    large, distinct = len(array) > LARGE_ARRAY, {each.treatment: each for each in treated.values()}
    fits = workspace.side_by_side(
        lambda a: Excess.for_background(a, background), [*distinct.values()]
    )
    excess = dict(zip(distinct, fits, strict=True))

    def task(family: Family) -> Measurement:
        own = excess[treated[family].treatment]
        return measure(own, background, pairs, settings.bins, families[family])

    done = workspace.side_by_side(task, list(families), large)
    parts = dict(zip(families, done, strict=True))
    for statistic in wanted:
        if statistic not in parts[statistic.family].measured:
            reasons[statistic] = "the pulsars overlap too little in time"
            notes.warn(f"no {statistic.name}: {reasons[statistic]}")
    measured = {
        s: _qualified(parts[s.family].measured[s], s, prepared) for s in wanted if s not in reasons
    }
    if not measured:
        raise PtacancelError("These pulsars overlap too little in time to correlate. Add pulsars.")
    headline = max(measured, key=lambda statistic: statistic.trust)
    nulls = {}
    if settings.nulls:
        forms = {s: parts[s.family].forms[s] for s in measured}
        sampler = NullSampler(array, columns, forms, settings.seed)
        nulls = null_snrs(sampler, measured, settings.nulls, workspace)
    without = {}
    if settings.leave_one_out:
        chosen = [s for s in measured if s in (headline, BOUNDED)]
        without = snr_without_each(array, background, chosen, workspace, notes)
    bounds, curves = None, {}
    if BOUNDED in measured:
        bounds = tested_bounds(array, background)
        curves = robustness_curves(array, columns, workspace)
    draws = noise_draws(prepared, settings, workspace, list(measured), notes)
    return XcorrResult(
        array_record(
            prepared,
            settings,
            ("bounds", "statistics", "xcorr", "draws"),
            notes,
            files=draws.files if draws else (),
        ),
        prepared.treatment,
        array.band,
        prepared.release.names,
        background,
        None if prepared.assumed else prepared.amplitude_fit,
        sum(pulsar.has_red for pulsar in prepared.pulsars),
        measured,
        reasons,
        headline,
        Multipoles({n: (pairs.fit([n]) or {}).get(n) for n in PATTERNS}, pairs.fit(PATTERNS)),
        {family: part.binned for family, part in parts.items() if part.binned},
        nulls,
        without,
        draws,
        bounds,
        curves,
    )

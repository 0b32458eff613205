"""The cross-correlation statistics in words."""

from ptacancel.analysis.correlation.measurement import Measured
from ptacancel.core.statistics import KERNEL_OPTIMAL, STANDARD
from ptacancel.core.treatment import ERRORS
from ptacancel.output.wording.shared import EVIDENCE, probability
from ptacancel.results.correlation import CompareResult, XcorrResult

_HINT = 2.0
NOISE_CAVEAT = (
    "The cancelling statistics ignore clock and ephemeris errors exactly for a fixed noise model. "
    "A noise model fitted to uncancelled data may itself have absorbed some of them."
)


def _strength(measured: Measured) -> str:
    return f"S/N {measured.snr:.2f}, {probability(measured.p_value)}"


def _is_evidence(measured: Measured) -> bool:
    return measured.gaussian_sigma >= EVIDENCE


def _amplitude(measured: Measured) -> str:
    if _is_evidence(measured) and measured.amplitude:
        error = measured.sigma_with_signal / (2 * measured.amplitude)
        return f"Its amplitude is A = {measured.amplitude:.2g} +/- {error:.1g}."
    return f"The 95 % upper limit is A < {measured.upper_limit_95:.2g}."


def describe_standard(found: XcorrResult) -> str:
    if STANDARD not in found.measured:
        return "The standard statistic was not computed."
    standard = found.measured[STANDARD]
    answer = "Yes" if _is_evidence(standard) else "None that is significant"
    return (
        f"{answer}, by the standard statistic ({_strength(standard)}), which clock and ephemeris "
        "errors can bias either way."
    )


def verdict(found: XcorrResult) -> str:
    headline, standard = found.measured[found.headline], found.measured.get(STANDARD)
    strength = f"{found.headline.name} {_strength(headline)}"
    if not (found.headline.cancels and found.treatment.errors):
        start = "There is a" if _is_evidence(headline) else "There is no significant"
        return (
            f"{start} correlated signal ({strength}). Nothing was cancelled, so clock and "
            "ephemeris errors are not ruled out."
        )
    errors = f"{' and '.join(found.treatment.errors)} errors"
    if _is_evidence(headline):
        text = f"A correlated signal survives cancelling {errors} ({strength})."
    elif standard and _is_evidence(standard):
        # Cancelling raises sigma, so a real signal can sink below the threshold too.
        gap = (standard.amp2 - headline.amp2) / headline.sigma_with_signal
        cause = (
            f"The two amplitudes disagree, which points to {errors}."
            if gap > EVIDENCE
            else "The two amplitudes agree, so these data cannot say whether the signal is real."
        )
        text = (
            f"The standard statistic's signal ({_strength(standard)}) is not significant after "
            f"cancelling {errors} ({strength}). {cause}"
        )
    else:
        hint = ", only a hint of one" if headline.gaussian_sigma >= _HINT else ""
        text = f"There is no significant correlated signal after cancelling{hint} ({strength})."
    if standard and standard.snr < -EVIDENCE:
        text += f" The standard S/N of {standard.snr:.1f} points to {errors}."
    for kept in (error for error in ERRORS if error not in found.treatment.errors):
        text += f" {kept.capitalize()} errors were not cancelled, and are not ruled out."
    if found.headline == KERNEL_OPTIMAL:
        text += " With so few pulsars this leans on the noise model."
    return f"{text} {_amplitude(headline)}"


def describe_cost(found: XcorrResult) -> str:
    ratio = found.accuracy_ratio
    if ratio is None:
        return "That needs both the standard statistic and a cancelling one."
    outcome = (
        f"the cancelled estimate is {ratio:.2g} times more accurate than the standard one"
        if ratio > 1
        else f"the gain is {ratio:.2g}, so cancelling bought safety here, not accuracy"
    )
    return (
        f"The error of A^2 grows {found.prices[found.headline]:.2f} times ({found.headline.name} "
        f"against standard). Counting the bias seen in the standard statistic, {outcome}."
    )


def describe_correlation(found: XcorrResult) -> list[str]:
    origin = "fitted by maximum likelihood" if found.fit else "as given"
    amplitude = found.background.log10_amplitude
    lines = [f"Common process in the noise: log10 A = {amplitude:.2f} ({origin})."]
    for statistic, each in found.measured.items():
        line = (
            f"{statistic.name:<15} A^2 = {each.amp2:10.3g} +/- {each.sigma:.3g}  {_strength(each)}"
        )
        if found.noise_draws:
            snrs = found.noise_draws.values(statistic, "snr")
            line += f"; over noise draws {snrs.mean():.2f} +/- {snrs.std():.2f}"
        lines.append(line)
    return [*lines, *([describe_cost(found)] if found.prices else []), verdict(found)]


def comparison_verdict(found: CompareResult) -> str:
    moves = ", ".join(f"{s.name} by {moved:.3f}" for s, moved in found.snr_ranges.items())
    return f"Across the {len(found.runs)} choices of references the S/N moves: {moves}."


def last_less_first(found: CompareResult) -> str:
    ends = found.runs[-1], found.runs[0]
    return " less ".join(f"{run.ephemeris}, {run.timescale}" for run in ends)


def describe_comparison(found: CompareResult) -> list[str]:
    lines = [
        f"{run.ephemeris} {run.timescale:<13} "
        + "  ".join(f"{s.name} {each.snr:6.3f}" for s, each in run.estimates.items())
        for run in found.runs
    ]
    correlations = ", ".join(
        f"{name} {each.correlation:.3f}"
        for name, each in found.runs[-1].differences.items()
        if each.correlation is not None
    )
    last = f"{last_less_first(found)}: correlation with the published: {correlations}."
    return [*lines, comparison_verdict(found), last]

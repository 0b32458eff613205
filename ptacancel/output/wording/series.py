"""The kernel, the combinations and the reconstructed errors in words."""

import numpy as np

from ptacancel.analysis.significance import THRESHOLD, Claim
from ptacancel.core.constants import DAY
from ptacancel.core.sources import EPHEMERIS
from ptacancel.output.wording.shared import describe_grid, explanation, probabilities
from ptacancel.results.series import CombineResult, KernelResult, ReconstructResult

_ERROR_NAMES = {
    "clock": "A clock error, or other monopole noise,",
    "ephemeris": "An ephemeris error, or other dipole noise,",
}
_RADIO = {
    "achromatic": "No delay that depends on radio frequency accounts for it.",
    "untested": "The TOAs' radio frequencies are too alike to tell it from shared dispersion.",
}


def describe_kernel(found: KernelResult) -> list[str]:
    responses, rows = found.hd_responses.clip(0), ""
    if found.by_site:
        rows = f" at {len(set(found.sightlines.sites))} sites ({len(found.sightlines)} rows)"
    return [
        f"Kernel of {len(found.names)} pulsars{rows}, {found.basis} basis: rank {found.rank}, "
        f"condition number {found.condition_number:.3g}, {len(found.disjoint_pairs)} disjoint "
        "pairs.",
        f"Hellings-Downs power: {responses.min():.2f} to {responses.max():.2f} of one pulsar's.",
    ]


def describe_combinations(found: CombineResult) -> list[str]:
    total = len(found.combinations)
    measured = sum(np.isfinite(each.values).any() for each in found.combinations.values())
    lines = [
        f"{total} combinations of {len(found.kernel.names)} pulsars on {found.grid.size} dates, "
        f"{found.grid.step / DAY:g} days apart"
        + (f"; {total - measured} of them are not measured." if measured < total else ".")
    ]
    if measured:
        lines += [
            f"Measured leakage of smooth noise: at most {found.max_leakage:.1e} of it is left."
        ]
    return lines + [describe_grid(found.grid)] * bool(found.max_leakage < 0.05)


def _strength(claim: Claim) -> str:
    return (
        f"chi-squared {claim.chi2:.0f} on {claim.dof}, {probabilities(claim.p_value, claim.robust)}"
    )


def describe_common_errors(found: ReconstructResult) -> list[str]:
    lines = []
    for source, claim in found.significance.items():
        if not claim.robust.detected:
            reason = explanation(claim.robust)
            withheld = claim.robust.outcome == "withheld"
            finding = "No {} error is claimed" if withheld else "No significant {} error is found"
            lines.append(f"{finding.format(source.noun)} ({_strength(claim)}).{reason}")
            continue
        rms, noise = found.typical(source)
        size = "It shows over the whole span, and is within the error bar at any one date."
        if rms > 1.2 * noise:
            above = (rms**2 - noise**2) ** 0.5
            size = f"Where it is well measured it is about {1e9 * above:.0f} ns rms."
        size += f" {_RADIO[claim.robust.radio or 'untested']}"
        lines.append(f"{_ERROR_NAMES[source.name]} is detected ({_strength(claim)}). {size}")
    if found.reference_site:
        lines.append(f"With the sites cancelled, the clock here is that of {found.reference_site}.")
    return [*lines, describe_background_leakage(found)]


def describe_planets(found: ReconstructResult) -> list[str]:
    if found.planets is None:
        return []
    claim, misfit = found.planets.significance, found.planets.misfit
    if not claim.robust.detected:
        reason = explanation(claim.robust)
        if claim.p_value < THRESHOLD and not found.significance[EPHEMERIS].robust.detected:
            reason = " They are claimed only together with an ephemeris error."
        return [f"The four planet masses together are not detected ({_strength(claim)}).{reason}"]
    if misfit.p_value < THRESHOLD:
        outcome = "They leave more than the stated noise unexplained, so the values mean little."
    else:
        outcome = "They account for all that is seen, but are nearly degenerate with each other."
    return [f"Errors in the four planet masses improve the fit ({_strength(claim)}). {outcome}"]


def describe_background_leakage(found: ReconstructResult) -> str:
    warning = "A gravitational-wave background would leak into both series."
    if found.background:
        origin = "as given" if found.background_was_given else "the fitted common power"
        amplitude = 10**found.background.log10_amplitude
        return f"{warning} The error bars and tests allow for A = {amplitude:.2g} ({origin})."
    reason = "these pulsars are too few to fit a common process"
    if found.background_was_sought:
        reason = "the cancelled data show no common process"
    return f"{warning} The error bars do not allow for that, since {reason}; see --gw-log10-amp."

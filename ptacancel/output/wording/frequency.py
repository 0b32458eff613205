"""Sensitivity and the search in words."""

import numpy as np

from ptacancel.analysis.search import Peak
from ptacancel.core.sky import sky_angles
from ptacancel.output.wording.bounds import describe_sizes, describe_test
from ptacancel.output.wording.shared import describe_reliance, explanation, probabilities
from ptacancel.results.frequency import SearchResult, SensitivityResult


def describe_curves(found: SensitivityResult) -> list[str]:
    lines = []
    for title, best in (("Background", found.background), ("Single source", found.single_source)):
        if np.isfinite(best.standard):
            line = f"{title}: strain {best.standard:.2g} at {1e9 * best.freq:.1f} nHz"
            if np.isfinite(best.kernel):
                line += (
                    f"; {best.kernel:.2g} after cancelling, {best.price:.2f} times worse in strain "
                    "at that frequency"
                )
            lines.append(f"{line}; {best.bounded:.2g} allowing for {describe_sizes(found.bounds)}.")
    clock, ephemeris = 1e9 * found.clock_breakeven_rms, 1e9 * found.ephemeris_breakeven_rms
    if clock > 0:
        lines.append(
            f"For a background, cancelling pays there above {clock:.0f} ns of clock noise, or "
            f"{ephemeris:.0f} ns along each axis of the ephemeris (rms in a band 1/span wide)."
        )
    return lines


def describe_search(found: SearchResult) -> list[str]:
    lines = []
    searches = {
        "After cancelling": found.cancelled,
        "With no cancelling": found.standard,
        "Bounded": found.bounded,
    }
    if found.bounds.exceeded:  # which is said below
        del searches["Bounded"]
    for title, each in searches.items():
        explain = each is found.cancelled
        coherent = _peak(each.coherent, explain) if each.coherent else "too few pulsars."
        lines += [
            f"{title}, incoherent: {_peak(each.incoherent, explain)}",
            f"{title}, coherent: {coherent}",
        ]
    return [
        *lines,
        describe_test(found.bounds),
        "Probabilities include the trials. The robust ones allow for excess noise, and "
        "need the pulsars' phases to agree with one place on the sky.",
    ]


def _peak(peak: Peak, explain: bool) -> str:
    """Uncancelled, a peak's excess noise may be common, so the noise model is not blamed."""
    text = (
        f"{'detected' if peak.robust.detected else 'no detection'}; peak at "
        f"{1e9 * peak.frequency:.2f} nHz, 2F = {peak.two_f:.1f} on {peak.dof} degrees of freedom, "
        f"{probabilities(peak.p_value, peak.robust)}"
    )
    if peak.direction is not None:
        ra, dec = np.degrees(sky_angles(peak.direction))
        text += f", towards RA {ra:.0f}, Dec {dec:.0f}"
    quiet = peak.robust.outcome == "own_noise" and not explain
    return f"{text}.{(describe_reliance if quiet else explanation)(peak.robust)}"

"""The kernel, the combinations and the reconstructed errors in words."""

from ptacancel.core.constants import DAY
from ptacancel.core.treatment import ERRORS
from ptacancel.output.wording.shared import EVIDENCE, describe_band, probability
from ptacancel.results.series import CombineResult, KernelResult, ReconstructResult

_ERROR_NAMES = {
    "clock": "A clock error, or other monopole noise,",
    "ephemeris": "An ephemeris error, or other dipole noise,",
}


def describe_kernel(found: KernelResult) -> list[str]:
    responses = found.hd_responses
    return [
        f"Kernel of {len(found.names)} pulsars, {found.basis} basis: rank {found.rank}, condition "
        f"number {found.condition_number:.3g}, {len(found.disjoint_pairs)} disjoint pairs.",
        f"Hellings-Downs power: {responses.min():.2f} to {responses.max():.2f} of one pulsar's.",
    ]


def describe_combinations(found: CombineResult) -> list[str]:
    return [
        f"{len(found.combinations)} combinations of {len(found.kernel.names)} pulsars on "
        f"{found.grid.size} dates, {found.grid.step / DAY:g} days apart.",
        f"Measured leakage of smooth noise: at most {found.max_leakage:.1e} of it is left.",
        describe_band(found.grid),
    ]


def describe_common_errors(found: ReconstructResult) -> list[str]:
    lines = []
    for error, test in found.significance.items():
        rms, noise = (
            1e9 * sum(each[name] ** 2 for name in ERRORS[error]) ** 0.5
            for each in (found.rms, found.rms_error)
        )
        strength = f"chi-squared {test.chi2:.0f} on {test.dof}, {probability(test.p_value)}"
        if test.sigma >= EVIDENCE:
            lines.append(
                f"{_ERROR_NAMES[error]} is detected ({strength}): {rms:.0f} ns rms, where noise "
                f"alone would give {noise:.0f} ns."
            )
        else:
            lines.append(f"No significant {error} error is found ({strength}).")
    return [*lines, describe_background_leakage(found)]


def describe_background_leakage(found: ReconstructResult) -> str:
    warning = "A gravitational-wave background leaks into both the clock and the ephemeris."
    if found.background:
        origin = "assumed" if found.background_was_given else "fitted"
        amplitude = 10**found.background.log10_amplitude
        return f"{warning} The errors include one of A = {amplitude:.2g} ({origin})."
    sought = found.background_was_sought
    reason = "none is detected" if sought else "these pulsars are too few to fit one"
    return f"{warning} The errors include none, as {reason}; --gw-log10-amp adds one."

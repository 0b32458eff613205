"""Warnings for data that the noise model does not fit, each with its cause."""

from ptacancel.analysis.fast_noise import FastNoise
from ptacancel.analysis.health import Fit, Health
from ptacancel.array.band import Band
from ptacancel.array.reduction import ReducedPulsar
from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes
from ptacancel.core.sources import CLOCK
from ptacancel.core.treatment import CANCEL_BOTH


def pulsar_misfit(
    health: Health, pulsar: ReducedPulsar, fast: FastNoise | None, n_pulsars: int
) -> Notes:
    if not health.is_wrong:
        return Notes()
    finding = f"whitened chi-squared is {health.toas.ratio:.2f} per degree of freedom"
    cause = "so its noise model is wrong"
    if not health.toas.is_wrong:
        finding += f" over its TOAs but {health.smooth.ratio:.2f} in its smooth dimensions"
        cause += ", or its par file lacks a term"
    cause += "; see 'ptacancel check' and 'ptacancel fit-noise'"
    too_much = health.toas.is_too_high or not health.toas.is_wrong
    if health.from_sites:
        cause = "which goes when the observatories' clocks are cancelled; see --cancel all"
    elif too_much and fast:
        cause = "which the fast common noise may explain"
    elif too_much and n_pulsars <= len(CANCEL_BOTH.series) and not _is_own(health, pulsar.merged()):
        cause = (
            "from its own noise or from clock and ephemeris errors; telling which takes "
            f"{len(CANCEL_BOTH.series) + 1} pulsars"
        )
    return Notes(warnings=[f"{finding}, {cause}"])


def _is_own(health: Health, pulsar: ReducedPulsar) -> bool:
    """Whether the excess is white, or lies where no slow signal reaches."""
    beyond_reach = Fit(pulsar.other_chi2, pulsar.dof - len(pulsar.data))
    fast = Fit(health.toas.chi2 - health.smooth.chi2, health.toas.dof - health.smooth.dof)
    return beyond_reach.is_too_high or (fast.is_too_high and health.smooth.ratio < 2 * fast.ratio)


def array_misfit(fast: FastNoise | None, band: Band) -> Notes:
    if fast is None:
        return Notes()
    days, error = 1 / (band.top * DAY), "a clock" if fast.source == CLOCK else "an ephemeris"
    warning = (
        f"the pulsars share noise with periods under {days:.0f} days, in the pattern of {error} "
        f"error ({fast.score:.0f} sigma). It is too fast to be cancelled, so detections that it "
        f"could cause are withheld. --grid-step {days / 6:.0f} widens the band to periods of "
        f"{days / 3:.0f} days"
    )
    return Notes(warnings=[warning])

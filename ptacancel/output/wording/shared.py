"""Phrases that several results use."""

from collections.abc import Sequence

from ptacancel.analysis.significance import Doubt, Robust
from ptacancel.array.band import Band
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.errors import listing
from ptacancel.core.sites import UNNAMED
from ptacancel.core.treatment import LARGEST_TONE

_REASONS = {
    "too_few_pulsars": "These pulsars are too few to tell it from their own noise, so not even a "
    "large one would reach the threshold.",
    "own_noise": "The two p-values differ because the pulsars have more noise than their noise "
    "model says, and enough to account for it.",
    "chromatic": "The pulsars share noise that depends on radio frequency, as the solar wind's "
    "delay does and no error of a clock or an ephemeris can. Nothing significant is left once "
    "such noise is fitted.",
    "held_dm": "The pulsars agree on one only while their measured DM values are held fixed; "
    "--fit-dm fits them.",
}
_DOUBTS = {
    "fast_noise": "the pulsars share noise that is too fast to be cancelled, and it could be the "
    "cause",
    "unmodelled_noise": "stated noise that is not modelled could change it ({names}; --ignore-key "
    "goes on without a term)",
    "bounds": "the bounds fail their test ({names})",
    "chromatic": "the pulsars share a delay that depends on radio frequency, as no clock's does",
}


def probability(p_value: float) -> str:
    return "p < 1e-300" if p_value < 1e-300 else f"p = {p_value:.2g}"


def probabilities(p_value: float, robust: Robust) -> str:
    return f"{probability(p_value)}, robust {probability(robust.p_value)}"


def describe_doubts(doubts: Sequence[Doubt]) -> str:
    reasons = (_DOUBTS[each.kind].format(names=listing(each.names, 3)) for each in doubts)
    return f"The verdict is withheld: {'; '.join(reasons)}."


def describe_reliance(robust: Robust, subject: str = "It") -> str:
    """It starts with a space, or is empty."""
    if not (found := robust.rests_on):
        return ""
    return (
        f" {subject} rests on {found.pulsar}: without that pulsar the S/N goes from "
        f"{found.snr:.1f} to {found.snr_without:.1f}."
    )


def explanation(robust: Robust) -> str:
    """Why a claim is not made, and whom it rests on. It starts with a space, or is empty."""
    reason = _REASONS.get(robust.outcome, "")
    if robust.outcome == "own_noise" and robust.p_value == robust.sign_p_value:
        reason = (
            "The two p-values differ because the pulsars do not agree enough to rule out noise of "
            "their own that the noise model lacks: random signs do as well too often."
        )
    if robust.outcome == "withheld" or any(d.kind == "unmodelled_noise" for d in robust.doubts):
        reason = f"{reason} {describe_doubts(robust.doubts)}".strip()
    return f" {reason}".rstrip() + describe_reliance(robust)


def describe_grid(grid: Grid) -> str:
    """What the grid resolves, which is what is cancelled in a series."""
    period = grid.shortest_cancelled_period
    return (
        f"Cancellation holds for periods of {period / DAY:.0f} days and longer (below "
        f"{1e9 / period:.1f} nHz), and fades towards {2 * grid.step / DAY:.0f} days."
    )


def describe_band(band: Band) -> str:
    top = band.highest_cancelled
    return (
        f"The statistics cancel errors with periods of {1 / (top * DAY):.0f} days and longer "
        f"(below {1e9 * top:.0f} nHz), allowing for errors of "
        f"{1e6 * LARGEST_TONE:g} us at any one frequency, and more at the lower ones."
    )


def describe_lone_site(site: str) -> str:
    if site == UNNAMED:
        return "The files name no site, so errors in one observatory's own clock are not ruled out."
    return f"All TOAs are from one site, {site}, so its clock is the common one."

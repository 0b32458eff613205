"""Phrases that several results use."""

from ptacancel.analysis.significance import THRESHOLD, Robust
from ptacancel.array.band import Band
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.errors import listing
from ptacancel.core.sites import UNNAMED
from ptacancel.core.treatment import LARGEST_TONE


def probability(p_value: float) -> str:
    return "p < 1e-300" if p_value < 1e-300 else f"p = {p_value:.2g}"


def probabilities(p_value: float, robust: Robust) -> str:
    return f"{probability(p_value)}, robust {probability(robust.p_value)}"


def why_not_detected(p_value: float, robust: Robust) -> str:
    """For a claim that the plain p-value would make. It starts with a space, or is empty."""
    if p_value >= THRESHOLD or robust.detected:
        return ""
    if robust.p_value < THRESHOLD:
        return (
            " The verdict is withheld: the pulsars share noise that is too fast to be cancelled, "
            "and it could be the cause."
        )
    if robust.too_few:
        return (
            " These pulsars are too few to tell it from their own noise, so not even a large one "
            "would reach the threshold."
        )
    where = f", most of all in {listing(robust.excess_pulsars)}" if robust.excess_pulsars else ""
    return (
        " The two p-values differ because of the noise model: the pulsars' own excess noise can "
        f"account for it{where}."
    )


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

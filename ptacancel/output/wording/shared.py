"""Phrases that several results use."""

from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY

EVIDENCE = 3.0  # Gaussian sigma


def probability(p_value: float) -> str:
    return "p < 1e-300" if p_value < 1e-300 else f"p = {p_value:.2g}"


def describe_band(grid: Grid) -> str:
    """What the grid resolves, which is what is cancelled."""
    period = grid.shortest_cancelled_period
    return (
        f"Cancellation holds for periods of {period / DAY:.0f} days and longer (below "
        f"{1e9 / period:.1f} nHz), and fades towards {2 * grid.step / DAY:.0f} days."
    )

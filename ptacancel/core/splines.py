"""Cubic B-splines on evenly spaced knots."""

import numpy as np


def cubic_splines(positions: np.ndarray, size: int) -> np.ndarray:
    """Each of `size` + 2 splines, centred on -1 to `size`, at each position.

    scipy.interpolate has this too, but importing it would add a tenth to a warm run.
    """
    distances = np.abs(positions[:, None] - np.arange(-1, size + 1))
    outer, inner = np.maximum(2 - distances, 0), np.maximum(1 - distances, 0)
    return (outer * outer * outer - 4 * inner * inner * inner) / 6

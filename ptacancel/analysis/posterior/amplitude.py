"""Exact draws of the common amplitude, where the pulsars are independent."""

from collections.abc import Callable

import numpy as np
import scipy  # its subpackages load on first use

from ptacancel.analysis.posterior.likelihood import Parts

SPARES = 8
_NEGLIGIBLE = 25.0  # below the greatest log-density
_COARSE_STEP, _FINE_POINTS, _SPLINE_POINTS = 0.3, 40, 600


def _independent(parts: Parts, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In the eigenvectors of each Gram matrix the coefficients are independent."""
    rms = np.sqrt(unit)
    strengths, vectors = np.linalg.eigh(np.array(parts.grams) * rms * rms[:, None])
    pulls = np.square((np.array(parts.data) * rms)[:, None] @ vectors)[:, 0]
    seen = strengths > 1e-14 * np.abs(strengths).max(axis=1, keepdims=True)  # else rounding
    return strengths * seen, pulls * seen


def _gains(strengths: np.ndarray, pulls: np.ndarray, log10_amplitudes: np.ndarray) -> np.ndarray:
    powers = 100.0 ** log10_amplitudes[:, None]
    totals = 1 + powers[..., None] * strengths
    return (powers * np.vecdot(np.reciprocal(totals), pulls) - np.log(totals).sum(axis=2)) / 2


def amplitude_curves(parts: Parts, unit: np.ndarray, log10_amplitudes: np.ndarray) -> np.ndarray:
    """What a process of variances `unit` A^2 adds to each log-likelihood: (amplitudes, parts)."""
    return _gains(*_independent(parts, unit), log10_amplitudes)


def amplitude_curve(parts: Parts, unit: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Their sum, as a function that is cheap to call again."""
    strengths, pulls = _independent(parts, unit)
    seen = strengths > 0
    return lambda points: _gains(strengths[None, seen], pulls[None, seen], points)[:, 0]


def spare_draws(
    log_density: Callable[[np.ndarray], np.ndarray],
    limits: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """Draws evenly spaced in probability, in a random order; and the log of the density's integral.

    Each alone has the right distribution. Together they fix a quantile far better than one does,
    above all on the plateau where the amplitude is too low to matter.
    """
    points = np.linspace(limits[0], limits[1], 4 + int(np.ptp(limits) / _COARSE_STEP))
    values = log_density(points)
    for _ in range(4):  # a peak at a limit can be very narrow
        kept = np.flatnonzero(values > values.max() - _NEGLIGIBLE)
        ends = points[[max(kept[0] - 1, 0), min(kept[-1] + 1, len(points) - 1)]]
        points = np.linspace(ends[0], ends[1], _FINE_POINTS)
        values = log_density(points)
        if np.mean(values > values.max() - _NEGLIGIBLE) > 0.25:
            break
    edges = np.linspace(ends[0], ends[1], _SPLINE_POINTS + 1)
    smooth = scipy.interpolate.make_interp_spline(points, values)((edges[1:] + edges[:-1]) / 2)
    cumulative = np.append(0, np.cumsum(np.exp(smooth - smooth.max())))
    shares = (rng.permutation(SPARES) + rng.uniform()) / SPARES
    log_integral = smooth.max() + np.log(cumulative[-1] * (edges[1] - edges[0]))
    return np.interp(shares * cumulative[-1], cumulative, edges), log_integral

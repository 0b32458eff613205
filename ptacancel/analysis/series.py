"""Estimate series on the grid: the penalty, the convention and the mask."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ptacancel.array.grid import Grid
from ptacancel.array.projector import ReducedArray
from ptacancel.core.constants import YEAR
from ptacancel.core.fourier import sinusoids
from ptacancel.core.linalg import column_space, model_space, triangle, without

CONVENTION = (
    "Each series has its unweighted least-squares fit of 1, t, t^2, sin(wt), cos(wt), t sin(wt) "
    "and t cos(wt) removed, with w = 2 pi per year, over the rows that are not NaN."
)
_FEWEST_POINTS = 9  # the convention takes seven
_REACH = 1.5  # grid steps from a TOA
# A third difference of this many errors costs one unit of chi-squared. That damps the grid's
# highest frequency as a second difference of three errors would, and shrinks a period of six
# steps by 2 %, not 10 %: enough to keep pulls at unit variance under microsecond signals.
_PENALTY_IN_ERRORS = 7.0
_MOST_SHRINKAGE = 0.01
_MOST_DISTORTION = 0.5
_GAUGE = 1e-4  # pins the quadratic, which neither the data nor the penalty see


@dataclass(frozen=True)
class Estimator:
    """Linear maps from the array's heads."""

    valid: np.ndarray
    to_values: np.ndarray  # (series, grid points, rows); zero where not valid
    to_splines: np.ndarray  # (series, splines, rows), before the convention


def unmeasurable_terms(times: np.ndarray) -> np.ndarray:
    """What spin, position and proper-motion fits absorb from every pulsar."""
    years = (times - times.mean())[:, None] / YEAR
    annual = sinusoids(times, np.array([1 / YEAR]))
    return np.hstack([years ** np.arange(3), annual, years * annual])


def apply_convention(times: np.ndarray, valid: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Columns with the unmeasurable terms removed, and zero where not valid."""
    result = np.zeros_like(columns)
    if valid.any():
        result[valid] = without(model_space(unmeasurable_terms(times[valid])), columns[valid])
    return result


def observed_by(array: ReducedArray, needed: int) -> np.ndarray:
    """Grid points that lie among the TOAs of at least `needed` pulsars."""
    times, step = array.grid.times, array.grid.step
    counts = np.zeros(len(times), int)
    for pulsar in array.pulsars:
        near = np.searchsorted(pulsar.days, [times - _REACH * step, times + _REACH * step])
        within = (pulsar.days[0] - step / 2 <= times) & (times <= pulsar.days[-1] + step / 2)
        counts += within & (near[1] > near[0])
    return counts >= needed


def estimator(columns: np.ndarray, grid: Grid, observed: np.ndarray, smoothing: float) -> Estimator:
    """Penalised least squares for the series whose whitened response is `columns`.

    Nothing here looks at the residuals, so every output is linear in them.
    """
    n_series = columns.shape[1] // grid.n_splines
    shape = (n_series, grid.n_splines, len(columns))
    if observed.sum() < _FEWEST_POINTS or not columns.any():
        return Estimator(np.zeros_like(observed), np.zeros(shape)[:, 2:], np.zeros(shape))
    compact = triangle(columns)
    probes = _probes(grid)
    roughness = np.diff(np.eye(grid.n_splines), 3, axis=0)
    penalty = np.vstack([smoothing * roughness, _GAUGE * np.eye(grid.n_splines)])
    strengths = [
        _strength(_own_information(compact, series, grid), probes, roughness, grid, observed)
        for series in range(n_series)
    ]
    factor = triangle(np.vstack([compact, np.kron(np.diag(strengths), penalty)]))
    to_splines = scipy.linalg.cho_solve((factor, False), columns.T).reshape(shape)
    to_grid = grid.filter(grid.times)
    valid = observed.copy()
    for series, block in enumerate(np.hsplit(columns, n_series)):
        missed = to_grid @ (to_splines[series] @ (block @ probes[:, :2]) - probes[:, :2])
        distortion = np.linalg.norm(apply_convention(grid.times, observed, missed), axis=1)
        valid &= distortion < _MOST_DISTORTION
    valid &= valid.sum() >= _FEWEST_POINTS
    return Estimator(valid, apply_convention(grid.times, valid, to_grid) @ to_splines, to_splines)


def _probes(grid: Grid) -> np.ndarray:
    """Splines of the slow sinusoids that must come through: two years and up."""
    shortest = max(2 * YEAR, 8 * grid.step)
    return grid.coefficients(
        sinusoids(grid.dense_times(), 1 / (shortest * np.array([1, 1.5, 2.5])))
    )


def _own_information(compact: np.ndarray, series: int, grid: Grid) -> np.ndarray:
    """One series' columns, less what the other series could explain."""
    own = np.arange(compact.shape[1]) // grid.n_splines == series
    return without(column_space(compact[:, ~own]), compact[:, own])


def _strength(
    own: np.ndarray, probes: np.ndarray, roughness: np.ndarray, grid: Grid, observed: np.ndarray
) -> float:
    """One over the third difference that costs a unit of chi-squared.

    It is set by a grid point's typical error, and weakened where red noise makes slow signals
    so hard to measure that they would shrink.
    """
    per_point = np.median(np.linalg.norm(own, axis=0)[1:-1][observed]) / _PENALTY_IN_ERRORS
    bends = apply_convention(
        grid.times, observed, np.pad(roughness @ probes, ((0, 1), (0, 0)), "edge")
    )
    information = np.sum((own @ probes) ** 2, axis=0).reshape(-1, 2).sum(axis=1)
    cost = np.sum(bends**2, axis=0).reshape(-1, 2).sum(axis=1)
    per_probe = np.sqrt(_MOST_SHRINKAGE * np.min(information / cost))
    return max(min(per_point, per_probe), 1e-6 * np.abs(own).max(), 1e-3)


def masked(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    return np.where(valid, values, np.nan)


def masked_covariance(covariance: np.ndarray, valid: np.ndarray) -> np.ndarray:
    return masked(covariance, np.outer(valid, valid))

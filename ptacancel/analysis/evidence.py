"""What the data say about clock and ephemeris errors: significance, spectra and planet masses.

Each is fitted with the other errors left entirely free and with no penalty, so a large clock
error cannot show up as an ephemeris error, nor the reverse.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.special import chdtrc, ndtri

from ptacancel.analysis.reconstruction import background_leakage
from ptacancel.array.projector import ReducedArray
from ptacancel.core.fourier import harmonics, sinusoids
from ptacancel.core.linalg import column_space, without
from ptacancel.noise.model import Spectrum

_SPECTRUM_HARMONICS = 14


def gaussian_sigma(p_value: float) -> float:
    """The one-sided Gaussian deviation as rare as `p_value`; it stops at 37."""
    return float(-ndtri(np.clip(p_value, 1e-300, 1 - 1e-16)))


@dataclass(frozen=True)
class SeriesData:
    """data = design . splines + unit white noise, for some of the common series."""

    design: np.ndarray
    data: np.ndarray

    @classmethod
    def of(
        cls, array: ReducedArray, series: Sequence[int], background: Spectrum | None
    ) -> "SeriesData":
        """`array` must hold the background's own power in its noise."""
        others = array.common_space(np.delete(array.patterns, series, axis=1))
        columns = without(others, array.series_columns(array.patterns[:, series]))
        basis = without(others, column_space(columns, 1e-7))
        covariance = basis.T @ basis + background_leakage(array, basis.T, background, folded=True)
        whitened = scipy.linalg.solve_triangular(
            np.linalg.cholesky(covariance),
            basis.T @ np.column_stack([columns, array.heads(array.data)]),
            lower=True,
        )
        return cls(whitened[:, :-1], whitened[:, -1])

    def significance(self) -> dict[str, float]:
        chi2, dof = float(self.data @ self.data), len(self.data)
        p_value = float(chdtrc(dof, chi2)) if dof else 1.0
        return {"chi2": chi2, "dof": dof, "p_value": p_value, "sigma": gaussian_sigma(p_value)}

    def fit(self, templates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Amplitudes of templates, given as splines, and their covariance."""
        design = self.design @ templates
        scales = np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
        # The faint prior turns an unmeasurable amplitude into a huge error, not a singular fit.
        inverse = np.linalg.pinv(np.vstack([design / scales, 1e-8 * np.eye(len(scales))]))
        inverse /= scales[:, None]
        return inverse[:, : len(self.data)] @ self.data, inverse @ inverse.T


def spectra(
    array: ReducedArray, background: Spectrum | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frequencies; each series' power there; and the part of it expected from noise. In s^3."""
    grid = array.grid
    count = int(np.clip(array.span / (4 * grid.step), 1, _SPECTRUM_HARMONICS))
    frequencies = harmonics(count, array.span)
    templates = grid.coefficients(sinusoids(grid.dense_times(), frequencies))
    powers = []
    for series in range(array.patterns.shape[1]):
        amplitudes, covariance = SeriesData.of(array, [series], background).fit(templates)
        powers.append(np.reshape([amplitudes**2, np.diag(covariance)], (2, count, 2)).mean(axis=2))
    measured, noise = np.swapaxes(powers, 0, 1) * array.span
    return frequencies, measured, noise

"""What the data say about clock and ephemeris errors: significance, spectra and planet masses.

Each is fitted with the other errors left entirely free and with no penalty, so a large clock
error cannot show up as an ephemeris error, nor the reverse.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ptacancel.analysis.reconstruction import background_leakage
from ptacancel.analysis.significance import ChiSquared
from ptacancel.array.projector import ReducedArray
from ptacancel.core.fourier import harmonics, sinusoids
from ptacancel.core.linalg import column_space, without
from ptacancel.noise.model import Spectrum

_SPECTRUM_HARMONICS = 14


@dataclass(frozen=True)
class SeriesData:
    """data = design . splines + unit white noise, for some of the common series."""

    operator: np.ndarray  # from the array's heads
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
        operator = scipy.linalg.solve_triangular(
            np.linalg.cholesky(covariance), basis.T, lower=True
        )
        return cls(operator, operator @ columns, operator @ array.heads(array.data))

    def significance(self) -> ChiSquared:
        return ChiSquared(float(self.data @ self.data), len(self.data))

    def fit(self, templates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Amplitudes of templates, given as splines, and their covariance."""
        design = self.design @ templates
        scales = np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
        # The faint prior turns an unmeasurable amplitude into a huge error, not a singular fit.
        inverse = np.linalg.pinv(np.vstack([design / scales, 1e-8 * np.eye(len(scales))]))
        inverse /= scales[:, None]
        return inverse[:, : len(self.data)] @ self.data, inverse @ inverse.T

    def misfit(self, model: np.ndarray, n_parameters: int) -> ChiSquared:
        """The significance of what a fitted model, given as splines, leaves."""
        left = self.data - self.design @ model
        return ChiSquared(float(left @ left), len(self.data) - n_parameters)

    def powers(self, sinusoids: np.ndarray) -> np.ndarray:
        """The mean square amplitude of each sine and cosine pair, and noise's part of it.

        Fitting all pairs at once would be nearly singular where the early data are thin, and
        fitting each alone lets a strong one leak into the rest. So each is fitted with the
        others counted as noise, at the excess power of a first pass.
        """
        design = self.design @ sinusoids
        pairs = design.reshape(len(design), -1, 2).swapaxes(0, 1)
        excess = np.zeros(len(pairs))
        for _ in range(3):
            others = design * np.sqrt(np.repeat(excess, 2))
            weighted = np.linalg.solve(np.eye(len(design)) + others @ others.T, design)
            weighted = weighted.reshape(len(design), -1, 2).transpose(1, 2, 0)
            operators = np.linalg.pinv(weighted @ pairs) @ weighted
            measured = np.mean((operators @ self.data) ** 2, axis=1)
            noise = np.sum(operators**2, axis=(1, 2)) / 2
            excess = np.maximum(measured - 3 * noise, 0)
        return np.array([measured, noise])


def spectra(
    array: ReducedArray, background: Spectrum | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frequencies; each series' power there; and the part of it expected from noise. In s^3."""
    grid = array.grid
    count = int(np.clip(array.span / (4 * grid.step), 1, _SPECTRUM_HARMONICS))
    frequencies = harmonics(count, array.span)
    templates = grid.coefficients(sinusoids(grid.dense_times(), frequencies))
    powers = [
        SeriesData.of(array, [series], background).powers(templates)
        for series in range(len(array.treatment.at_one_site().series))
    ]
    measured, noise = np.swapaxes(powers, 0, 1) * array.span
    return frequencies, measured, noise

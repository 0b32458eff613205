"""The operator that takes clock and ephemeris errors out of whitened data."""

import copy
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from ptacancel.array.band import Band
from ptacancel.core.lazy import cached_property
from ptacancel.core.treatment import Treatment

_ROUNDING = 1e-14


class Canceller:
    """K = I - A (I + A^T A)^-1 A^T = I - W W^T, on data given as one array for each pulsar.

    A holds the whitened responses to the unit coefficients of the errors that are allowed for, so
    K is the inverse covariance of the data with those errors in it. It removes what such an error
    could put there, and for large ones it is a projector.

    Pulsar i's rows of A are (p_i kron G_i) T, with p_i its pattern, G_i its response to the band's
    basis and T the errors' factor. So A and W, which are tall, are never formed.
    """

    def __init__(
        self,
        responses: Sequence[np.ndarray],
        grams: np.ndarray,
        directions: np.ndarray,
        band: Band,
        treatment: Treatment,
        margin: float = 1.0,
    ) -> None:
        """`responses` are the G_i, and `grams` each G_i^T G_i. `margin` multiplies the errors."""
        self._responses, self._patterns = responses, treatment.patterns(directions)
        self._shape = series, size = self._patterns.shape[1], grams.shape[1]
        self._pairs = self._patterns[:, :, None] * self._patterns[:, None, :]
        self._root = np.zeros((0, 0))  # B, with W^T = B (p kron G)^T
        if not series:
            return
        factors = margin * np.array(
            [band.error_factor(b, treatment.gamma) for b in treatment.bounds]
        )
        sums = np.tensordot(self._pairs, grams, (0, 0))
        information = (
            (factors.mT[:, None] @ sums @ factors).swapaxes(1, 2).reshape(series * size, -1)
        )
        # Rounding must not outweigh the identity, even for picosecond TOAs.
        floor = _ROUNDING * np.abs(sums).max() * np.sum(factors**2, axis=(1, 2))
        lower = np.linalg.cholesky(information + np.diag(np.repeat(1 + floor, size)))
        self._information, self._factors = information, factors
        self._root = self._times_factors(scipy.linalg.lapack.dtrtri(lower, lower=1)[0])

    def _times_factors(self, matrix: np.ndarray) -> np.ndarray:
        blocks = matrix.reshape(-1, *self._shape).swapaxes(0, 1)
        return (blocks @ self._factors.mT).swapaxes(0, 1).reshape(matrix.shape)

    def diagonalised(self) -> tuple[np.ndarray, "Canceller"]:
        """A^T A = V diag(strengths) V^T, and a copy whose `overlaps` and `pooled` are with A V.

        For errors s times as large, K = I - A V diag(s^2 / (1 + s^2 strengths)) V^T A^T.
        """
        strengths, mixtures = np.linalg.eigh(self._information)
        turned = copy.copy(self)
        turned._root = self._times_factors(mixtures.T)
        return strengths.clip(0), turned

    def overlaps(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """W^T times each pulsar's own columns, of shape (pulsars, columns of W, columns)."""
        own = np.array([g.T @ part for g, part in zip(self._responses, columns, strict=True)])
        count, size, width = own.shape
        spread = np.einsum("ps,pmk->smpk", self._patterns, own, order="C")
        product = self._root @ spread.reshape(self._shape[0] * size, count * width)
        return product.reshape(len(product), count, width).swapaxes(0, 1)

    def pooled(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """W^T times a vector, or matrix, that runs over all the pulsars."""
        own = np.array([g.T @ part for g, part in zip(self._responses, columns, strict=True)])
        summed = np.tensordot(self._patterns, own, (0, 0))
        return self._root @ summed.reshape(len(self._root), *own.shape[2:])

    def errors(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """The likeliest error that each pulsar feels, in the basis: (pulsars, basis, ...)."""
        series = self._root.T @ self.pooled(columns)
        return np.tensordot(self._patterns, series.reshape(*self._shape, *series.shape[1:]), 1)

    def __call__(self, columns: Sequence[np.ndarray]) -> list[np.ndarray]:
        """K times such a vector or matrix."""
        if not self._shape[0]:
            return list(columns)
        parts = zip(columns, self._responses, self.errors(columns), strict=True)
        return [part - g @ own for part, g, own in parts]

    def delays(self, weights: np.ndarray) -> np.ndarray:
        """For weights of W's columns, (pulsars, columns of W, k), each pulsar's in the basis."""
        count, _, width = weights.shape
        series = self._root.T @ weights.swapaxes(0, 1).reshape(len(self._root), count * width)
        return np.einsum("ps,smpk->pmk", self._patterns, series.reshape(*self._shape, count, width))

    def delay_covariance(self, covariance: np.ndarray | None = None) -> np.ndarray:
        """The same for a covariance of such weights, by default the identity."""
        series = self._root.T @ (self._root if covariance is None else covariance @ self._root)
        return np.tensordot(self._pairs, series.reshape(self._shape * 2), ((1, 2), (0, 2)))

    @cached_property
    def uncertainties(self) -> np.ndarray:
        """The covariance, given the data, of the error that each pulsar feels, in the basis.

        Pulsar i's own block of K is I - G_i uncertainties_i G_i^T.
        """
        return self.delay_covariance()

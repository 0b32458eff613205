"""The inverse covariance of a pulsar's TOAs, with its timing model integrated out."""

import numpy as np
import scipy.linalg
import scipy.sparse as sparse

from ptacancel.core.linalg import model_space, without
from ptacancel.noise.white import WhiteNoise


class FreeTerms:
    """A well-conditioned basis of terms with unbounded coefficients."""

    def __init__(self, columns: np.ndarray, errors: np.ndarray) -> None:
        self._errors = errors[:, None]
        self._orthonormal = model_space(columns / self._errors)
        self.columns = self._orthonormal * self._errors

    def removed_from(self, columns: np.ndarray) -> np.ndarray:
        return self._errors * without(self._orthonormal, columns / self._errors)


class Precision:
    """The white-noise inverse less a low-rank term; no TOA-by-TOA matrix is formed.

    `random` holds columns with unit-variance coefficients, from which `free` has been removed.
    """

    def __init__(self, white: WhiteNoise, free: FreeTerms, random: np.ndarray) -> None:
        self._white = white
        columns = np.hstack([free.columns, random])
        weighted = white.solve(columns)
        prior = np.concatenate([np.zeros(free.columns.shape[1]), np.ones(random.shape[1])])
        factor = np.linalg.cholesky(columns.T @ weighted + np.diag(prior))
        self._low_rank = scipy.linalg.solve_triangular(factor, weighted.T, lower=True).T
        self.log_determinant = white.log_determinant + 2 * np.log(np.diag(factor)).sum()

    def apply(self, columns: np.ndarray) -> np.ndarray:
        return self._white.solve(columns) - self._low_rank @ (self._low_rank.T @ columns)

    def diagonal(self) -> np.ndarray:
        return self._white.inverse_diagonal() - np.einsum("ij,ij->i", *[self._low_rank] * 2)

    def information(self, columns: np.ndarray | sparse.csr_array) -> np.ndarray:
        """The diagonal of columns^T . precision . columns."""
        white = (columns * self._white.solve(columns)).sum(axis=0)
        return white - np.sum((columns.T @ self._low_rank) ** 2, axis=1)

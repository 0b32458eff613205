"""Common processes, and their correlated part integrated out of the likelihood.

A pulsar that is short or noisy measures few mixtures of the common frequencies. So each one's
products are turned into that many rows z = L^T a + W u + unit noise, for the correlated
coefficients a and the errors' u. Their covariance M = I + L^T Phi L is then about half as wide as
Phi, which need never be inverted: a monopole's has no inverse.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from ptacancel.core.correlations import Correlation

# A correlation's least eigenvalue is power that each pulsar has on its own. The sampler moves the
# red noise more freely if most of it is counted so.
_OWN = 0.9
_UNSEEN = 1e-12  # the squared S/N of a mixture that is left out
_NO_VARIANCE = 1e-200  # s^2


@dataclass(frozen=True)
class Pattern:
    """A correlation matrix, as `own` times the identity and a rest, which is root root^T."""

    own: float
    root: np.ndarray | None
    rest: np.ndarray

    @classmethod
    def of(cls, correlation: Correlation, directions: np.ndarray) -> "Pattern":
        powers, modes = correlation.modes(directions)
        if np.ptp(powers) < 1e-12 * powers[-1]:
            return cls(float(powers[0]), None, 0 * modes)
        root = modes * np.sqrt(powers - _OWN * powers[0])
        return cls(_OWN * float(powers[0]), root, root @ root.T)


@dataclass(frozen=True)
class Split:
    """The common processes, as what is independent between the pulsars and what is not."""

    own: np.ndarray  # variances
    correlated: list[tuple[np.ndarray, Pattern]]

    @classmethod
    def of(cls, processes: Sequence[tuple[np.ndarray, Pattern]]) -> "Split":
        own = np.sum([variances * pattern.own for variances, pattern in processes], axis=0)
        return cls(own, [each for each in processes if each[1].root is not None])


class Measured:
    """The rows of all the pulsars, whitened by M."""

    def __init__(
        self, split: Split, grams: Sequence[np.ndarray], data: Sequence[np.ndarray]
    ) -> None:
        """Each pulsar's products are of the common columns, and then of the errors'."""
        self._split, terms = split, len(split.own)
        rms = np.sqrt(sum(variances for variances, _ in split.correlated) + _NO_VARIANCE)
        scales, responses, self.rows = rms * rms[:, None], [], []
        for gram, own in zip(grams, data, strict=True):
            lower, order, rank, _ = lapack.dpstrf(gram[:terms, :terms] * scales, _UNSEEN, lower=1)
            lower, pivots = np.tril(lower[:, :rank]), order[:rank] - 1
            responses.append(lower[order.argsort()])
            others = np.column_stack([gram[pivots, terms:], own[pivots]]) * rms[pivots, None]
            self.rows.append(blas.dtrsm(1.0, lower[:rank], others, lower=1) if rank else others)
        self._responses = np.hstack(responses) / rms[:, None]  # L
        self._counts = [len(own) for own in self.rows]
        matrix = np.zeros((0, 0))
        for number, (variances, pattern) in enumerate(split.correlated):
            scaled = self._responses * np.sqrt(variances)[:, None]
            part = scaled.T @ scaled
            part *= pattern.rest.repeat(self._counts, axis=1).repeat(self._counts, axis=0)
            matrix = matrix + part if number else part
        np.einsum("ii->i", matrix)[:] += 1
        self._lower, failed = lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
        self.log_determinant = math.inf if failed else 2 * np.log(self._lower.diagonal()).sum()

    def whitened(self, columns: np.ndarray) -> np.ndarray:
        return blas.dtrsm(1.0, self._lower, columns, lower=1) if len(columns) else columns

    def draw(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The coefficients, (pulsars, terms), given the stacked `rows` z - W u.

        A draw from the prior is corrected by how far its own rows are from those.
        """
        processes, shape = self._split.correlated, (len(self._counts), len(self._split.own))
        prior = np.sum(
            [
                p.root @ rng.normal(size=shape) * np.sqrt(v)
                for v, p in processes
                if p.root is not None
            ],
            axis=0,
        )
        if not len(rows):
            return prior
        owners = np.repeat(np.arange(shape[0]), self._counts)
        gaps = rows - np.sum(self._responses.T * prior[owners], axis=1) - rng.normal(size=len(rows))
        pulls = np.zeros(shape)
        np.add.at(pulls, owners, (self._responses * lapack.dpotrs(self._lower, gaps, lower=1)[0]).T)
        return prior + np.sum([p.rest @ pulls * v for v, p in processes], axis=0)

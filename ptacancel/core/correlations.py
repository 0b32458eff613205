"""How a common process is correlated between pulsars: its overlap reduction function."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ptacancel.core.errors import UsageError, named
from ptacancel.core.sky import hellings_downs

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Correlation:
    """An overlap reduction function. Wherever one is taken, its name or its function will do.

    Parameters
    ----------
    name : str
        It starts the names of its parameters, in a likelihood of several processes.
    function : callable
        From unit vectors to the pulsars, (pulsars, 3), to the matrix (pulsars, pulsars). Or, as in
        enterprise, from two unit vectors to one number. The diagonal is each pulsar's own power,
        which the statistics and the sensitivity take to be 1.
    """

    name: str
    function: Callable[..., np.ndarray | float] = field(repr=False)

    @classmethod
    def of(cls, given: "CorrelationLike") -> "Correlation":
        if isinstance(given, Correlation):
            return given
        if callable(given):
            return cls(getattr(given, "__name__", "custom").strip("<>"), given)
        return named(given, NAMED, "correlation", "a function of the directions")

    def __call__(self, directions: np.ndarray) -> np.ndarray:
        parameters = inspect.signature(self.function).parameters.values()
        if sum(each.default is each.empty for each in parameters) == 2:
            matrix = np.array(
                [[self.function(a, b) for b in directions] for a in directions], float
            )
        else:
            matrix = np.array(self.function(directions.copy()), float)
        is_square = matrix.shape == (len(directions),) * 2
        if not (is_square and np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)):
            raise UsageError(
                f"The correlation {self.name} must give a finite, symmetric matrix with a row for "
                f"each of {len(directions)} pulsars. It gave one of shape {matrix.shape}."
            )
        return matrix

    def cross(self, directions: np.ndarray) -> np.ndarray:
        """Between distinct pulsars, with a diagonal of zeros."""
        return self(directions) * (1 - np.eye(len(directions)))

    def modes(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The matrix's eigenvalues, rising, and its eigenvectors."""
        powers, vectors = np.linalg.eigh(self(directions))
        if powers[0] < -_ROUNDING * powers[-1] or powers[-1] <= 0:
            raise UsageError(
                f"The correlation {self.name} is no covariance: it has the eigenvalue "
                f"{powers[0]:.2g}. Check its diagonal, which holds the pulsar term."
            )
        return powers.clip(0), vectors


CorrelationLike = Correlation | str | Callable[..., np.ndarray | float]


def _uncorrelated(directions: np.ndarray) -> np.ndarray:
    return np.eye(len(directions))


def _monopole(directions: np.ndarray) -> np.ndarray:
    return np.ones((len(directions),) * 2)


def _dipole(directions: np.ndarray) -> np.ndarray:
    return directions @ directions.T


UNCORRELATED = Correlation("uncorrelated", _uncorrelated)
HELLINGS_DOWNS = Correlation("hellings_downs", hellings_downs)
MONOPOLE, DIPOLE = Correlation("monopole", _monopole), Correlation("dipole", _dipole)
NAMED = {each.name: each for each in (UNCORRELATED, HELLINGS_DOWNS, MONOPOLE, DIPOLE)}

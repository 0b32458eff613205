"""The tail of a generalised chi-squared distribution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

_LARGEST_EXACT = 1500  # variables; beyond it the eigenvalues would take most of a run
_PROBES, _LANCZOS_STEPS = 32, 8
_KEPT, _GROUPS = 60, 15  # eigenvalues of each sign
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(400)


def economical(matrix: np.ndarray) -> np.ndarray:
    """In single precision if it is large, for error bars and p-values, which need no more."""
    return matrix.astype(np.float32, copy=False) if len(matrix) > _LARGEST_EXACT else matrix


def factor_of(covariance: np.ndarray) -> np.ndarray:
    """L with L L^T = `covariance`, which may be singular."""
    scales = np.sqrt(np.maximum(np.diag(covariance), 1e-14 * np.diag(covariance).max()))
    scaled = covariance / scales / scales[:, None]
    if len(scaled) > _LARGEST_EXACT:  # rounding would pick the pivots, and so change the probes
        scaled[np.diag_indices_from(scaled)] += 1e-4
        lower, failed = scipy.linalg.get_lapack_funcs("potrf", [scaled])(scaled.T, lower=1)
        if not failed:
            return np.multiply(lower, scales[:, None], order="C")
    lower, pivots, rank, _ = scipy.linalg.lapack.dpstrf(scaled.T, 1e-9, lower=1, overwrite_a=1)
    return np.tril(lower[:, :rank])[np.argsort(pivots)] * scales[:, None]


@dataclass(frozen=True)
class Distribution:
    """Of shift + the sum of value x chi-squared, with `counts` degrees of freedom in each."""

    values: np.ndarray
    counts: np.ndarray | int
    shift: float

    @classmethod
    def of_form(cls, factor: np.ndarray, weighted: np.ndarray) -> "Distribution":
        """Of x^T Q x, for x = `factor` times unit noise. `weighted` is Q times `factor`."""
        if factor.shape[1] <= _LARGEST_EXACT:
            eigenvalues = np.linalg.eigvalsh(factor.T @ weighted)
            values, counts = _grouped(eigenvalues)
            return cls(values, counts, float(eigenvalues.sum() - counts @ values))
        size = float(np.abs(weighted[:, :_PROBES]).max() * np.abs(factor[:, :_PROBES]).max())
        weighted = weighted / size  # single precision has little range
        values, counts = _spectrum(
            lambda vectors: (factor.T @ (weighted @ vectors.astype(factor.dtype))).astype(float),
            factor.shape[1],
        )
        mean = np.einsum("ij,ij->i", factor, weighted).sum(dtype=float)
        return cls(size * values, counts, size * float(mean - counts @ values))

    def tail(self, level: float) -> float:
        return survival(self.values, level - self.shift, self.counts)

    def level(self, tail: float) -> float:
        """That is passed with this small probability."""
        mean = self.shift + np.sum(self.counts * self.values)
        deviation = np.sqrt(2 * np.sum(self.counts * self.values**2))

        def miss(sigmas: float) -> float:
            return np.log(max(self.tail(mean + sigmas * deviation), 1e-300) / tail)

        return float(mean + deviation * scipy.optimize.brentq(miss, 0, 12, xtol=1e-3))


def _grouped(eigenvalues: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The largest as they are, and the rest in groups that keep their second and third powers."""
    groups = []
    for sign in (1, -1):
        own = (
            sign
            * np.sort((sign * eigenvalues)[sign * eigenvalues > 1e-9 * np.abs(eigenvalues).max()])[
                ::-1
            ]
        )
        groups += [*own[:_KEPT, None], *np.array_split(own[_KEPT:], _GROUPS)]
    second, third = np.array([(np.sum(g**2), np.sum(g**3)) for g in groups if len(g)]).T
    return third / second, (second / third) ** 2 * second


def _spectrum(
    multiply: Callable[[np.ndarray], np.ndarray], size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Values, and how often each counts, whose powers from the second on sum as a matrix's do.

    This is stochastic Lanczos quadrature (Ubaru et al. 2017), with fixed probes.
    """
    current = multiply(np.random.default_rng(0).choice([-1.0, 1.0], (size, _PROBES)))
    lengths = np.linalg.norm(current, axis=0)
    current, previous, link = current / lengths, 0 * current, 0 * lengths
    tridiagonal = np.zeros((_PROBES, _LANCZOS_STEPS + 1, _LANCZOS_STEPS))
    for step in range(_LANCZOS_STEPS):
        following = multiply(current) - link * previous
        tridiagonal[:, step, step] = diagonal = np.sum(following * current, axis=0)
        following -= diagonal * current
        tridiagonal[:, step + 1, step] = link = np.linalg.norm(following, axis=0)
        previous, current = current, following / link.clip(1e-300)
    values, vectors = np.linalg.eigh(tridiagonal[:, :-1])
    values = np.where(np.abs(values) < (least := 1e-4 * np.abs(values).max()), least, values)
    return values.ravel(), ((lengths[:, None] * vectors[:, 0] / values) ** 2).ravel() / _PROBES


def survival(eigenvalues: np.ndarray, level: float, counts: np.ndarray | int = 1) -> float:
    """P(sum of eigenvalue x chi-squared > level), with `counts` degrees of freedom in each.

    Inverts the moment-generating function along a path through its saddle point, where the
    integrand hardly oscillates. Imhof's integral would lose everything below 1e-10.
    """
    scale = np.sqrt(np.sum(counts * eigenvalues**2))
    eigenvalues, level = eigenvalues / scale, level / scale
    if eigenvalues.max() < 1e-9 and level >= 0:
        return 0.0
    low, high = 0.0, 0.5 / max(eigenvalues.max(), 1e-9)
    for _ in range(64):
        saddle = (low + high) / 2
        slope = np.sum(counts * eigenvalues / (1 - 2 * saddle * eigenvalues)) - level - 1 / saddle
        low, high = (low, saddle) if slope > 0 else (saddle, high)
    curvature = (
        2 * np.sum(counts * (eigenvalues / (1 - 2 * saddle * eigenvalues)) ** 2) + saddle**-2
    )
    # Leaning the path makes exp(-s level) decay along it, even with few eigenvalues.
    heading = (1j + 0.4 * np.sign(level)) * 3 / np.sqrt(curvature)
    unit = (_NODES + 1) / 2
    path = saddle + heading * unit / (1 - unit)
    exponent = (
        np.sum(-counts / 2 * np.log(1 - 2 * np.outer(path, eigenvalues)), axis=1) - path * level
    )
    integrand = (np.exp(exponent) / path * heading).imag / (1 - unit) ** 2
    return float(np.clip(integrand @ _WEIGHTS / (2 * np.pi), 0, 1))

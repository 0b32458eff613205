"""The tail of a generalised chi-squared distribution."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

_LARGEST_EXACT = 1500  # variables; beyond it the eigenvalues would take most of a run
_PROBES, _LANCZOS_STEPS = 48, 10
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(400)


def factor_of(covariance: np.ndarray) -> np.ndarray:
    """L with L L^T = `covariance`, which may be singular."""
    scales = np.sqrt(np.maximum(np.diag(covariance), 1e-14 * np.diag(covariance).max()))
    scaled = covariance / scales / scales[:, None]
    if len(scaled) > _LARGEST_EXACT:  # rounding would pick the pivots, and so change the probes
        scaled[np.diag_indices_from(scaled)] += 1e-6
        lower, failed = scipy.linalg.lapack.dpotrf(scaled.T, lower=1)
        if not failed:
            return lower * scales[:, None]
    lower, pivots, rank, _ = scipy.linalg.lapack.dpstrf(scaled.T, 1e-9, lower=1, overwrite_a=1)
    return np.tril(lower[:, :rank])[np.argsort(pivots)] * scales[:, None]


def tails(
    factor: np.ndarray, form: Callable[[np.ndarray], np.ndarray], levels: np.ndarray
) -> list[float]:
    """P(x^T Q x > level) for x = `factor` times unit noise. `form` multiplies by Q."""
    weighted = form(factor)
    if factor.shape[1] <= _LARGEST_EXACT:
        eigenvalues = np.linalg.eigvalsh(factor.T @ weighted)
        return [survival(eigenvalues, level) for level in levels]
    values, counts = _spectrum(lambda vectors: factor.T @ (weighted @ vectors), factor.shape[1])
    shift = counts @ values - np.vdot(factor, weighted)
    return [survival(values, level + shift, counts) for level in levels]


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
    for _ in range(80):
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

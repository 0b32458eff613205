"""The tail of a generalised chi-squared distribution."""

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(400)


def survival(eigenvalues: np.ndarray, level: float) -> float:
    """P(sum of eigenvalue x chi-squared > level), accurate far into the tail.

    Inverts the moment-generating function along a path through its saddle point, where the
    integrand hardly oscillates. Imhof's integral would lose everything below 1e-10.
    """
    scale = np.sqrt(np.sum(eigenvalues**2))
    eigenvalues, level = eigenvalues / scale, level / scale
    if eigenvalues.max() < 1e-9 and level >= 0:
        return 0.0
    low, high = 0.0, 0.5 / max(eigenvalues.max(), 1e-9)
    for _ in range(80):
        saddle = (low + high) / 2
        slope = np.sum(eigenvalues / (1 - 2 * saddle * eigenvalues)) - level - 1 / saddle
        low, high = (low, saddle) if slope > 0 else (saddle, high)
    curvature = 2 * np.sum((eigenvalues / (1 - 2 * saddle * eigenvalues)) ** 2) + saddle**-2
    # Leaning the path makes exp(-s level) decay along it, even with few eigenvalues.
    heading = (1j + 0.4 * np.sign(level)) * 3 / np.sqrt(curvature)
    unit = (_NODES + 1) / 2
    path = saddle + heading * unit / (1 - unit)
    exponent = -0.5 * np.log(1 - 2 * np.outer(path, eigenvalues)).sum(axis=1) - path * level
    integrand = (np.exp(exponent) / path * heading).imag / (1 - unit) ** 2
    return float(np.clip(integrand @ _WEIGHTS / (2 * np.pi), 0, 1))

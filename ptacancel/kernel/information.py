"""How much one frequency of cancelled data says about a background."""

import numpy as np


def kernel_information(cross: np.ndarray, kernel: np.ndarray) -> tuple[float, float]:
    """tr(S Z S Z) for the optimal statistic, and what is left of it for the blind one.

    `cross` is S, the correlations between distinct pulsars; `kernel` is Z, the inverse noise
    spectrum after cancelling.
    """
    weighted = cross @ kernel
    optimal = float(np.sum(weighted * weighted.T).real)
    scales = np.maximum(kernel.diagonal().real, 1e-150)
    coherence = np.abs(kernel) ** 2 / np.outer(scales, scales)
    pull = np.einsum("ij,ji->i", kernel, weighted).real / scales
    lost = pull @ np.linalg.solve(coherence + 1e-10 * np.eye(len(pull)), pull)
    return optimal, max(optimal - float(lost), 0.0)

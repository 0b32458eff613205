"""Correlations in bins of angle, with the curve that a background should leave in them."""

from dataclasses import dataclass

import numpy as np

from ptacancel.analysis.correlation.coefficients import UNIT, Coefficients


@dataclass(frozen=True)
class Binned:
    """In units of A^2. With no cancelling, `shape` is the Hellings-Downs curve."""

    angles: np.ndarray  # degrees
    pairs: np.ndarray
    correlation: np.ndarray
    covariance: np.ndarray
    shape: np.ndarray  # the mean of `correlation`, divided by A^2


def binned_correlations(
    coefficients: Coefficients, information: np.ndarray, n_bins: int, total: np.ndarray
) -> Binned:
    """Bins hold equal numbers of pairs, weighted by their uncancelled `information`.

    `total` is the coefficients' covariance with the background present, so the errors include
    the covariance between pairs that it and the cancelling bring about.
    """
    directions, (terms, count) = coefficients.directions, coefficients.values.shape
    first, second = np.triu_indices(count, 1)
    angles = np.degrees(np.arccos(np.clip(directions @ directions.T, -1, 1)))
    groups = np.array_split(np.argsort(angles[first, second]), min(n_bins, len(first)))
    members = np.zeros((len(groups), count, count))
    for matrix, group in zip(members, groups, strict=True):
        matrix[first[group], second[group]] = 1 / information[first[group], second[group]].sum()
    mean_angles = np.tensordot(members, information * angles)
    members = (members + members.mT) / 2
    values = coefficients.values
    excess = values.T @ values - coefficients.null_blocks.sum(axis=0)
    covariance = np.zeros((len(groups), len(groups)))
    largest = members.max()
    weights = (members / largest).astype(total.dtype)[:, None]
    for term, row in enumerate(total.reshape(terms, count, terms, count).transpose(0, 2, 1, 3)):
        blocks = row[term:].copy()  # those before the diagonal give the transpose
        blocks[0] *= 0.5**0.5
        left, right = weights @ blocks, blocks @ weights
        covariance += 2 * left.reshape(len(groups), -1) @ right.reshape(len(groups), -1).T
    covariance = (covariance + covariance.T) * largest**2
    return Binned(
        mean_angles,
        np.array([len(group) for group in groups]),
        UNIT * np.tensordot(members, excess),
        UNIT**2 * covariance,
        np.tensordot(members, coefficients.cross_blocks.sum(axis=0)),
    )

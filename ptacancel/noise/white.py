"""The algebra of white noise and ECORR, in time linear in the number of TOAs.

TOAs that arrive together and share all their ECORR terms form a cell. Within a cell, deviations
from the weighted mean are free of ECORR and of every achromatic signal. The means hold the rest,
and are correlated only where ECORR terms overlap.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from ptacancel.core.constants import DAY
from ptacancel.noise.model import NoiseModel

EPOCH_SECONDS = 1.0  # enterprise's and PINT's width of an ECORR epoch


def epoch_numbers(times: np.ndarray, width: float = EPOCH_SECONDS) -> np.ndarray:
    """For sorted times: a new epoch starts `width` after the first time of the last."""
    following = np.searchsorted(times, times + width).tolist()
    starts = np.zeros(len(times), int)
    index = 0
    while index < len(times):
        starts[index] = 1
        index = following[index]
    return np.cumsum(starts) - 1


def observing_days(times: np.ndarray) -> np.ndarray:
    """The first of each group of sorted times that lie within half a day."""
    return times[np.unique(epoch_numbers(times, DAY / 2), return_index=True)[1]]


def indicator(labels: np.ndarray) -> sparse.csr_array:
    """A column for each label from zero up; rows labelled -1 are empty."""
    rows = np.flatnonzero(labels >= 0)
    shape = (len(labels), labels.max(initial=-1) + 1)
    return sparse.csr_array((np.ones(len(rows)), (rows, labels[rows])), shape=shape)


class Cells:
    """The grouping of a pulsar's TOAs, which does not depend on the noise values."""

    def __init__(self, times: np.ndarray, jitter_masks: Sequence[np.ndarray]) -> None:
        self.index = epoch_numbers(times)
        self.epochs = []  # for each ECORR term, an indicator of its epochs
        for mask in jitter_masks:
            numbers = epoch_numbers(times[mask])
            # As in enterprise and PINT, a lone TOA has no ECORR.
            shared = np.bincount(numbers) > 1
            labels = np.full(len(times), -1)
            labels[mask] = np.where(shared, np.cumsum(shared) - 1, -1)[numbers]
            self.epochs.append(indicator(labels))
            self.index = np.unique(self.index * (len(times) + 1) + labels, return_inverse=True)[1]
        self.members = indicator(self.index)
        self.first = np.unique(self.index, return_index=True)[1]


class WhiteNoise:
    """Whitens columns: `deviations` and `means` stacked have unit covariance."""

    def __init__(self, cells: Cells, variances: np.ndarray, jitter_rms: Sequence[float]) -> None:
        self.cells = cells
        self.weights = 1 / variances
        totals = cells.members.T @ self.weights
        self._shares = self.weights / totals[cells.index]
        self.averaging = (cells.members * self._shares[:, None]).T.tocsr()
        covariance = sparse.diags_array(1 / totals)
        for epochs, rms in zip(cells.epochs, jitter_rms, strict=True):
            covariance = covariance + rms**2 * (epochs[cells.first] @ epochs[cells.first].T)
        self.cell_whitening, cell_log_determinant = _inverse_cholesky(covariance.tocsr())
        self.log_determinant = np.log(variances).sum() + np.log(totals).sum() + cell_log_determinant
        self._lost_to_jitter = (
            sparse.diags_array(totals) - self.cell_whitening.T @ self.cell_whitening
        )

    def means(self, columns: np.ndarray) -> np.ndarray:
        return self.cell_whitening @ (self.averaging @ columns)

    def deviations(self, columns: np.ndarray) -> np.ndarray:
        """One row for each TOA but the first of its cell, by a Householder reflection."""
        first, index = self.cells.first, self.cells.index
        lead = np.sqrt(self._shares[first])[:, None]
        centres = (self.averaging @ columns + lead * columns[first]) / (1 + lead)
        others = np.ones(len(index), bool)
        others[first] = False
        result = columns[others]
        result -= centres[index[others]]
        result *= np.sqrt(self.weights[others])[:, None]
        return result

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """The inverse covariance times columns, dense or sparse."""
        shared = self.averaging.T @ (self._lost_to_jitter @ (self.averaging @ columns))
        return columns * self.weights[:, None] - shared

    def inverse_diagonal(self) -> np.ndarray:
        return self.weights - self._shares**2 * self._lost_to_jitter.diagonal()[self.cells.index]


def _inverse_cholesky(covariance: sparse.csr_array) -> tuple[sparse.csr_array, float]:
    """L^-1 and the log-determinant of a matrix that is block-diagonal in some order."""
    _, blocks = connected_components(covariance, directed=False)
    order = np.argsort(blocks, kind="stable")
    sizes = np.bincount(blocks)[blocks[order]]
    rows, columns, values = [], [], []
    log_determinant = 0.0
    for size in np.unique(sizes):
        members = order[sizes == size].reshape(-1, size)
        row, column = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        factors = np.linalg.cholesky(np.asarray(covariance[row, column]).reshape(-1, size, size))
        log_determinant += 2 * np.log(np.diagonal(factors, axis1=1, axis2=2)).sum()
        rows.append(row)
        columns.append(column)
        values.append(np.linalg.inv(factors).ravel())
    entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
    return sparse.csr_array(entries, shape=covariance.shape), log_determinant


def white_noise_of(times: np.ndarray, noise: NoiseModel) -> WhiteNoise:
    cells = Cells(times, [term.mask for term in noise.jitter])
    return WhiteNoise(cells, noise.variances, [term.rms for term in noise.jitter])

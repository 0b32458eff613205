"""The paper's own resampler: Lagrange fractional-delay filtering of each pulsar's residuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.fourier import sinusoids
from ptacancel.core.pulsar import Pulsar
from ptacancel.core.sources import Sightlines
from ptacancel.noise.model import NoiseModel
from ptacancel.noise.white import Cells, epoch_numbers, indicator

_TAPS = (8, 6, 4, 2)
_MOST_AMPLIFICATION = 2.5  # a longer filter on uneven dates magnifies noise past this
_GAP_IN_CADENCES = 3.5


@dataclass(frozen=True)
class Resampled:
    """A pulsar on the grid. Rows are zero where `valid` is false."""

    direction: np.ndarray
    site: str  # empty if it has several
    valid: np.ndarray
    values: np.ndarray
    covariance: np.ndarray
    probes: np.ndarray  # smooth sinusoids, after the timing fit and the filter
    noise_factor: float = 1.0  # the measured variance over `covariance`, if that is more


def resampled_sightlines(pulsars: Sequence[Resampled]) -> Sightlines:
    return Sightlines.of(np.array([p.direction for p in pulsars]), [[p.site] for p in pulsars])


def daily_averaging(pulsar: Pulsar) -> tuple[np.ndarray, sparse.csr_array]:
    """The site time of each day of observing, and the weighted mean over it."""
    weighted = indicator(epoch_numbers(pulsar.toas, DAY / 2)).T * pulsar.errors**-2
    averaging = sparse.csr_array(weighted / weighted.sum(axis=1)[:, None])
    origin = pulsar.site_toas[0]
    return origin + averaging @ (pulsar.site_toas - origin), averaging


def lagrange_filter(samples: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Rows that interpolate sorted samples; a row is zero in a gap and past the ends."""
    matrix = np.zeros((len(targets), len(samples)))
    cadence = np.median(np.diff(samples)) if len(samples) > 1 else DAY
    for row, target in zip(matrix, targets, strict=True):
        nearest, after = np.abs(samples - target).argmin(), np.searchsorted(samples, target)
        inside = 0 < after < len(samples)
        if abs(samples[nearest] - target) < 1e-6 * cadence:
            row[nearest] = 1
        elif inside and samples[after] - samples[after - 1] < _GAP_IN_CADENCES * cadence:
            for taps in _TAPS:
                first = max(min(after - taps // 2, len(samples) - taps), 0)
                weights = _lagrange_weights(samples[first : first + taps] - target)
                if np.abs(weights).sum() <= _MOST_AMPLIFICATION:
                    row[first : first + taps] = weights
                    break
    return matrix


def _lagrange_weights(offsets: np.ndarray) -> np.ndarray:
    others = ~np.eye(len(offsets), dtype=bool)
    spacings = np.where(others, offsets - offsets[:, None], 1)
    return np.prod(offsets / spacings, axis=1, where=others)


def resample(pulsar: Pulsar, noise: NoiseModel, grid: Grid) -> Resampled:
    days, averaging = daily_averaging(pulsar)
    interpolation = lagrange_filter(days, grid.times)
    operator = sparse.csr_array(interpolation) @ averaging
    cells = Cells(pulsar.toas, [term.mask for term in noise.jitter])
    factors = [
        operator * np.sqrt(noise.variances),
        *(operator @ epochs * t.rms for epochs, t in zip(cells.epochs, noise.jitter, strict=True)),
    ]
    slow = operator @ noise.factor(pulsar.toas)
    probes = pulsar.after_fit(sinusoids(pulsar.site_toas, grid.smooth_frequencies()))
    return Resampled(
        direction=pulsar.direction,
        site=str(sites[0]) if len(sites := np.unique(pulsar.sites)) == 1 else "",
        valid=np.count_nonzero(interpolation, axis=1) > 0,
        values=operator @ (pulsar.residuals - noise.delays),
        covariance=slow @ slow.T + sum((factor @ factor.T).toarray() for factor in factors),
        probes=operator @ probes,
    )

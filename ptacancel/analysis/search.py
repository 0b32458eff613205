"""Single sources: the incoherent statistic and the coherent Earth-term one (Ellis et al. 2012)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ptacancel.analysis.significance import Robust
from ptacancel.array.projector import ReducedArray
from ptacancel.core.sky import antenna_patterns, even_directions, normalised

SKY_POINTS = 1536  # about five degrees apart
OVERSAMPLING = 4
_CALIBRATION_DRAWS = 200
_CALIBRATION_TAIL = 0.15


@dataclass(frozen=True)
class Peak:
    frequency: float
    two_f: float
    dof: int
    p_single: float  # at one frequency (and place) chosen beforehand
    p_value: float  # anywhere in the search
    trials: float
    direction: np.ndarray | None = None
    robust: Robust = Robust(1.0, 1.0)


@dataclass(frozen=True)
class Search:
    two_f: np.ndarray
    dof: np.ndarray
    coherent_two_f: np.ndarray  # the best on the sky, at each frequency
    sky: np.ndarray  # at the coherent peak's frequency
    incoherent: Peak
    coherent: Peak | None


def search_frequencies(span: float, low: float, high: float) -> np.ndarray:
    return np.arange(low, high * (1 + 1e-9), 1 / (OVERSAMPLING * span))


class AtFrequency:
    """Whitened amplitudes of a sine and a cosine in each pulsar, after cancelling."""

    def __init__(self, array: ReducedArray, frequency: float, data: list[np.ndarray]) -> None:
        count = len(array)
        bases, factors = zip(*map(orthonormal, array.responses(np.array([frequency]))), strict=True)
        lost = array.canceller.overlaps(bases).swapaxes(1, 2).reshape(2 * count, -1)
        present = np.concatenate([np.sum(basis**2, axis=0) for basis in bases])
        kept, modes = np.linalg.eigh(np.diag(present) - lost @ lost.T)
        # Exact cancelling drops the monopole and dipole modes outright: near the top of the band a
        # part of them survives, and with it a part of the noise.
        dropped = 0 if array.treatment.is_bounded else 2 * array.sky_patterns.shape[1]
        good = (kept > 1e-6) & (np.arange(2 * count) >= dropped)
        kept, modes = kept[good], modes[:, good]
        amplitudes = np.concatenate([b.T @ part for b, part in zip(bases, data, strict=True)])
        self._array, self._bases, self._lost = array, bases, lost
        self._whitening = (modes / np.sqrt(kept)).T
        self.white = self._whitening @ amplitudes
        # (modes, pulsars, sine or cosine)
        self.response = np.einsum(
            "pqm,pqr->mpr", (modes * np.sqrt(kept)).reshape(count, 2, -1), np.array(factors)
        )

    def by_pulsar(self, data: list[np.ndarray]) -> np.ndarray:
        """What each pulsar's columns of raw data add to `white`: (columns, modes, pulsars)."""
        shares = -self._lost @ self._array.canceller.overlaps(data).T
        for index, (basis, own) in enumerate(zip(self._bases, data, strict=True)):
            shares[:, 2 * index : 2 * index + 2, index] += own.T @ basis
        return self._whitening @ shares

    def filters(self, patterns: np.ndarray) -> np.ndarray:
        """Four orthonormal ones for each source direction: (directions, 4, modes)."""
        templates = np.tensordot(patterns, self.response, (1, 1)).swapaxes(2, 3)
        templates = templates.reshape(len(patterns), 4, -1)
        gram = templates @ templates.swapaxes(1, 2)
        gram += 1e-12 * np.trace(gram, axis1=1, axis2=2)[:, None, None] * np.eye(4)
        return np.linalg.inv(np.linalg.cholesky(gram)) @ templates

    def coherent(self, patterns: np.ndarray) -> np.ndarray:
        """2F for each source direction and each column of data."""
        return summed_squares(self.filters(patterns), self.white)


def summed_squares(filters: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Of each direction's four outputs: (directions, columns)."""
    scores = (filters.reshape(4 * len(filters), -1) @ columns).reshape(len(filters), 4, -1)
    return np.einsum("sad,sad->sd", scores, scores)


def orthonormal(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    padded = np.pad(columns, ((0, 2), (0, 0)))  # a pulsar may have a single row
    left, strengths, right = np.linalg.svd(padded, full_matrices=False)
    return left[:-2] * (strengths > 1e-7 * strengths[0]), strengths[:, None] * right


def search_array(array: ReducedArray, frequencies: np.ndarray, seed: int) -> Search:
    """The data are searched together with seeded noise, which calibrates the trials factor."""
    rng = np.random.default_rng(seed)
    noise = array.white_noise(rng, _CALIBRATION_DRAWS)
    if array.treatment.is_bounded:
        errors = array.common_errors(rng, _CALIBRATION_DRAWS)
        noise = [own + error for own, error in zip(noise, errors, strict=True)]
    data = array.canceller([np.column_stack(pair) for pair in zip(array.data, noise, strict=True)])
    sources = even_directions(SKY_POINTS)
    patterns = antenna_patterns(array.directions, sources)
    incoherent, dof, coherent, skies = [], [], [], []
    for frequency in frequencies:
        at = AtFrequency(array, frequency, data)
        incoherent.append(np.sum(at.white**2, axis=0))
        dof.append(len(at.white))
        # Four amplitudes fit any four modes, so fewer than six say nothing about the sky.
        sky = at.coherent(patterns) if dof[-1] >= 6 else np.zeros((SKY_POINTS, data[0].shape[1]))
        coherent.append(sky.max(axis=0))
        skies.append(sky[:, 0].copy())  # a view would keep every noise draw's sky alive
    best = int(np.argmax(np.array(coherent)[:, 0]))
    coherent_peak = None
    if dof[best] >= 6:
        at = AtFrequency(array, frequencies[best], [part[:, :1] for part in data])
        direction = _refined(at, array.directions, sources[skies[best].argmax()])
        fours = np.full(len(frequencies), 4)
        coherent_peak = _peak(frequencies, np.array(coherent), fours, SKY_POINTS, direction)
    return Search(
        np.array(incoherent)[:, 0],
        np.array(dof),
        np.where(np.array(dof) >= 6, np.array(coherent)[:, 0], np.nan),
        skies[best],
        _peak(frequencies, np.array(incoherent), np.array(dof), 1),
        coherent_peak,
    )


def _refined(at: AtFrequency, pulsars: np.ndarray, direction: np.ndarray) -> np.ndarray:
    for radius in (0.06, 0.02, 0.006):
        nearby = normalised(direction + radius * np.vstack([np.zeros(3), even_directions(100)]))
        direction = nearby[at.coherent(antenna_patterns(pulsars, nearby)).argmax()]
    return direction


def _peak(
    frequencies: np.ndarray,
    two_f: np.ndarray,
    dof: np.ndarray,
    sky_points: int,
    direction: np.ndarray | None = None,
) -> Peak:
    """`two_f` has a row per frequency; its first column is the data and the others are noise.

    A common peak is ranked among those of the noise. For a rare one, the number of independent
    trials is measured at the tail of the noise, and carried further by the rate at which a
    chi-squared field crosses a level (Davies 1987). It cannot pass the points searched.
    """
    dof = np.maximum(dof, 1)
    single = chdtrc(dof[:, None], two_f)
    best = np.lexsort((-two_f[:, 0], single[:, 0]))[0]  # 2F breaks ties where p underflows
    p_single, rarest = min(float(single[best, 0]), 1 - 1e-12), single[:, 1:].min(axis=0)
    rank = max(int(np.sum(rarest <= p_single)), int(_CALIBRATION_TAIL * len(rarest)))
    draw = 1 + np.argsort(rarest)[rank - 1]
    reference = single[:, draw].argmin(), draw

    def crossing_rate(row: int, column: int) -> float:
        level = max(two_f[row, column], dof[row])
        return float((level - dof[row] + 2) / np.sqrt(level)) ** (1 if direction is None else 3)

    trials = np.log1p(-rank / (len(rarest) + 1)) / np.log1p(-min(single[reference], 0.999))
    trials *= crossing_rate(best, 0) / crossing_rate(*reference)
    trials = float(np.clip(trials, 1, len(frequencies) * sky_points))
    p_value = float(-np.expm1(trials * np.log1p(-p_single)))
    frequency, peak = float(frequencies[best]), float(two_f[best, 0])
    return Peak(frequency, peak, int(dof[best]), p_single, p_value, trials, direction)

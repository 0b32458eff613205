"""Single sources: the incoherent statistic and the coherent Earth-term one (Ellis et al. 2012)."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ptacancel.analysis.excess import Excess
from ptacancel.analysis.significance import Robust
from ptacancel.array.projector import ReducedArray
from ptacancel.core.sky import antenna_patterns, even_directions, normalised

SKY_POINTS = 1536  # about five degrees apart
_OVERSAMPLING = 4
_CALIBRATION_DRAWS = 200
_CALIBRATION_TAIL = 0.15
_LOWEST_FLANKED = 2.5  # cycles in the span
_MARGIN = 2.0  # multiplies the excess variance


@dataclass(frozen=True)
class Peak:
    frequency: float
    two_f: float
    dof: int
    p_single: float  # at one frequency (and place) chosen beforehand
    p_value: float  # anywhere in the search
    trials: float
    direction: np.ndarray | None = None
    robust: Robust = Robust(1.0)


@dataclass(frozen=True)
class Search:
    two_f: np.ndarray
    dof: np.ndarray
    coherent_two_f: np.ndarray  # the best on the sky, at each frequency
    sky: np.ndarray  # at the coherent peak's frequency
    incoherent: Peak
    coherent: Peak | None


def search_frequencies(span: float, low: float, high: float) -> np.ndarray:
    return np.arange(low, high * (1 + 1e-9), 1 / (_OVERSAMPLING * span))


class _AtFrequency:
    """Whitened amplitudes of a sine and a cosine in each pulsar, after cancelling."""

    def __init__(self, array: ReducedArray, frequency: float, data: list[np.ndarray]) -> None:
        count = len(array)
        bases, factors = zip(
            *map(_orthonormal, array.responses(np.array([frequency]))), strict=True
        )
        lost = array.canceller.overlaps(bases).swapaxes(1, 2).reshape(2 * count, -1)
        present = np.concatenate([np.sum(basis**2, axis=0) for basis in bases])
        kept, modes = np.linalg.eigh(np.diag(present) - lost @ lost.T)
        # Exact cancelling drops the monopole and dipole modes outright: near the top of the band a
        # part of them survives, and with it a part of the noise.
        dropped = 0 if array.treatment.is_bounded else 2 * array.sky_patterns.shape[1]
        good = (kept > 1e-6) & (np.arange(2 * count) >= dropped)
        kept, modes = kept[good], modes[:, good]
        amplitudes = np.concatenate([b.T @ part for b, part in zip(bases, data, strict=True)])
        self.white = modes.T @ amplitudes / np.sqrt(kept)[:, None]
        # (modes, pulsars, sine or cosine)
        self.response = np.einsum(
            "pqm,pqr->mpr", (modes * np.sqrt(kept)).reshape(count, 2, -1), np.array(factors)
        )

    def coherent(self, patterns: np.ndarray) -> np.ndarray:
        """2F for each source direction and each column of data."""
        templates = np.tensordot(patterns, self.response, (1, 1)).swapaxes(2, 3)
        templates = templates.reshape(len(patterns), 4, -1)
        gram = templates @ templates.swapaxes(1, 2)
        gram += 1e-12 * np.trace(gram, axis1=1, axis2=2)[:, None, None] * np.eye(4)
        unit = np.linalg.inv(np.linalg.cholesky(gram)) @ templates
        scores = (unit.reshape(4 * len(patterns), -1) @ self.white).reshape(len(patterns), 4, -1)
        return np.einsum("sad,sad->sd", scores, scores)


def _orthonormal(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
        at = _AtFrequency(array, frequency, data)
        incoherent.append(np.sum(at.white**2, axis=0))
        dof.append(len(at.white))
        # Four amplitudes fit any four modes, so fewer than six say nothing about the sky.
        sky = at.coherent(patterns) if dof[-1] >= 6 else np.zeros((SKY_POINTS, data[0].shape[1]))
        coherent.append(sky.max(axis=0))
        skies.append(sky[:, 0].copy())  # a view would keep every noise draw's sky alive
    best = int(np.argmax(np.array(coherent)[:, 0]))
    coherent_peak = None
    if dof[best] >= 6:
        at = _AtFrequency(array, frequencies[best], [part[:, :1] for part in data])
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


def robust_peak(array: ReducedArray, peak: Peak) -> Robust:
    """The peak is measured again with the excess noise, and without its loudest pulsar.

    A sinusoid in one pulsar is no source. The noise is taken from the frequencies on both sides,
    with a margin for its error. The lowest have none below them, and count as noise themselves.
    """
    if len(array) <= array.sky_patterns.shape[1] + 1:
        return Robust(1.0, too_few=True)
    if peak.frequency * array.span < _LOWEST_FLANKED:
        excess = Excess.fitted(array)
    else:
        excess = Excess.around(array, peak.frequency)
    widened = dataclasses.replace(excess, variances=1 + _MARGIN * (excess.variances - 1))
    parts = zip(array.pulsars, widened.factors, strict=True)
    array = dataclasses.replace(array, pulsars=tuple(p.with_noise(e) for p, e in parts))
    single, loudest = _without_loudest(array, peak)
    p_value = float(-np.expm1(peak.trials * np.log1p(-min(single, 1 - 1e-12))))
    return Robust(
        max(peak.p_value, p_value), tuple(dict.fromkeys([loudest, *excess.excess_pulsars]))
    )


def with_robust_peaks(found: Search, array: ReducedArray, withheld: bool) -> Search:
    def judged(peak: Peak) -> Peak:
        robust = dataclasses.replace(robust_peak(array, peak), withheld=withheld)
        return dataclasses.replace(peak, robust=robust)

    coherent = found.coherent and judged(found.coherent)
    return dataclasses.replace(found, incoherent=judged(found.incoherent), coherent=coherent)


def _without_loudest(array: ReducedArray, peak: Peak) -> tuple[float, str]:
    """The peak's p-value for a single trial, and who is left out."""
    bases = [_orthonormal(part)[0] for part in array.responses(np.array([peak.frequency]))]
    kept = 2 - np.sum(array.canceller.overlaps(bases) ** 2, axis=(1, 2))
    parts = zip(bases, array.canceller(array.data), strict=True)
    loudness = np.array([np.sum((basis.T @ y) ** 2) for basis, y in parts]) / kept.clip(1e-6)
    name = array.names[loudness.argmax()]
    rest = array.subset(np.delete(np.arange(len(array)), loudness.argmax()))
    at = _AtFrequency(rest, peak.frequency, rest.canceller([y[:, None] for y in rest.data]))
    if peak.direction is None or len(at.white) < 6:
        return float(chdtrc(max(len(at.white), 1), np.sum(at.white**2))), name
    sky = at.coherent(antenna_patterns(rest.directions, even_directions(SKY_POINTS)))
    return float(chdtrc(4, sky.max())), name


def _refined(at: _AtFrequency, pulsars: np.ndarray, direction: np.ndarray) -> np.ndarray:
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

"""Find outliers by their studentised residuals."""

import numpy as np

from ptacancel.core.constants import DAY
from ptacancel.core.pulsar import Pulsar
from ptacancel.noise.model import NoiseModel
from ptacancel.noise.precision import FreeTerms, Precision
from ptacancel.noise.white import observing_days, white_noise_of

_MOST_OUTLIERS = 0.2  # of the TOAs; past that the noise model is at fault
_TREND_STEP = 60 * DAY
_EPOCHS_PER_KNOT = 4
_MEDIAN_OF_UNIT_NORMAL = 0.6745


def find_outliers(pulsar: Pulsar, noise: NoiseModel, threshold: float) -> dict[int, float]:
    """Row -> studentised residual, worst first.

    Each TOA is held against what all the others predict for it. A smooth trend is left free, so
    that clock errors and gravitational waves make no outliers. One TOA is removed at a time,
    since a large outlier drags its neighbours with it.
    """
    free = FreeTerms(np.hstack([pulsar.design, smooth_trend(pulsar.toas)]), pulsar.errors)
    white = white_noise_of(pulsar.toas, noise)
    precision = Precision(white, free, free.removed_from(noise.factor(pulsar.toas)))
    weighted = precision.apply(free.removed_from((pulsar.residuals - noise.delays)[:, None]))[:, 0]
    information, least_information = precision.diagonal(), 1e-6 * white.inverse_diagonal()
    removed = np.zeros((0, len(weighted)))
    outliers: dict[int, float] = {}
    while len(outliers) < _MOST_OUTLIERS * len(weighted):
        testable = np.flatnonzero(information > least_information)
        if len(testable) == 0:
            break
        scores = weighted[testable] / np.sqrt(information[testable])
        # Understated error bars should not cost good TOAs.
        scores /= max(1.0, float(np.median(np.abs(scores))) / _MEDIAN_OF_UNIT_NORMAL)
        worst = int(np.abs(scores).argmax())
        if abs(scores[worst]) <= threshold:
            break
        row = int(testable[worst])
        outliers[row] = float(scores[worst])
        column = precision.apply(np.eye(len(weighted), 1, -row))[:, 0] - removed[:, row] @ removed
        direction = column / np.sqrt(column[row])
        weighted = weighted - direction * weighted[row] / direction[row]
        information = information - direction**2
        removed = np.vstack([removed, direction])
    return outliers


def smooth_trend(toas: np.ndarray) -> np.ndarray:
    from scipy.interpolate import BSpline  # slow to import, and most runs clip nothing

    days = observing_days(toas)
    knots = [toas[0] - 1]
    for candidate in days[_EPOCHS_PER_KNOT:-_EPOCHS_PER_KNOT:_EPOCHS_PER_KNOT]:
        if candidate - knots[-1] >= _TREND_STEP:
            knots.append(candidate)
    padded = np.pad([*knots, toas[-1] + 1], 3, mode="edge")
    return BSpline.design_matrix(toas, padded, 3).toarray()

"""Which units of a DM amplitude the data favour. The two in use differ 43-fold."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ptacancel.core.errors import Notes
from ptacancel.core.pulsar import Pulsar
from ptacancel.noise.building import TEMPONEST_DM_FACTOR
from ptacancel.noise.model import NoiseModel
from ptacancel.noise.outliers import smooth_trend
from ptacancel.noise.precision import FreeTerms, Precision
from ptacancel.noise.white import white_noise_of

_DECISIVE = 7.0  # in log-likelihood; the right model loses by more once in a thousand


def judge_dm_units(
    pulsar: Pulsar, noise: NoiseModel, values: Mapping[str, Any], notes: Notes
) -> None:
    """Say what the likelihood shows. The units are never changed behind the user's back."""
    if not any(process.dispersive for process in noise.processes):
        return
    temponest = bool(values.get("dm_gp_temponest"))
    used, other = ("TempoNest", "enterprise") if temponest else ("enterprise", "TempoNest")
    shift = math.log10(TEMPONEST_DM_FACTOR) * (-1 if temponest else 1)
    as_read, otherwise = log_likelihoods(pulsar, noise, (0, shift))
    lead = as_read - otherwise
    if lead < -_DECISIVE:
        notes.warn(
            f"its DM amplitude is read in {used}'s units, but {other}'s are better by {-lead:.0f} "
            f"in log-likelihood; try --dm-units {other.lower()}"
        )
    elif lead > _DECISIVE:
        notes.adapt(f"the likelihood confirms that the DM amplitude is in {used}'s units")
    else:
        notes.adapt(f"the DM amplitude is read in {used}'s units; the likelihood cannot tell")


def log_likelihoods(pulsar: Pulsar, noise: NoiseModel, shifts: tuple[float, ...]) -> list[float]:
    """With each of `shifts` added to the DM noise's log10 A, up to one constant.

    A smooth achromatic trend is left free, so that clock errors do not count as DM noise.
    """
    free = FreeTerms(np.hstack([pulsar.design, smooth_trend(pulsar.toas)]), pulsar.errors)
    white = white_noise_of(pulsar.toas, noise)
    residuals = free.removed_from((pulsar.residuals - noise.delays)[:, None])
    random = free.removed_from(noise.factor(pulsar.toas))
    is_dm = np.concatenate([np.full(len(p.spectrum.rms), p.dispersive) for p in noise.processes])
    found = []
    for shift in shifts:
        precision = Precision(white, free, random * 10.0 ** (shift * is_dm))
        found.append(
            -(np.sum(residuals * precision.apply(residuals)) + precision.log_determinant) / 2
        )
    return found

"""The units of a DM amplitude, and which the data favour. The two in use differ 43-fold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ptacancel.core.errors import Notes
from ptacancel.core.pulsar import Pulsar
from ptacancel.noise.building import build_noise
from ptacancel.noise.model import NoiseModel
from ptacancel.noise.outliers import smooth_trend
from ptacancel.noise.precision import FreeTerms, Precision
from ptacancel.noise.terms import DM_UNITS, TEMPONEST_SHIFT, own_keys, term_identity
from ptacancel.noise.white import white_noise_of

DECISIVE = 7.0  # in log-likelihood; the right model loses by more once in a thousand
_HARM = 2.0  # a loss that advice must not cause in any pulsar
_EPTA_KEYS = {"red_components", "dm_gp_components", "chrom_components"}
UNIT_NAMES = ("enterprise", "TempoNest")


def is_from_epta(values: Mapping[str, Any]) -> bool:
    return values.keys() >= _EPTA_KEYS or any(key.startswith(("cn_", "expd-")) for key in values)


def with_dm_units(values: Mapping[str, Any], dm_units: str) -> dict[str, Any]:
    """The dictionary, with the units of its DM amplitude stated in it if they are in doubt.

    EPTA's scattering amplitudes are in enterprise's units, as the likelihood of J1600-3053 shows.
    """
    if dm_units == "enterprise":
        return {**values, DM_UNITS: 0}
    return {**({DM_UNITS: 1} if is_from_epta(values) or dm_units == "temponest" else {}), **values}


def in_enterprise_units(values: Mapping[str, Any]) -> dict[str, Any]:
    """The dictionary with its amplitudes converted, for programs that know no other units."""
    converted = dict(values)
    for key, value in values.items():
        kind, process = term_identity(key)
        if kind == "log10_a" and values.get(flag := f"{process}_temponest"):
            converted |= {key: float(value) + TEMPONEST_SHIFT, flag: 0}
    return converted


@dataclass(frozen=True)
class UnitsTest:
    """One pulsar's likelihood under the other units."""

    temponest: bool  # as read
    gain: float
    shortfall: float  # of the other units, below the best amplitude of all
    is_stated: bool  # by a key, which --dm-units temponest does not override

    @classmethod
    def of(cls, pulsar: Pulsar, noise: NoiseModel, values: Mapping[str, Any]) -> "UnitsTest | None":
        if not any(process.is_dm_law for process in noise.processes):
            return None
        temponest = bool(values.get(DM_UNITS))
        shift = TEMPONEST_SHIFT * (-1 if temponest else 1)
        as_read, other = _log_likelihoods(pulsar, noise, (0, shift))
        nearby = shift * np.array([0.4, 0.6, 0.8, 1.2, 1.4]) if other > as_read + DECISIVE else ()
        best = max([other, *_log_likelihoods(pulsar, noise, nearby)])
        return cls(temponest, other - as_read, best - other, DM_UNITS in values)

    def notes(self, release: Sequence["UnitsTest"]) -> Notes:
        """--dm-units is advised only if it would make no pulsar of the `release` worse."""
        used, other = UNIT_NAMES[self.temponest], UNIT_NAMES[not self.temponest]
        if self.gain < -DECISIVE:
            return Notes([f"the likelihood confirms that the DM amplitude is in {used}'s units"])
        if self.gain <= DECISIVE:
            return Notes(
                [f"the DM amplitude is read in {used}'s units; the likelihood cannot tell"]
            )
        if self.shortfall > DECISIVE:
            return Notes([], ["its DM amplitude fits in neither units; see 'ptacancel fit-noise'"])
        harms = any(each.temponest == self.temponest and each.gain < -_HARM for each in release)
        remedy = f"try --dm-units {other.lower()}"
        if harms or (self.is_stated and not self.temponest):
            remedy = f"if so, give it the noise key {DM_UNITS} {int(not self.temponest)}"
        finding = f"{other}'s are better by {self.gain:.0f} in log-likelihood"
        return Notes([], [f"its DM amplitude is read in {used}'s units, but {finding}; {remedy}"])


def _log_likelihoods(
    pulsar: Pulsar, noise: NoiseModel, shifts: Sequence[float] | np.ndarray
) -> list[float]:
    """With each of `shifts` added to the DM noise's log10 A, up to one constant.

    A smooth achromatic trend is left free, so that clock errors do not count as DM noise.
    """
    if not len(shifts):
        return []
    free = FreeTerms(np.hstack([pulsar.design, smooth_trend(pulsar.toas)]), pulsar.errors)
    white = white_noise_of(pulsar.toas, noise)
    residuals = free.removed_from((pulsar.residuals - noise.delays)[:, None])
    factors = [process.factor(pulsar.toas) for process in noise.processes]
    is_dm = np.repeat([p.is_dm_law for p in noise.processes], [own.shape[1] for own in factors])
    random, found = free.removed_from(np.hstack(factors)), []
    for shift in shifts:
        precision = Precision(white, free, random * 10.0 ** (shift * is_dm))
        chi2 = float(np.sum(residuals * precision.apply(residuals)))
        found.append(-(chi2 + precision.log_determinant) / 2)
    return found


def with_meerkat_units(pulsar: Pulsar) -> Pulsar:
    """MeerKAT's scripts put enterprise's DM amplitudes into tempo2's par files."""
    key = f"{pulsar.name}_{DM_UNITS}"
    if key not in pulsar.noise or set(pulsar.sites) != {"meerkat"}:
        return pulsar
    noise = {name: value for name, value in pulsar.noise.items() if name != key}
    values = own_keys(pulsar.name, noise)
    test = UnitsTest.of(pulsar, build_noise(pulsar, values, np.ptp(pulsar.toas), Notes()), values)
    if test is None or test.gain > DECISIVE:
        return pulsar
    pulsar.notes.warn(
        "TNDMAmp is taken in enterprise's units, as MeerKAT's scripts write it; tempo2 would take "
        "TempoNest's, and so does --dm-units temponest"
    )
    return replace(pulsar, noise=noise)

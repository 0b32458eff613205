"""Probabilities under the null, in the forms that results quote."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

EVIDENCE = 3.0  # Gaussian sigma
THRESHOLD = float(ndtr(-EVIDENCE))


def gaussian_sigma(p_value: float) -> float:
    """The one-sided Gaussian deviation as rare as `p_value`; it stops at 37."""
    return float(-ndtri(np.clip(p_value, 1e-300, 1 - 1e-16)))


@dataclass(frozen=True)
class ChiSquared:
    chi2: float
    dof: float

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.dof, self.chi2)) if self.dof > 0 else 1.0

    @property
    def snr(self) -> float:
        """How far it lies above its mean, in its own deviations."""
        return (self.chi2 - self.dof) / (2 * max(self.dof, 1)) ** 0.5

    @property
    def sigma(self) -> float:
        return gaussian_sigma(self.p_value)


@dataclass(frozen=True)
class Doubt:
    """A reason to withhold a claim, however small its p-value."""

    kind: Literal["fast_noise", "unmodelled_noise", "bounds", "chromatic"]
    names: tuple[str, ...] = ()  # of the terms or sources concerned


@dataclass(frozen=True)
class Reliance:
    """A result that owes much to one pulsar: its S/N, and that without the pulsar."""

    pulsar: str
    snr: float
    snr_without: float

    @property
    def is_heavy(self) -> bool:
        return self.snr_without / self.snr < 2 / 3


# How a shared error's delay goes with radio frequency. It is "untested" if the TOAs cannot tell.
Radio = Literal["achromatic", "chromatic", "held_dm", "untested"]
Outcome = Literal[
    "detected",
    "not_significant",
    "withheld",
    "too_few_pulsars",
    "own_noise",
    "chromatic",
    "held_dm",
]


@dataclass(frozen=True)
class Robust:
    """All that decides one claim. Every output takes its verdict from `outcome`."""

    plain: float  # the p-value under the stated noise
    p_value: float  # the largest of all its tests'
    excess_pulsars: tuple[str, ...] = ()  # the pulsars with most excess noise
    too_few: bool = False  # even an enormous signal would not reach the threshold
    sign_p_value: float | None = None  # None where the other tests have ended the claim
    rests_on: Reliance | None = None
    radio: Radio | None = None  # of an error that passed every other test
    doubts: tuple[Doubt, ...] = ()

    def after_signs(self, p_value: float) -> "Robust":
        return replace(self, p_value=max(self.p_value, p_value), sign_p_value=p_value)

    def doubted(self, *doubts: Doubt) -> "Robust":
        return replace(self, doubts=tuple(dict.fromkeys((*self.doubts, *doubts))))

    @property
    def outcome(self) -> Outcome:
        if self.p_value < THRESHOLD:
            return "withheld" if self.doubts else "detected"
        if self.plain >= THRESHOLD:
            return "not_significant"
        if self.radio == "chromatic" or self.radio == "held_dm":
            return self.radio
        return "too_few_pulsars" if self.too_few else "own_noise"

    @property
    def detected(self) -> bool:
        return self.outcome == "detected"


@dataclass(frozen=True)
class Claim(ChiSquared):
    robust: Robust

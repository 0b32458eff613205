"""The cross-correlation statistics, alone and across references."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ptacancel.analysis.bound_test import TestedBounds
from ptacancel.analysis.correlation.amplitude import AmplitudeFit
from ptacancel.analysis.correlation.binned import Binned
from ptacancel.analysis.correlation.measurement import Measured
from ptacancel.analysis.correlation.quadratic import Estimate
from ptacancel.analysis.correlation.robustness import CURVE_BOUNDS
from ptacancel.analysis.error_claims import ErrorClaim
from ptacancel.analysis.significance import EVIDENCE
from ptacancel.array.band import Band
from ptacancel.array.grid import Grid
from ptacancel.core.sources import ErrorSource, SiteClocks
from ptacancel.core.statistics import BOUNDED, KERNEL_OPTIMAL, STANDARD, Family, Statistic
from ptacancel.core.treatment import LARGEST_ERROR, Treatment
from ptacancel.noise.model import Spectrum
from ptacancel.results.posterior import PosteriorResult
from ptacancel.results.record import Found
from ptacancel.results.releases import Releases


@dataclass(frozen=True)
class NoiseDraws:
    files: tuple[Path, ...]
    rows: np.ndarray  # of the chain, from zero
    estimates: Mapping[Statistic, tuple[Estimate, ...]]

    def values(self, statistic: Statistic, key: str) -> np.ndarray:
        return np.array([getattr(each, key) for each in self.estimates[statistic]])


@dataclass(frozen=True)
class Multipoles:
    """Fits of patterns to the uncancelled pairs; None where the pairs cannot tell them apart."""

    single: Mapping[str, Estimate | None]
    joint: Mapping[str, Estimate] | None


@dataclass(frozen=True)
class WithSites:
    """The statistics with each observatory's clock treated, as well as the references."""

    sizes: Treatment  # of the bounded statistic
    background: Spectrum | None
    measured: Mapping[Statistic, Measured]
    prices: Mapping[Statistic, float]
    unavailable: Mapping[Statistic, str]
    bounds: TestedBounds | None  # None without the bounded statistic
    curve: tuple[Estimate, ...]  # for the sites' errors alone, at each of CURVE_BOUNDS

    @property
    def exact(self) -> Statistic | None:
        """The most trusted of those that cancel."""
        return max((s for s in self.measured if s.is_exact), key=lambda s: s.trust, default=None)


@dataclass(frozen=True)
class XcorrResult(Found):
    treatment: Treatment
    band: Band
    names: tuple[str, ...]
    background: Spectrum  # the common process in the noise
    fit: AmplitudeFit | None  # None where the user gave its amplitude
    with_red_noise: int  # pulsars, whose stated red noise could hold a background
    measured: Mapping[Statistic, Measured]
    unavailable: Mapping[Statistic, str]  # why each of the others is missing
    headline: Statistic
    multipoles: Multipoles
    binned: Mapping[Family, Binned]
    nulls: Mapping[Statistic, Mapping[str, np.ndarray]]  # S/N of each draw, by kind of null
    snr_without: Mapping[Statistic, np.ndarray]  # with each pulsar left out
    noise_draws: NoiseDraws | None
    bounds: TestedBounds | None  # None without the bounded statistic
    curves: Mapping[str, tuple[Estimate, ...]]  # by error, or "both"; at each of CURVE_BOUNDS
    sites: tuple[str, ...]
    with_sites: WithSites | None  # None without several sites
    releases: Releases | None  # None unless they are joined
    noise: Mapping[str, Any] | None  # the whole array's, if it was joined or refitted
    errors: tuple[ErrorClaim, ...]  # as reconstruct has them; empty where none could be a cause
    correlation: str  # the name of the one that was sought

    @property
    def every_curve(self) -> dict[str, tuple[Estimate, ...]]:
        """Those of the references, and that of the sites."""
        curve = self.with_sites.curve if self.with_sites else ()
        return {**self.curves, **({SiteClocks.name: curve} if curve else {})}

    @property
    def bounds_hold(self) -> bool:
        return self.bounds is not None and not self.bounds.exceeded

    @property
    def deciding(self) -> Statistic:
        """The one that the verdict rests on: exact cancelling if that suffices, or is needed."""
        exact = self.headline.is_exact and self.measured[self.headline].robust.detected
        treats = self.bounds is not None and self.bounds.tests
        return BOUNDED if self.bounds_hold and treats and not exact else self.headline

    @property
    def survives(self) -> bool:
        """Whether a background is claimed."""
        return self.measured[self.deciding].robust.detected

    @property
    def has_detection(self) -> bool:
        """By any statistic, trusted or not."""
        return any(each.robust.detected for each in self.measured.values())

    @property
    def detected_errors(self) -> tuple[ErrorSource, ...]:
        """The only ones that may be named as a cause."""
        return tuple(each.source for each in self.errors if each.claim.robust.detected)

    @property
    def standard_is_biased(self) -> bool:
        """Whether the standard estimate is far from the cancelled one, or far below zero."""
        standard, headline = self.measured.get(STANDARD), self.measured[self.headline]
        if standard is None or abs(standard.snr) < EVIDENCE or not self.headline.is_exact:
            return False
        gap = abs(standard.amp2 - headline.amp2) / headline.robust_sigma_with_signal
        return gap > EVIDENCE or standard.amp2 < -EVIDENCE * standard.robust_sigma

    @property
    def standard_is_swamped(self) -> bool:
        """Uncancelled, a detected error counts as excess noise, which is no fault of the model."""
        standard, headline = self.measured.get(STANDARD), self.measured[self.headline]
        if not (standard and self.detected_errors) or standard.robust.detected:
            return False
        widened = (
            standard.robust_sigma / standard.sigma > 2 * headline.robust_sigma / headline.sigma
        )
        return abs(standard.snr) >= EVIDENCE and (widened or self.standard_is_biased)

    @property
    def drawn(self) -> tuple[Statistic, float]:
        """Whose A^2 the expected curves are drawn at: the most precise one that can be trusted.

        With it comes its estimate, or its upper limit where that is not positive.
        """
        order = (BOUNDED,) * self.bounds_hold + (KERNEL_OPTIMAL, self.headline)
        statistic = next(each for each in order if each in self.measured)
        found = self.measured[statistic]
        return statistic, found.amp2 if found.amp2 > 0 else found.upper_limit_95**2

    @property
    def thresholds(self) -> np.ndarray:
        """The S/N of a detection along a curve. It varies little, so two statistics' serve."""
        found = np.full(len(CURVE_BOUNDS), self.measured[BOUNDED].threshold_snr)
        found[0] = self.measured.get(STANDARD, self.measured[BOUNDED]).threshold_snr
        return found

    def thresholds_along(self, kind: str) -> np.ndarray:
        """Allowing for the sites moves it far, so it then follows the price between those known."""
        if not (self.with_sites and (kind == SiteClocks.name or self.bounds_by_site)):
            return self.thresholds
        known = [(1.0, self.thresholds[0])]
        for each in (self, self.with_sites):
            prices = ((s, each.prices.get(s)) for s in (BOUNDED, KERNEL_OPTIMAL))
            known += [(price, each.measured[s].threshold_snr) for s, price in prices if price]
        sigmas = np.array([each.sigma for each in self.every_curve[kind]])
        return np.interp(np.nan_to_num(sigmas / sigmas[0]), *np.transpose(sorted(known)))

    @property
    def bounds_by_site(self) -> bool:
        return self.bounds is not None and self.bounds.treatment.by_site

    @property
    def breaking_bounds(self) -> dict[str, float | None]:
        """Where each curve stops being significant: zero if it never is, None if it stays so."""
        found: dict[str, float | None] = {}
        for kind, curve in self.every_curve.items():
            above = np.array([each.snr for each in curve]) >= self.thresholds_along(kind)
            above &= self.has_detection
            ends = np.flatnonzero(~above & (np.cumsum(above) > 0)) if above.any() else [0]
            found[kind] = float(min(CURVE_BOUNDS[ends[0]], LARGEST_ERROR)) if len(ends) else None
        return found

    @property
    def prices(self) -> dict[Statistic, float]:
        """How much each cancelling statistic's sigma exceeds the standard one's."""
        if STANDARD not in self.measured:
            return {}
        standard = self.measured[STANDARD].sigma
        return {s: each.sigma / standard for s, each in self.measured.items() if s.cancels}

    @property
    def accuracy_ratio(self) -> float | None:
        """The standard statistic's rms error, with its bias, over the headline's.

        The bias is the gap between the two estimates, less the gap that noise alone would open.
        """
        if self.headline not in self.prices:
            return None
        standard, cancelled = self.measured[STANDARD], self.measured[self.headline]
        price, variance = self.prices[self.headline], cancelled.sigma_with_signal**2
        bias2 = max((standard.amp2 - cancelled.amp2) ** 2 - variance * (1 - price**-2), 0)
        return (price**-2 + bias2 / variance) ** 0.5

    @property
    def influence(self) -> dict[str, float]:
        if self.headline not in self.snr_without:
            return {}
        changes = self.measured[self.headline].snr - self.snr_without[self.headline]
        return dict(zip(self.names, changes.tolist(), strict=True))


@dataclass(frozen=True)
class Difference:
    """One series of a run less the first run's, beside the published difference, in seconds."""

    measured: np.ndarray
    published: np.ndarray

    @property
    def correlation(self) -> float | None:
        ours, theirs = np.nan_to_num(self.measured), np.nan_to_num(self.published)
        scale = np.linalg.norm(ours) * np.linalg.norm(theirs)
        return float(ours @ theirs / scale) if scale else None


@dataclass(frozen=True)
class ComparedRun:
    ephemeris: str | None
    timescale: str | None
    estimates: Mapping[Statistic, Estimate]
    differences: Mapping[str, Difference]  # by series; empty for the first run
    posterior: PosteriorResult | None


@dataclass(frozen=True)
class CompareResult(Found):
    grid: Grid
    background: Spectrum
    runs: tuple[ComparedRun, ...]

    @property
    def snr_ranges(self) -> dict[Statistic, float]:
        return {
            statistic: float(np.ptp([run.estimates[statistic].snr for run in self.runs]))
            for statistic in self.runs[0].estimates
        }

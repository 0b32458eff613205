"""The kernel, and series on the grid."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ptacancel.analysis.audit.audit import Audit
from ptacancel.analysis.combinations import Combination
from ptacancel.analysis.error_claims import PlanetMasses
from ptacancel.analysis.reconstruction import Reconstruction
from ptacancel.analysis.significance import Claim
from ptacancel.array.grid import Grid
from ptacancel.core.sources import ErrorSource, Sightlines
from ptacancel.core.treatment import Treatment
from ptacancel.noise.model import Spectrum
from ptacancel.results.record import Found


@dataclass(frozen=True)
class KernelResult(Found):
    basis: str
    names: tuple[str, ...]
    directions: np.ndarray
    sightlines: Sightlines
    weights: np.ndarray  # (sightlines, combinations)
    rank: int
    condition_number: float
    sky_condition_number: float
    hd_responses: np.ndarray  # each combination's background power, over one pulsar's
    disjoint_pairs: np.ndarray  # (pairs, 2), counted from 0

    @property
    def by_site(self) -> bool:
        return bool((self.sightlines.sites != "").any())


@dataclass(frozen=True)
class CleanedPulsar:
    """A row for each TOA. Residuals and corrections are after the timing fit, in seconds."""

    name: str
    mjd: np.ndarray
    radio_frequencies: np.ndarray
    residuals: np.ndarray
    corrections: np.ndarray
    errors: np.ndarray


@dataclass(frozen=True)
class CombineResult(Found):
    kernel: KernelResult
    resampler: str
    grid: Grid
    combinations: Mapping[str, Combination]
    max_leakage: float
    joint_covariance: np.ndarray | None
    cleaned: tuple[CleanedPulsar, ...]


@dataclass(frozen=True)
class ErrorSpectra:
    frequencies: np.ndarray
    measured: np.ndarray  # (series, frequencies), s^3
    noise: np.ndarray


@dataclass(frozen=True)
class ReconstructResult(Found):
    treatment: Treatment
    resampler: str
    grid: Grid
    series: Reconstruction
    significance: Mapping[ErrorSource, Claim]
    planets: PlanetMasses | None
    spectra: ErrorSpectra
    background: Spectrum | None  # the one in the error bars
    background_was_given: bool
    background_was_sought: bool
    audit: Audit
    reference_site: str | None  # whose clock is the common one, if the sites were cancelled
    cleaned: tuple[CleanedPulsar, ...]

    @property
    def rms(self) -> dict[str, float]:
        return self._by_series(self.series.values)

    @property
    def rms_error(self) -> dict[str, float]:
        return self._by_series(self.series.errors)

    @property
    def robust_rms_error(self) -> dict[str, float]:
        return self._by_series(self.series.robust_errors)

    def typical(self, source: ErrorSource) -> tuple[float, float]:
        """An error's rms and its error bar's, in seconds, weighted to the well-measured dates."""
        rows = self.treatment.places(source)
        weights = np.nan_to_num(self.series.robust_errors[rows] ** -2, posinf=0)
        weights /= weights.sum(axis=1, keepdims=True)
        values, errors = self.series.values[rows], self.series.robust_errors[rows]
        return float(np.nansum(weights * values**2) ** 0.5), float(
            np.nansum(weights * errors**2) ** 0.5
        )

    def _by_series(self, values: np.ndarray) -> dict[str, float]:
        rms = np.sqrt(np.nanmean(values**2, axis=1))
        return dict(zip(self.treatment.series, rms.tolist(), strict=True))

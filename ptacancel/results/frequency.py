"""Sensitivity curves, and the search for single sources."""

from dataclasses import dataclass

import numpy as np

from ptacancel.analysis.bound_test import TestedBounds
from ptacancel.analysis.search import Search
from ptacancel.analysis.sensitivity import Curves
from ptacancel.array.band import Band
from ptacancel.array.grid import Grid
from ptacancel.core.treatment import Treatment
from ptacancel.results.record import Found


@dataclass(frozen=True)
class BestPoint:
    """Characteristic strains where the uncancelled curve is lowest."""

    freq: float
    standard: float
    kernel: float
    bounded: float

    @property
    def price(self) -> float:
        return self.kernel / self.standard


@dataclass(frozen=True)
class SensitivityResult(Found):
    grid: Grid
    band: Band
    bounds: Treatment
    pulsar_directions: np.ndarray
    frequencies: np.ndarray
    curves: Curves
    background: BestPoint
    single_source: BestPoint
    # Seconds, in a band 1/span wide at the background's best frequency.
    clock_breakeven_rms: float
    ephemeris_breakeven_rms: float
    background_in_noise: float | None  # log10 A
    map_freq: float
    sources: np.ndarray
    sky_standard: np.ndarray
    sky_kernel: np.ndarray


@dataclass(frozen=True)
class SearchResult(Found):
    grid: Grid
    band: Band
    pulsar_directions: np.ndarray
    frequencies: np.ndarray
    sources: np.ndarray
    cancelled: Search
    standard: Search
    bounded: Search
    bounds: TestedBounds

"""Results from the paper's closed forms."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ptacancel.results.record import Found


@dataclass(frozen=True)
class BackgroundForecast:
    pairs: np.ndarray  # (pairs, 2), counted from 0
    pair_snrs: np.ndarray
    total_snr: float
    raw_pair_snrs: np.ndarray
    raw_pair_snrs_with_false_alarms: np.ndarray
    weak_signal_snrs: Mapping[str, float]
    frequencies: np.ndarray
    filters: np.ndarray
    covariance: np.ndarray | None  # None for too many pairs

    @property
    def raw_total_snr(self) -> float:
        return float(np.linalg.norm(self.raw_pair_snrs))


@dataclass(frozen=True)
class ForecastResult(Found):
    names: tuple[str, ...]
    n_combinations: int
    strain_amplitude: float
    frequencies: np.ndarray
    transfer: np.ndarray
    curves: Mapping[str, np.ndarray]  # Hz^-1/2
    backgrounds: tuple[tuple[float, np.ndarray], ...]  # amplitudes, with their strain spectra
    single_source: Mapping[str, float | None]
    coherent_gain: float  # of all combinations over one
    background: BackgroundForecast | None


@dataclass(frozen=True)
class PaperResult(Found):
    names: tuple[str, ...]
    figure_1: Mapping[str, np.ndarray]
    figure_2: ForecastResult
    claims: Mapping[str, Mapping[str, object]]

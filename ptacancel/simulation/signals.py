"""Clock errors, ephemeris errors and gravitational waves, as functions of time."""

from dataclasses import dataclass

import numpy as np

from ptacancel.core.constants import KILOPARSEC
from ptacancel.core.correlations import HELLINGS_DOWNS, Correlation
from ptacancel.core.fourier import sinusoids
from ptacancel.core.sky import antenna_patterns
from ptacancel.noise.model import Spectrum

_TONES = 60
_FLOOR = 1e-12


@dataclass(frozen=True)
class Tones:
    """Series that are sums of sinusoids; `amplitudes` has a column per series."""

    frequencies: np.ndarray
    amplitudes: np.ndarray

    def __call__(self, times: np.ndarray) -> np.ndarray:
        return sinusoids(times, self.frequencies) @ self.amplitudes


def smooth_noise(
    times: np.ndarray,
    shortest_period: float,
    gamma: float,
    rms: np.ndarray,
    rng: np.random.Generator,
) -> Tones:
    """A power law that is not periodic in the span, with each series' rms exact over `times`."""
    longest = max(np.ptp(times), shortest_period)
    frequencies = np.sort((longest / shortest_period) ** rng.uniform(size=_TONES)) / longest
    shape = np.repeat((frequencies * longest) ** ((1 - gamma) / 2), 2)[:, None]
    amplitudes = shape * rng.normal(size=(2 * _TONES, len(rms)))
    return Tones(frequencies, amplitudes * rms / Tones(frequencies, amplitudes)(times).std(axis=0))


def background(
    spectrum: Spectrum,
    directions: np.ndarray,
    rng: np.random.Generator,
    correlation: Correlation = HELLINGS_DOWNS,
) -> Tones:
    """A series for each pulsar."""
    powers, modes = correlation.modes(directions)
    # A monopole's matrix is singular. Unlike eigenvectors, this root is the same on any processor.
    floor = _FLOOR * powers[-1] * (powers[0] < _FLOOR * powers[-1])
    mixing = np.linalg.cholesky(
        modes * (powers + floor) @ modes.T if floor else correlation(directions)
    )
    white = rng.normal(size=(len(spectrum.rms), len(directions)))
    return Tones(spectrum.frequencies, spectrum.rms[:, None] * white @ mixing.T)


def single_source(
    source: np.ndarray,
    frequency: float,
    strains: tuple[float, float],
    phase: float,
    directions: np.ndarray,
    distance: float | None,
) -> Tones:
    """A series for each pulsar. With no `distance` (kpc) there is no pulsar term."""
    patterns = antenna_patterns(directions, source[None])[0]
    phasors = (
        patterns @ [strains[0], 1j * strains[1]] * np.exp(1j * phase) / (2 * np.pi * frequency)
    )
    if distance is not None:
        lag = distance * KILOPARSEC * (1 - directions @ source)
        phasors = phasors * (1 - np.exp(-2j * np.pi * frequency * lag))
    return Tones(np.array([frequency]), np.array([phasors.real, phasors.imag]))

"""A pulsar's noise, free of the spelling that it came in."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ptacancel.core.constants import REFERENCE_FREQUENCY
from ptacancel.core.fourier import coefficient_rms, harmonics, sinusoids

DEFAULT_COMPONENTS = 30


@dataclass(frozen=True)
class Spectrum:
    """A power law on a Fourier basis."""

    frequencies: np.ndarray
    log10_amplitude: float
    gamma: float
    above: float = 0.0  # Hz; there is no power up to here

    @classmethod
    def over(cls, span: float, count: int, log10_amplitude: float, gamma: float) -> "Spectrum":
        return cls(harmonics(count, span), log10_amplitude, gamma)

    @property
    def amp2(self) -> float:
        return 10 ** (2 * self.log10_amplitude)

    @property
    def rms(self) -> np.ndarray:
        rms = coefficient_rms(self.frequencies, self.log10_amplitude, self.gamma)
        return rms * np.repeat(self.frequencies > self.above * (1 + 1e-9), 2) if self.above else rms

    def factor(self, times: np.ndarray) -> np.ndarray:
        """Columns whose outer product is the process's covariance at these times."""
        return sinusoids(times, self.frequencies) * self.rms

    def at_amplitude(self, log10_amplitude: float) -> "Spectrum":
        return dataclasses.replace(self, log10_amplitude=log10_amplitude)


@dataclass(frozen=True)
class Process:
    name: str
    spectrum: Spectrum
    weights: np.ndarray | None = None  # per TOA; None where every TOA feels it alike
    dispersive: bool = False  # a change of DM, which wideband measurements see too

    def factor(self, times: np.ndarray) -> np.ndarray:
        columns = self.spectrum.factor(times)
        return columns if self.weights is None else columns * self.weights[:, None]


@dataclass(frozen=True)
class Jitter:
    """ECORR: noise shared by the selected TOAs of each epoch."""

    mask: np.ndarray
    rms: float


@dataclass(frozen=True)
class NoiseModel:
    variances: np.ndarray  # of each TOA, with EFAC and EQUAD
    jitter: tuple[Jitter, ...] = ()
    processes: tuple[Process, ...] = ()
    delays: np.ndarray | float = 0.0  # known terms, to be taken from the residuals

    def with_common(self, common: Spectrum | None, name: str = "common") -> "NoiseModel":
        extra = (Process(name, common),) if common else ()
        return dataclasses.replace(self, processes=self.processes + extra)

    def without(self, name: str) -> "NoiseModel":
        others = tuple(process for process in self.processes if process.name != name)
        return dataclasses.replace(self, processes=others)

    def factor(self, times: np.ndarray) -> np.ndarray:
        """Columns whose outer product is the covariance of all the processes."""
        return np.hstack([np.zeros((len(times), 0)), *(p.factor(times) for p in self.processes)])


def chromatic_weights(radio_frequencies: np.ndarray, index: float) -> np.ndarray:
    return (REFERENCE_FREQUENCY / radio_frequencies) ** index

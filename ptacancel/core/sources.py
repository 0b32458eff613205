"""Sources of shared error: series in time, and the weight with which each TOA feels each."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np


@dataclass(frozen=True)
class Sightlines:
    """Groups of TOAs that feel every source alike. Arrays have a row for each."""

    directions: np.ndarray

    def __len__(self) -> int:
        return len(self.directions)


class ErrorSource(ABC):
    """Subclasses are frozen dataclasses, so that a treatment can be compared and hashed."""

    name: ClassVar[str]  # as in --cancel
    stem: ClassVar[str]  # of its keys, such as ephem_bound
    noun: ClassVar[str]  # as in "30 ns of ephemeris error"

    @property
    @abstractmethod
    def labels(self) -> dict[str, str]:
        """The name of each of its series, with the label that a plot gives it."""

    @abstractmethod
    def weights(self, sightlines: Sightlines) -> np.ndarray:
        """The residual that a unit of each series leaves: (sightlines, series)."""

    @property
    def series(self) -> tuple[str, ...]:
        return tuple(self.labels)


@dataclass(frozen=True)
class Clock(ErrorSource):
    """C, the timescale less true time."""

    name, stem, noun = "clock", "clock", "clock"

    @property
    def labels(self) -> dict[str, str]:
        return {"clock": "Clock C"}

    def weights(self, sightlines: Sightlines) -> np.ndarray:
        return np.ones((len(sightlines), 1))


@dataclass(frozen=True)
class Ephemeris(ErrorSource):
    """e, the Earth's true position less the ephemeris's. Pulses from n arrive early by e . n."""

    name, stem, noun = "ephemeris", "ephem", "ephemeris"

    @property
    def labels(self) -> dict[str, str]:
        return {f"e_{axis}": f"e$_{axis}$" for axis in "xyz"}

    def weights(self, sightlines: Sightlines) -> np.ndarray:
        return -sightlines.directions


CLOCK, EPHEMERIS = Clock(), Ephemeris()
REFERENCES: tuple[ErrorSource, ...] = CLOCK, EPHEMERIS

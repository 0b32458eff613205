"""Sources of shared error: series in time, and the weight with which each TOA feels each."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:  # the settings name the sources, and --help must not wait for numpy
    import numpy as np


@dataclass(frozen=True)
class Sightlines:
    """Each is a pulsar as seen from one site, or from all of its sites together.

    The TOAs of one sightline feel every source alike. Those of one pulsar are neighbours.
    """

    directions: np.ndarray
    sites: np.ndarray  # empty where they are not told apart
    pulsars: np.ndarray  # the index of each one's

    @classmethod
    def of(cls, directions: np.ndarray, sites: Sequence[Sequence[str]] | None = None) -> Sightlines:
        """From each pulsar's direction and sites."""
        import numpy as np

        sites = [[""]] * len(directions) if sites is None else sites
        pulsars = np.repeat(np.arange(len(directions)), [len(own) for own in sites])
        return cls(directions[pulsars], np.array([s for own in sites for s in own], str), pulsars)

    def __len__(self) -> int:
        return len(self.directions)

    def by_pulsar(self, rows: np.ndarray) -> list[np.ndarray]:
        """Split an array that has a row for each sightline."""
        starts = [0, *((self.pulsars[1:] != self.pulsars[:-1]).nonzero()[0] + 1), len(self)]
        return [rows[start:stop] for start, stop in pairwise(starts)]


class ErrorSource(ABC):
    """Subclasses are frozen dataclasses, so that a treatment can be compared and hashed."""

    name: ClassVar[str]  # as in --cancel
    stem: ClassVar[str]  # of its keys, such as ephem_bound
    noun: ClassVar[str]  # as in "30 ns of ephemeris error"
    by_site: ClassVar[bool] = False  # its weights differ between the sites that see one pulsar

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

    @property
    def at_one_site(self) -> ErrorSource:
        """The source that it cannot be told from, in TOAs that all come from one site."""
        return self


@dataclass(frozen=True)
class Clock(ErrorSource):
    """C, the timescale less true time."""

    name, stem, noun = "clock", "clock", "clock"

    @property
    def labels(self) -> dict[str, str]:
        return {"clock": "Clock C"}

    def weights(self, sightlines: Sightlines) -> np.ndarray:
        return 0 * sightlines.directions[:, :1] + 1


@dataclass(frozen=True)
class Ephemeris(ErrorSource):
    """e, the Earth's true position less the ephemeris's. Pulses from n arrive early by e . n."""

    name, stem, noun = "ephemeris", "ephem", "ephemeris"

    @property
    def labels(self) -> dict[str, str]:
        return {f"e_{axis}": f"e$_{axis}$" for axis in "xyz"}

    def weights(self, sightlines: Sightlines) -> np.ndarray:
        return -sightlines.directions


@dataclass(frozen=True)
class SiteClocks(ErrorSource):
    """For each site, how late it stamps its TOAs. The sum of all of them is a clock error."""

    sites: tuple[str, ...]
    name, stem, noun, by_site = "sites", "site", "site clock", True

    @property
    def labels(self) -> dict[str, str]:
        return {site: site for site in self.sites}

    def weights(self, sightlines: Sightlines) -> np.ndarray:
        return (sightlines.sites[:, None] == list(self.sites)).astype(float)

    @property
    def at_one_site(self) -> ErrorSource:
        return CLOCK


CLOCK, EPHEMERIS = Clock(), Ephemeris()
REFERENCES: tuple[ErrorSource, ...] = CLOCK, EPHEMERIS
KINDS: tuple[type[ErrorSource], ...] = Clock, Ephemeris, SiteClocks

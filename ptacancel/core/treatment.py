"""Which common errors an analysis guards against, and how."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ptacancel.core.linalg import column_space, without
from ptacancel.core.sources import REFERENCES, ErrorSource, Sightlines, SiteClocks

STEEP_INDEX = 13 / 3  # of a background from black-hole binaries
LARGEST_ERROR = 1e-4  # s; a bound above it is exact cancelling
# That allows for a sinusoid of this size at every frequency, and below 100 nHz for one that is
# larger in proportion to its period.
LARGEST_TONE = 1e-5  # s
USUAL_SITE_BOUND = 1e-7  # s; about how well observatories tie their clocks to the timescale


@dataclass(frozen=True)
class Treatment:
    """Sources of error, each with the largest size that is allowed for in each of its series.

    A size is an rms in seconds, after a quadratic, of a power law with the index `gamma`. Anything
    above `LARGEST_ERROR` cancels that source exactly. One that is absent stays in the data.
    """

    sources: tuple[ErrorSource, ...] = ()
    sizes: tuple[float, ...] = ()
    gamma: float = STEEP_INDEX

    @classmethod
    def of(cls, sizes: Mapping[ErrorSource, float], gamma: float = STEEP_INDEX) -> "Treatment":
        """A size of zero leaves its source out."""
        kept = {source: size for source, size in sizes.items() if size}
        return cls(tuple(kept), tuple(kept.values()), gamma)

    @classmethod
    def exact(cls, sources: Iterable[ErrorSource]) -> "Treatment":
        return cls.of(dict.fromkeys(sources, math.inf))

    @property
    def by_source(self) -> dict[ErrorSource, float]:
        return dict(zip(self.sources, self.sizes, strict=True))

    def bound(self, source: ErrorSource) -> float:
        return self.by_source.get(source, 0.0)

    @property
    def errors(self) -> tuple[str, ...]:
        return tuple(source.name for source in self.sources)

    @property
    def labels(self) -> dict[str, str]:
        return {name: label for source in self.sources for name, label in source.labels.items()}

    @property
    def series(self) -> tuple[str, ...]:
        return tuple(self.labels)

    def places(self, source: ErrorSource) -> list[int]:
        """Of a source's series among all that are treated."""
        return [self.series.index(name) for name in source.series]

    @property
    def bounds(self) -> tuple[float, ...]:
        """Of each treated series."""
        return tuple(size for source, size in self.by_source.items() for _ in source.series)

    @property
    def bound_keys(self) -> dict[str, float]:
        """By the settings' names. The references are always among them."""
        return {f"{each.stem}_bound": self.bound(each) for each in (*REFERENCES, *self.sources)}

    @property
    def is_bounded(self) -> bool:
        """Whether some error is allowed for, and yet not cancelled exactly."""
        return any(size <= LARGEST_ERROR for size in self.sizes)

    def patterns(self, seen: Sightlines | np.ndarray) -> np.ndarray:
        """Each sightline's response to each treated series. Directions may stand for sightlines."""
        sightlines = seen if isinstance(seen, Sightlines) else Sightlines.of(seen)
        weights = (source.weights(sightlines) for source in self.sources)
        return np.hstack([np.zeros((len(sightlines), 0)), *weights])

    def delays(self, series: np.ndarray, direction: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """Of one pulsar's TOAs, from their sites and from each series' value at each."""
        seen = Sightlines.of(direction[None], [list(sites)])
        return np.sum(series * self.patterns(seen), axis=1)

    @property
    def by_site(self) -> bool:
        return any(source.by_site for source in self.sources)

    def at_one_site(self) -> "Treatment":
        """What it comes to if all TOAs are from one site. Sources that merge add in power."""
        sizes: dict[ErrorSource, float] = {}
        for source, size in self.by_source.items():
            sizes[source.at_one_site] = math.hypot(sizes.get(source.at_one_site, 0), size)
        return Treatment.of(sizes, self.gamma)

    def independent(self) -> "Treatment":
        """The same errors with no series to spare: the first site's clock is the common one."""
        offsets: dict[ErrorSource, float] = {
            SiteClocks(source.sites[1:]): size
            for source, size in self.by_source.items()
            if isinstance(source, SiteClocks)
        }
        return Treatment.of({**self.at_one_site().by_source, **offsets}, self.gamma)

    def sky_patterns(self, sightlines: Sightlines) -> np.ndarray:
        """The patterns over the pulsars that errors can make, and that cancelling so takes away.

        An error on which a pulsar's sites disagree is told from any signal at no cost.
        """
        patterns = self.patterns(sightlines)
        if not self.by_site:
            return patterns
        means = np.array([own.mean(axis=0) for own in sightlines.by_pulsar(patterns)])
        disagreeing = column_space((patterns - means[sightlines.pulsars]).round(12).T)
        return column_space(without(disagreeing, means.T).T)


CANCEL_BOTH = Treatment.exact(REFERENCES)
CANCEL_NONE = Treatment()

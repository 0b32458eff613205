"""Which common errors an analysis guards against, and how."""

import math
from dataclasses import dataclass

import numpy as np

SERIES = ("clock", "e_x", "e_y", "e_z")
ERRORS = {"clock": SERIES[:1], "ephemeris": SERIES[1:]}  # the series that make up each
STEEP_INDEX = 13 / 3  # of a background from black-hole binaries
LARGEST_ERROR = 1e-4  # s; a bound above it is exact cancelling
# That allows for a sinusoid of this size at every frequency, and below 100 nHz for one that is
# larger in proportion to its period.
LARGEST_TONE = 1e-5  # s


@dataclass(frozen=True)
class Treatment:
    """The largest clock error, and ephemeris error along each axis, that is allowed for.

    Each is an rms in seconds, after a quadratic, of a power law with the index `gamma`. Zero leaves
    that error in the data, and anything above `LARGEST_ERROR` cancels it exactly.
    """

    clock: float
    ephemeris: float
    gamma: float = STEEP_INDEX

    @classmethod
    def exact(cls, cancel: str) -> "Treatment":
        """For a value of --cancel."""
        return cls(*(math.inf if cancel in (error, "both") else 0.0 for error in ERRORS))

    @property
    def errors(self) -> tuple[str, ...]:
        return tuple(error for error in ERRORS if getattr(self, error))

    @property
    def series(self) -> tuple[str, ...]:
        return tuple(name for error in self.errors for name in ERRORS[error])

    @property
    def bounds(self) -> tuple[float, ...]:
        """Of each treated series."""
        return tuple(getattr(self, error) for error in self.errors for _ in ERRORS[error])

    @property
    def is_bounded(self) -> bool:
        """Whether some error is allowed for, and yet not cancelled exactly."""
        return any(bound <= LARGEST_ERROR for bound in self.bounds)

    def patterns(self, directions: np.ndarray) -> np.ndarray:
        """Each pulsar's response to each treated series, of shape (pulsars, series).

        A pulsar in the direction n has the residual C - e . n, so its row is a part of [1, -n].
        """
        every = np.column_stack([np.ones(len(directions)), -directions])
        return every[:, [SERIES.index(name) for name in self.series]]


CANCEL_BOTH = Treatment.exact("both")
CANCEL_NONE = Treatment.exact("none")

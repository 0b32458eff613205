"""Which common errors an analysis guards against, and how."""

import math
from dataclasses import dataclass

import numpy as np

SERIES = ("clock", "e_x", "e_y", "e_z")
ERRORS = {"clock": SERIES[:1], "ephemeris": SERIES[1:]}  # the series that make up each
STEEP_INDEX = 13 / 3  # of a background from black-hole binaries
# What exact cancelling allows for, in seconds: a slow error, and a sinusoid at every frequency.
LARGEST_ERROR, LARGEST_TONE = 1e-4, 1e-5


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

    def patterns(self, directions: np.ndarray) -> np.ndarray:
        """Each pulsar's response to each treated series, of shape (pulsars, series).

        A pulsar in the direction n has the residual C - e . n, so its row is a part of [1, -n].
        """
        every = np.column_stack([np.ones(len(directions)), -directions])
        return every[:, [SERIES.index(name) for name in self.series]]


CANCEL_BOTH = Treatment.exact("both")
CANCEL_NONE = Treatment.exact("none")

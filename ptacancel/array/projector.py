"""The stacked array, from which clock and ephemeris errors are cancelled."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ptacancel.array.band import Band
from ptacancel.array.cancelling import Canceller
from ptacancel.array.grid import Grid
from ptacancel.array.reduction import ReducedPulsar
from ptacancel.core.lazy import cached_property
from ptacancel.core.linalg import column_space
from ptacancel.core.statistics import Family
from ptacancel.core.treatment import CANCEL_BOTH, CANCEL_NONE, LARGEST_ERROR, Treatment
from ptacancel.noise.model import Spectrum


@dataclass(frozen=True)
class ReducedArray:
    """Pulsars whose rows hold unit white noise, and the treatment of their common errors.

    Statistics cancel those within a band, by the `canceller`. Series are fitted on the grid, which
    reaches only the first rows of each pulsar, its *head*. With y the stacked heads and s the
    spline coefficients of C and e, in seconds,

        y = A s + noise,    A = stack over pulsars of (pattern_i kron splines_i).
    """

    pulsars: tuple[ReducedPulsar, ...]
    grid: Grid
    span: float
    treatment: Treatment = CANCEL_BOTH
    bounds: Treatment = CANCEL_NONE  # the errors that its references could have

    @classmethod
    def fold(
        cls,
        pulsars: Sequence[ReducedPulsar],
        grid: Grid,
        span: float,
        treatment: Treatment = CANCEL_BOTH,
        common: Spectrum | None = None,
        bounds: Treatment = CANCEL_NONE,
        mapper: Callable[..., Iterable[ReducedPulsar]] = map,
    ) -> "ReducedArray":
        folded = mapper(lambda pulsar: pulsar.folded([common] if common else []), pulsars)
        return cls(tuple(folded), grid, span, treatment, bounds)

    def __len__(self) -> int:
        return len(self.pulsars)

    def subset(self, members: Sequence[int] | np.ndarray) -> "ReducedArray":
        """The given pulsars, in the given order."""
        if np.array_equal(members, np.arange(len(self))):
            return self
        return dataclasses.replace(self, pulsars=tuple(self.pulsars[i] for i in members))

    @property
    def names(self) -> list[str]:
        return [pulsar.name for pulsar in self.pulsars]

    @cached_property
    def directions(self) -> np.ndarray:
        return np.array([pulsar.direction for pulsar in self.pulsars])

    @property
    def patterns(self) -> np.ndarray:
        return self.treatment.patterns(self.directions)

    @property
    def data(self) -> list[np.ndarray]:
        return [pulsar.data for pulsar in self.pulsars]

    @cached_property
    def head_slices(self) -> list[slice]:
        ends = np.cumsum([min(pulsar.splines.shape) for pulsar in self.pulsars])
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    def heads(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """Stack the first rows of one array for each pulsar."""
        parts = zip(columns, self.head_slices, strict=True)
        return np.concatenate([part[: rows.stop - rows.start] for part, rows in parts])

    def series_columns(self, patterns: np.ndarray) -> np.ndarray:
        """The heads' response, per second, to series that reach the pulsars by `patterns`.

        `patterns` is (pulsars, series), and the result (head rows, series x splines).
        """
        matrix = np.zeros((self.head_slices[-1].stop, patterns.shape[1], self.grid.n_splines))
        for pulsar, rows, pattern in zip(self.pulsars, self.head_slices, patterns, strict=True):
            head = pulsar.splines[: rows.stop - rows.start]
            splines = slice(pulsar.first_spline, pulsar.first_spline + head.shape[1])
            matrix[rows, :, splines] = head[:, None, :] * pattern[None, :, None]
        return matrix.reshape(len(matrix), -1)

    def common_space(self, patterns: np.ndarray) -> np.ndarray:
        columns = self.series_columns(patterns)
        return column_space(columns[:, columns.any(axis=0)])

    def head_responses(self, operator: np.ndarray, columns: Sequence[np.ndarray]) -> np.ndarray:
        """A map from the heads times each pulsar's own columns: (pulsars, outputs, columns)."""
        parts = zip(columns, self.head_slices, strict=True)
        return np.array(
            [operator[:, rows] @ part[: rows.stop - rows.start] for part, rows in parts]
        )

    @property
    def band(self) -> Band:
        return self.pulsars[0].band

    @cached_property
    def canceller(self) -> Canceller:
        return self.canceller_with(margin=1.0)

    def canceller_with(self, margin: float) -> Canceller:
        responses = [pulsar.in_band for pulsar in self.pulsars]
        grams = np.array([pulsar.band_gram for pulsar in self.pulsars])
        return Canceller(responses, grams, self.directions, self.band, self.treatment, margin)

    def common_errors(self, rng: np.random.Generator, draws: int) -> list[np.ndarray]:
        """Draws of errors at the bounds, (rows, draws) for each pulsar; of none if exact."""
        gamma, size = self.treatment.gamma, self.pulsars[0].in_band.shape[1]
        bounds = (
            bound * (bound <= LARGEST_ERROR) for bound in np.nan_to_num(self.treatment.bounds)
        )
        series = [self.band.draw_error(bound, gamma, rng, draws) for bound in bounds]
        delays = np.tensordot(self.patterns, np.reshape(series, (-1, size, draws)), 1)
        return [pulsar.in_band @ own for pulsar, own in zip(self.pulsars, delays, strict=True)]

    def white_noise(self, rng: np.random.Generator, draws: int) -> list[np.ndarray]:
        """Draws of the model's noise: an array (rows, draws) for each pulsar."""
        return [pulsar.white_noise(rng, draws) for pulsar in self.pulsars]

    def treated(self, treatment: Treatment) -> "ReducedArray":
        return (
            self if treatment == self.treatment else dataclasses.replace(self, treatment=treatment)
        )

    def cancelling_up_to(self, frequency: float) -> "ReducedArray":
        """With the band widened, if need be, to hold a frequency within its reach."""
        band = Band.covering(
            self.band.start, self.band.span, self.band.top, frequency, self.band.reach
        )
        if band == self.band:
            return self
        pulsars = tuple(dataclasses.replace(pulsar, band=band) for pulsar in self.pulsars)
        return dataclasses.replace(self, pulsars=pulsars)

    def for_family(self, family: Family) -> "ReducedArray":
        others = {Family.STANDARD: CANCEL_NONE, Family.BOUNDED: self.bounds}
        return self.treated(others.get(family, self.treatment))

    def uncancelled(self) -> "ReducedArray":
        return self.treated(CANCEL_NONE)

    def responses(self, frequencies: np.ndarray) -> list[np.ndarray]:
        """Each pulsar's `response`."""
        return [pulsar.response(frequencies) for pulsar in self.pulsars]

    def factors(self, spectrum: Spectrum) -> list[np.ndarray]:
        """Each pulsar's response to the unit coefficients of a process."""
        return [part * spectrum.rms for part in self.responses(spectrum.frequencies)]

"""The array's likelihood, with every Gaussian coefficient integrated out.

Given the common errors, and the correlated part of a background, the pulsars are independent. So
each is factorised alone, and one more factorisation, over those shared coefficients, joins them.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from ptacancel.analysis.posterior.chromatic import ChromaticTerms
from ptacancel.analysis.posterior.common import Measured, Pattern, Split
from ptacancel.analysis.posterior.model import Model
from ptacancel.analysis.posterior.pulsar import BORDER, Integrated, PulsarTerms
from ptacancel.array.chromatic import ChromaticRows
from ptacancel.array.patterns import Patterns
from ptacancel.array.projector import sightlines_of
from ptacancel.array.reduction import ReducedPulsar
from ptacancel.core.correlations import Correlation
from ptacancel.core.linalg import triangle
from ptacancel.core.treatment import LARGEST_ERROR, Treatment


class Shared(Protocol):
    """What the pulsars share, as a function of some parameters."""

    def processes(self, shared: np.ndarray) -> Sequence[tuple[np.ndarray, Correlation]]:
        """Each common one's variances, of its sine and cosine coefficients."""

    def bounds(self, shared: np.ndarray) -> tuple[float, ...]:
        """Of each treated series."""


@dataclass(frozen=True)
class Joint:
    """The shared coefficients' posterior: the Cholesky factor of its precision, and a last row."""

    lower: np.ndarray
    log_likelihood: float

    @classmethod
    def of(cls, bordered: np.ndarray, log_likelihood: float) -> "Joint":
        """`bordered` is overwritten. Its upper triangle has the precision, and then the data."""
        bordered[-1, -1] = BORDER
        lower, failed = lapack.dpotrf(bordered.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            return cls(np.eye(len(lower)), -math.inf)
        pull = lower[-1, :-1]
        return cls(lower, log_likelihood + pull @ pull / 2 - np.log(lower.diagonal()[:-1]).sum())

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        whitened = np.append(self.lower[-1, :-1] + rng.normal(size=len(self.lower) - 1), 0)
        return lapack.dtrtrs(self.lower, whitened, lower=1, trans=1)[0][:-1]


@dataclass(frozen=True)
class Correlated:
    """With the correlated part of the common processes integrated out, and then the errors."""

    measured: Measured
    rows: np.ndarray  # [W, z], stacked
    errors: Joint

    @property
    def log_likelihood(self) -> float:
        return self.errors.log_likelihood

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """That part's coefficients: (pulsars, terms)."""
        return self.measured.draw(self.rows[:, -1] - self.rows[:, :-1] @ self.errors.draw(rng), rng)


@dataclass(frozen=True)
class Parts:
    """Each pulsar's `integrated`."""

    values: np.ndarray
    grams: list[np.ndarray]
    data: list[np.ndarray]

    @classmethod
    def stacked(cls, each: Sequence[Integrated]) -> "Parts":
        values, grams, data = zip(*each, strict=True)
        return cls(np.array(values), list(grams), list(data))

    def with_one(self, index: int, changed: Integrated) -> "Parts":
        other = Parts(self.values.copy(), list(self.grams), list(self.data))
        other.values[index], other.grams[index], other.data[index] = changed
        return other


class Likelihood:
    """`red` is (varied pulsars, 2), and `shared` has the parameters that the model takes."""

    def __init__(
        self,
        pulsars: Sequence[ReducedPulsar],
        frequencies: np.ndarray,
        treatment: Treatment,
        chromatic: Mapping[int, ChromaticRows] | None = None,
    ) -> None:
        """The pulsars must not be folded. Red noise is varied in those that have any.

        The `chromatic` noise of the pulsars in those places can be changed, by `given`.
        """
        band, directions = pulsars[0].band, np.array([pulsar.direction for pulsar in pulsars])
        # In this basis both exact and bounded errors have independent coefficients.
        exact = band.error_factor(math.inf, treatment.gamma)
        bounded = band.error_factor(LARGEST_ERROR, treatment.gamma) / LARGEST_ERROR
        turn, self._rms_per_bound, _ = np.linalg.svd(np.linalg.solve(exact, bounded))
        basis = (exact @ turn)[:, : len(turn) * bool(treatment.errors)]
        self.pulsars = []
        for pulsar in pulsars:
            response = pulsar.band_response(treatment)
            errors = (response.reshape(-1, band.size) @ basis).reshape(len(response), -1)
            self.pulsars.append(PulsarTerms.of(pulsar, frequencies, errors))
        self.varied = [index for index, pulsar in enumerate(pulsars) if pulsar.red]
        self.patterns = Patterns(treatment, sightlines_of(pulsars, treatment))
        self.n_series = len(treatment.series)
        self.n_common, self.n_basis = 2 * len(frequencies), basis.shape[1]
        self.directions, self._correlations = directions, dict[Correlation, Pattern]()
        self.noise_names = [f"{pulsars[index].name}_red_noise" for index in self.varied]
        stated = [(p.red.log10_amplitude, p.red.gamma) for p in pulsars if p.red]
        self.chromatic: dict[int, ChromaticTerms] = {}
        self.chromatic_places: dict[int, range] = {}  # among all the chromatic processes
        for index, rows in (chromatic or {}).items():
            sites = np.eye(len(pulsars[index].sites))
            to_errors = np.kron(sites if treatment.by_site else sites.sum(axis=1)[:, None], basis)
            own = self.chromatic[index] = ChromaticTerms.of(rows, self.pulsars[index], to_errors)
            first = len(stated) - len(self.varied)
            self.chromatic_places[index] = range(first, first + len(rows.names))
            self.pulsars[index] = own.integrated_out(own.stated)
            self.noise_names += rows.names
            stated += own.stated.tolist()
        self.stated = np.reshape(stated, (-1, 2))  # the red noise, and then the chromatic
        self._chromatic_values = self.stated[len(self.varied) :]

    def given(self, chromatic: np.ndarray) -> "Likelihood":
        """With other chromatic noise, (processes, 2). Only what changes costs anything."""
        other = copy.copy(self)
        other.pulsars, other._chromatic_values = list(self.pulsars), chromatic.copy()
        for index, places in self.chromatic_places.items():
            if not np.array_equal(chromatic[places], self._chromatic_values[places]):
                other.pulsars[index] = self.chromatic[index].integrated_out(chromatic[places])
        return other

    def at(self, model: Shared, noise: np.ndarray, shared: np.ndarray) -> float:
        """For `noise` that is laid out as `stated` is."""
        red, chromatic = np.split(noise, [len(self.varied)])
        return self.given(chromatic)(model, red, shared)

    def of_one(self, index: int, noise: np.ndarray, common: np.ndarray, data: np.ndarray) -> float:
        """Of a pulsar with chromatic noise, for that noise's own `data`, up to a constant."""
        red = noise[self.varied.index(index)] if index in self.varied else None
        chromatic = noise[len(self.varied) :][self.chromatic_places[index]]
        variances = self.pulsars[index].variances(red, common)
        return self.chromatic[index].log_likelihood(chromatic, variances, data)

    def pattern(self, correlation: Correlation) -> Pattern:
        if correlation not in self._correlations:
            self._correlations[correlation] = Pattern.of(correlation, self.directions)
        return self._correlations[correlation]

    def split(self, model: Shared, shared: np.ndarray) -> Split:
        return Split.of([(own, self.pattern(each)) for own, each in model.processes(shared)])

    @property
    def data(self) -> list[np.ndarray]:
        return [pulsar.data for pulsar in self.pulsars]

    def __call__(self, model: Shared, red: np.ndarray, shared: np.ndarray) -> float:
        """The log-likelihood, up to a constant that is the same for every model."""
        split = self.split(model, shared)
        if split.correlated:
            return self.correlated(split, red, model.bounds(shared)).log_likelihood
        if not self.n_basis:
            pairs = zip(self.pulsars, self.variances(red, split.own), strict=True)
            return sum(pulsar.log_likelihood(own, pulsar.data) for pulsar, own in pairs)
        parts = self.parts(red, split.own, self.data, "errors")
        return self.joined(parts, model.bounds(shared)).log_likelihood

    def variances(self, red: np.ndarray, common: np.ndarray | float) -> list[np.ndarray]:
        own = dict(zip(self.varied, red, strict=True))
        return [pulsar.variances(own.get(i), common) for i, pulsar in enumerate(self.pulsars)]

    def parts(
        self, red: np.ndarray, common: np.ndarray | float, data: Sequence[np.ndarray], kind: str
    ) -> Parts:
        each = zip(self.pulsars, self.variances(red, common), data, strict=True)
        return Parts.stacked([pulsar.integrated(own, y, kind) for pulsar, own, y in each])

    def each_given_the_rest(
        self, model: Model, red: np.ndarray, shared: np.ndarray
    ) -> list[PulsarTerms]:
        """Each pulsar, with the errors integrated out as all the others measure them."""
        if not self.n_basis:
            return self.pulsars
        parts, found = self.parts(red, model.variances(shared), self.data, "errors"), []
        for index, pulsar in enumerate(self.pulsars):
            rest = parts.with_one(index, (0, 0 * parts.grams[index], 0 * parts.data[index]))
            lower = self.joined(rest, model.bounds(shared)).lower
            delays = np.kron(self.patterns.of_pulsars[index].T, np.eye(self.n_basis))
            spread = blas.dtrsm(1.0, lower[:-1, :-1], delays, lower=1)
            found.append(pulsar.without_errors(lower[-1, :-1] @ spread, triangle(spread).T))
        return found

    def joined(self, parts: Parts, bounds: Sequence[float]) -> Joint:
        """With the errors integrated out."""
        matrix = np.empty((self.n_series * self.n_basis + 1,) * 2)
        value = self._fill_errors(matrix, parts.grams, parts.data, bounds)
        return Joint.of(matrix, parts.values.sum() + value)

    def _fill_errors(
        self,
        matrix: np.ndarray,
        grams: Sequence[np.ndarray],
        data: Sequence[np.ndarray],
        bounds: Sequence[float],
    ) -> float:
        """The sum of (p p^T) kron Z over pulsars, and the prior. Returns the prior's own term."""
        size = self.n_basis
        if not size:
            return 0.0
        for (row, column), block in self.patterns.summed_grams(grams, size).items():
            matrix[row * size : (row + 1) * size, column * size : (column + 1) * size] = block
        matrix[:-1, -1] = (self.patterns.matrix.T @ np.concatenate(data).reshape(-1, size)).ravel()
        rms = np.concatenate(
            [np.ones(size) if b > LARGEST_ERROR else b * self._rms_per_bound for b in bounds]
        )
        np.einsum("ii->i", matrix)[:-1] += rms**-2
        return -np.log(rms).sum()

    def correlated(self, split: Split, red: np.ndarray, bounds: Sequence[float]) -> Correlated:
        terms, size = self.n_common, self.n_series * self.n_basis
        parts = self.parts(red, split.own, self.data, "both")
        measured = Measured(split, parts.grams, parts.data)
        rows = np.empty((sum(map(len, measured.rows)), size + 1))
        rows[:, -1] = np.concatenate([own[:, -1] for own in measured.rows])
        matrix, value = np.zeros((size + 1, size + 1)), 0.0
        if size:
            each = zip(measured.rows, self.patterns.of_pulsars, strict=True)
            spread = [p.T @ own[:, :-1].reshape(len(own), len(p), self.n_basis) for own, p in each]
            rows[:, :-1] = np.concatenate(spread).reshape(len(rows), size)
            # What the rows say of the errors is taken out, and put back once it is whitened.
            taken = [own[:, :-1].T @ own for own in measured.rows]
            grams = [g[terms:, terms:] - t[:, :-1] for g, t in zip(parts.grams, taken, strict=True)]
            data = [y[terms:] - t[:, -1] for y, t in zip(parts.data, taken, strict=True)]
            value = self._fill_errors(matrix, grams, data, bounds)
        white = measured.whitened(rows)
        products = white.T @ white
        value += (rows[:, -1] @ rows[:, -1] - products[-1, -1] - measured.log_determinant) / 2
        return Correlated(measured, rows, Joint.of(matrix + products, parts.values.sum() + value))

    def held(self, background: np.ndarray | None, errors: np.ndarray | None) -> list[np.ndarray]:
        """Each pulsar's coefficients of [F, G], for draws from `correlated` and from `joined`."""
        found = [np.zeros(len(pulsar.gram)) for pulsar in self.pulsars]
        if background is not None:
            for own, waves in zip(found, background, strict=True):
                own[: self.n_common] = waves
        if errors is not None:
            delays = self.patterns.delays(errors.reshape(-1, self.n_basis))
            for own, delay in zip(found, delays, strict=True):
                own[-len(delay) :] = delay
        return found

    def less(self, held: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The data, less those."""
        return [p.data - own @ p.gram for p, own in zip(self.pulsars, held, strict=True)]

"""The array's likelihood, with every Gaussian coefficient integrated out.

Given the common errors, and the correlated part of a background, the pulsars are independent. So
each is factorised alone, and one more factorisation, over those shared coefficients, joins them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from ptacancel.analysis.posterior.model import Model
from ptacancel.analysis.posterior.pulsar import BORDER, Integrated, PulsarTerms
from ptacancel.array.patterns import Patterns
from ptacancel.array.projector import sightlines_of
from ptacancel.array.reduction import ReducedPulsar
from ptacancel.core.linalg import triangle
from ptacancel.core.sky import hellings_downs
from ptacancel.core.treatment import LARGEST_ERROR, Treatment

# Half of a background's power is each pulsar's own. Counting a little less as such keeps the
# correlation matrix of the rest invertible.
_CORRELATED = 0.55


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
    """`red` is (varied pulsars, 2), and `shared` has the parameters that a `Model` names."""

    def __init__(
        self, pulsars: Sequence[ReducedPulsar], frequencies: np.ndarray, treatment: Treatment
    ) -> None:
        """The pulsars must not be folded. Red noise is varied in those that have any."""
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
        correlation = hellings_downs(directions) - (1 - _CORRELATED) * np.eye(len(pulsars))
        self._inverse = np.linalg.inv(correlation)
        self._log_determinant = np.linalg.slogdet(correlation)[1]

    @property
    def data(self) -> list[np.ndarray]:
        return [pulsar.data for pulsar in self.pulsars]

    def __call__(self, model: Model, red: np.ndarray, shared: np.ndarray) -> float:
        """The log-likelihood, up to a constant that is the same for every model."""
        if model.correlation:
            return self.correlated(model, red, shared).log_likelihood
        if not self.n_basis:
            variances = self.variances(red, model.variances(shared))
            pairs = zip(self.pulsars, variances, strict=True)
            return sum(pulsar.log_likelihood(own, pulsar.data) for pulsar, own in pairs)
        parts = self.parts(red, model.variances(shared), self.data, "errors")
        return self.joined(parts, model.bounds(shared)).log_likelihood

    def variances(self, red: np.ndarray, common: np.ndarray | float) -> list[np.ndarray]:
        own = dict(zip(self.varied, red, strict=True))
        return [pulsar.variances(own.get(i), common) for i, pulsar in enumerate(self.pulsars)]

    def own_variances(self, model: Model, shared: np.ndarray) -> np.ndarray:
        """The part of the common process that is independent between pulsars."""
        return (1 - _CORRELATED * model.correlation) * model.variances(shared)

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

    def correlated(self, model: Model, red: np.ndarray, shared: np.ndarray) -> Joint:
        """With the background's correlated part, in units of its rms, and then the errors."""
        count, terms = len(self.pulsars), self.n_common
        parts = self.parts(red, self.own_variances(model, shared), self.data, "both")
        rms, head = self._correlated_rms(model, shared), count * terms
        matrix = np.zeros((head + self.n_series * self.n_basis + 1,) * 2)
        each = zip(range(0, head, terms), parts.grams, self.patterns.of_pulsars, strict=True)
        for start, gram, pattern in each:
            rows, scaled = slice(start, start + terms), gram[:terms] * rms[:, None]
            matrix[rows, rows] = scaled[:, :terms] * rms
            crossed = pattern.T @ scaled[:, terms:].reshape(terms, len(pattern), self.n_basis)
            matrix[rows, head:-1] = crossed.reshape(terms, -1)
        for term in range(terms):
            matrix[term:head:terms, term:head:terms] += self._inverse
        matrix[:head, -1] = np.concatenate([data[:terms] * rms for data in parts.data])
        errors = [g[terms:, terms:] for g in parts.grams], [data[terms:] for data in parts.data]
        value = self._fill_errors(matrix[head:, head:], *errors, model.bounds(shared))
        return Joint.of(matrix, parts.values.sum() + value - terms * self._log_determinant / 2)

    def _correlated_rms(self, model: Model, shared: np.ndarray) -> np.ndarray:
        return np.sqrt(model.correlation * model.variances(shared))

    def less_correlated(
        self, model: Model, shared: np.ndarray, drawn: np.ndarray
    ) -> list[np.ndarray]:
        """The data, less the background in a draw from `correlated`."""
        terms, rms = self.n_common, self._correlated_rms(model, shared)
        waves = drawn[: terms * len(self.pulsars)].reshape(-1, terms) * rms
        return [p.data - own @ p.gram[:terms] for p, own in zip(self.pulsars, waves, strict=True)]

    def less_errors(self, data: Sequence[np.ndarray], drawn: np.ndarray) -> list[np.ndarray]:
        """Those data, less a draw from `joined`."""
        delays = self.patterns.delays(drawn.reshape(-1, self.n_basis))
        parts = zip(self.pulsars, data, delays, strict=True)
        return [y - own @ pulsar.gram[pulsar.size :] for pulsar, y, own in parts]

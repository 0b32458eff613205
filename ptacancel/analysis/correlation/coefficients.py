"""The Fourier coefficients that every statistic is a quadratic form in.

They have shape (terms, channels): a sine and a cosine term for each frequency, and a channel for
each pulsar or combination. Matrices over them are flattened in that order. Terms are weighted
by the background's spectrum at a reference amplitude.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from ptacancel.analysis.correlation.chi_squared import economical
from ptacancel.array.projector import ReducedArray
from ptacancel.core.lazy import cached_property
from ptacancel.noise.model import Spectrum

REFERENCE_LOG10_AMPLITUDE = -15.0
UNIT = 10 ** (2 * REFERENCE_LOG10_AMPLITUDE)  # of A^2; keeps products of matrices in range
# Five pulsars leave many more gaps for an error to hide in than a whole array does.
_MARGIN_OF_FIVE = 10.0


def templates(array: ReducedArray, background: Spectrum) -> list[np.ndarray]:
    """F: each pulsar's response to the background's terms."""
    return array.factors(background.at_amplitude(REFERENCE_LOG10_AMPLITUDE))


@dataclass(frozen=True)
class PulsarChannels:
    """X = F^T K y."""

    array: ReducedArray
    columns: list[np.ndarray]

    def __call__(self, data: Sequence[np.ndarray]) -> np.ndarray:
        parts = zip(self.columns, self.array.canceller(data), strict=True)
        return np.stack([columns.T @ part for columns, part in parts], axis=1)

    def by_pulsar(self, data: Sequence[np.ndarray]) -> np.ndarray:
        """What each pulsar's vector alone gives: (terms, channels, pulsars)."""
        count, pooled = len(data), self.array.canceller.overlaps([own[:, None] for own in data])
        shares = -(self.lost @ pooled[..., 0].T).reshape(-1, count, count)
        own = [columns.T @ part for columns, part in zip(self.columns, data, strict=True)]
        shares[:, range(count), range(count)] += np.transpose(own)
        return shares

    @cached_property
    def lost(self) -> np.ndarray:
        """F^T W, with a row for each coefficient."""
        overlaps = self.array.canceller.overlaps(self.columns).transpose(2, 0, 1)
        return overlaps.reshape(len(overlaps) * len(self.columns), overlaps.shape[2])

    def covariance(self, modes: Sequence[np.ndarray], variances: np.ndarray) -> np.ndarray:
        """What noise in each pulsar's `modes` adds to the coefficients'. It may be negative."""
        own = [m.T @ part for m, part in zip(modes, self.columns, strict=True)]
        weighted = [v[: len(each), None] * each for v, each in zip(variances, own, strict=True)]
        canceller = self.array.canceller
        crossed = canceller.overlaps([m @ each for m, each in zip(modes, weighted, strict=True)])
        half = self.lost @ canceller.pooled_noise(modes, variances) / 2
        half -= crossed.transpose(2, 0, 1).reshape(self.lost.shape)
        blocks = np.array([a.T @ b for a, b in zip(own, weighted, strict=True)])
        return _with_own_blocks(_symmetrised(half, self.lost), blocks)

    def signal_covariance(self, response: np.ndarray, correlation: np.ndarray) -> np.ndarray:
        """Z G Z for a correlation G between pulsars, from Z = D - L L^T with D block-diagonal."""
        own = np.array([part.T @ part for part in self.columns])
        count, terms, _ = own.shape
        mixed = correlation @ self.lost.reshape(terms, count, self.lost.shape[1])
        crossed = (own @ mixed.swapaxes(0, 1)).swapaxes(0, 1).reshape(self.lost.shape)
        half = self.lost @ (self.lost.T @ mixed.reshape(self.lost.shape)) / 2 - crossed
        rows = own.swapaxes(0, 1).reshape(terms * count, terms)
        covariance = rows @ rows.T
        covariance.reshape(terms, count, terms, count)[:] *= correlation[:, None]
        covariance += _symmetrised(half, self.lost)
        return covariance


def _symmetrised(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return economical(np.hstack([one, other])) @ economical(np.hstack([other, one])).T


def _with_own_blocks(matrix: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """`matrix` with each pulsar's (terms, terms) block added in place."""
    count, terms, _ = blocks.shape
    matrix.reshape(terms, count, terms, count)[:, range(count), :, range(count)] += blocks
    return matrix


@dataclass(frozen=True)
class GeneratorChannels:
    """For each combination, its pulsars and their filters."""

    filters: list[dict[int, np.ndarray]]

    def __call__(self, data: Sequence[np.ndarray]) -> np.ndarray:
        sums = [sum(f.T @ data[pulsar] for pulsar, f in group.items()) for group in self.filters]
        return np.stack(sums, axis=1)

    def by_pulsar(self, data: Sequence[np.ndarray]) -> np.ndarray:
        terms = next(iter(self.filters[0].values())).shape[1]
        shares = np.zeros((terms, len(self.filters), len(data)))
        for channel, group in enumerate(self.filters):
            for pulsar, own in group.items():
                shares[:, channel, pulsar] = own.T @ data[pulsar]
        return shares

    def covariance(
        self, modes: Sequence[np.ndarray] | None = None, variances: np.ndarray | None = None
    ) -> np.ndarray:
        """From noise in each pulsar's `modes`, or else from the model's own."""
        users = defaultdict(list)
        for channel, group in enumerate(self.filters):
            for pulsar, own in group.items():
                users[pulsar].append((channel, own if modes is None else modes[pulsar].T @ own))
        terms, count = own.shape[1], len(self.filters)
        covariance = np.zeros((terms, count, terms, count))
        for pulsar, shared in users.items():
            weights = 1 if variances is None else variances[pulsar, : len(shared[0][1])]
            for (a, one), (b, other) in itertools.product(shared, repeat=2):
                covariance[:, a, :, b] += one.T * weights @ other
        return covariance.reshape(terms * count, -1)

    def signal_covariance(self, response: np.ndarray, correlation: np.ndarray) -> np.ndarray:
        """R G R^T, for a response R that links each combination to its own pulsars alone."""
        linked = sparse.csr_array(economical(response))
        mixed = economical(response).reshape(-1, len(correlation)) @ correlation.astype(
            linked.dtype
        )
        return linked @ np.ascontiguousarray(mixed.reshape(response.shape).T)


@dataclass(frozen=True)
class SignalCovariance:
    """The coefficients' covariance with a background present."""

    quiet: np.ndarray  # with no common process at all
    slope: np.ndarray

    def at(self, amp2: float) -> np.ndarray:
        return self.quiet + float(amp2 / UNIT) * self.slope


@dataclass(frozen=True)
class Coefficients:
    channels: PulsarChannels | GeneratorChannels
    values: np.ndarray
    null: np.ndarray  # covariance with no correlation present
    response: np.ndarray  # to the background's unit coefficients in each pulsar
    directions: np.ndarray
    cross: np.ndarray  # the background's correlations between distinct pulsars

    @classmethod
    def of_pulsars(cls, array: ReducedArray, columns: list[np.ndarray]) -> "Coefficients":
        """Z = F^T K F is both the covariance and the response."""
        channels = PulsarChannels(array, columns)
        z = channels.lost @ channels.lost.T
        z = _with_own_blocks(np.negative(z, out=z), np.array([part.T @ part for part in columns]))
        return cls(channels, channels(array.data), z, z, array.directions, array.cross)

    @classmethod
    def of_generators(
        cls, array: ReducedArray, columns: list[np.ndarray], weights: np.ndarray
    ) -> "Coefficients":
        """Each combination is cancelled within its own pulsars, so disjoint ones share no noise."""
        terms, count = columns[0].shape[1], weights.shape[1]
        filters = []
        for combination in weights.T:
            members = np.flatnonzero(combination).tolist()
            weighted = [combination[index] * columns[index] for index in members]
            cancelled = array.subset(members).canceller_with(_MARGIN_OF_FIVE)(weighted)
            filters.append(dict(zip(members, cancelled, strict=True)))
        response = np.zeros((terms, count, terms, len(array)))
        for channel, group in enumerate(filters):
            for pulsar, own in group.items():
                response[:, channel, :, pulsar] = own.T @ columns[pulsar]
        channels = GeneratorChannels(filters)
        flat = channels.covariance(), response.reshape(terms * count, -1)
        return cls(channels, channels(array.data), *flat, array.directions, array.cross)

    def _response_times(self, matrix: np.ndarray) -> np.ndarray:
        """The response to coefficients that are mixed between pulsars by `matrix`."""
        return (self.response.reshape(-1, len(matrix)) @ matrix).reshape(self.response.shape)

    @cached_property
    def cross_blocks(self) -> np.ndarray:
        """What a unit background's correlations add between equal terms: (terms, channels^2)."""
        shape = (*self.values.shape, -1)
        return self._response_times(self.cross).reshape(shape) @ self.response.reshape(shape).mT

    @property
    def null_blocks(self) -> np.ndarray:
        return np.einsum("kikj->kij", self.null.reshape(self.values.shape * 2))

    def signal(self, assumed_amp2: float) -> SignalCovariance:
        """`assumed_amp2` is the common power that the noise model already holds."""
        own, correlated = (
            self.channels.signal_covariance(self.response, correlation)
            for correlation in (np.eye(len(self.cross)), np.eye(len(self.cross)) + self.cross)
        )
        return SignalCovariance(
            economical(self.null - assumed_amp2 / UNIT * own), economical(correlated)
        )

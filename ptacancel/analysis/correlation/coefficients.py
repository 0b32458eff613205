"""The Fourier coefficients that every statistic is a quadratic form in.

They have shape (terms, channels): a sine and a cosine term for each frequency, and a channel for
each pulsar or combination. Matrices over them are flattened in that order. Terms are weighted
by the background's spectrum at a reference amplitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg.lapack

from ptacancel.array.projector import ReducedArray
from ptacancel.core.sky import hellings_downs
from ptacancel.noise.model import Spectrum

REFERENCE_LOG10_AMPLITUDE = -15.0
UNIT = 10 ** (2 * REFERENCE_LOG10_AMPLITUDE)  # of A^2; keeps products of matrices in range


def templates(array: ReducedArray, background: Spectrum) -> list[np.ndarray]:
    """F: each pulsar's response to the background's terms."""
    rms = background.at_amplitude(REFERENCE_LOG10_AMPLITUDE).rms
    return [part * rms for part in array.responses(background.frequencies)]


@dataclass(frozen=True)
class PulsarChannels:
    """X = F^T P y."""

    array: ReducedArray
    columns: list[np.ndarray]

    def __call__(self, data: Sequence[np.ndarray]) -> np.ndarray:
        parts = zip(self.columns, self.array.project(data), strict=True)
        return np.stack([columns.T @ part for columns, part in parts], axis=1)


@dataclass(frozen=True)
class GeneratorChannels:
    """For each combination, its pulsars and their filters."""

    filters: list[dict[int, np.ndarray]]

    def __call__(self, data: Sequence[np.ndarray]) -> np.ndarray:
        sums = [sum(f.T @ data[pulsar] for pulsar, f in group.items()) for group in self.filters]
        return np.stack(sums, axis=1)


@dataclass(frozen=True)
class SignalCovariance:
    """The coefficients' covariance with a background present."""

    quiet: np.ndarray  # with no common process at all
    slope: np.ndarray

    def at(self, amp2: float) -> np.ndarray:
        return self.quiet + amp2 / UNIT * self.slope


@dataclass(frozen=True)
class Coefficients:
    channels: PulsarChannels | GeneratorChannels
    values: np.ndarray
    null: np.ndarray  # covariance with no correlation present
    response: np.ndarray  # to the background's unit coefficients in each pulsar
    directions: np.ndarray

    @classmethod
    def of_pulsars(cls, array: ReducedArray, columns: list[np.ndarray]) -> "Coefficients":
        """Z = F^T P F is both the covariance and the response."""
        count, terms = len(array), columns[0].shape[1]
        lost = array.overlaps(columns).transpose(2, 0, 1).reshape(terms * count, -1)
        z = -lost @ lost.T
        blocks = z.reshape(terms, count, terms, count)
        for index, part in enumerate(columns):
            blocks[:, index, :, index] += part.T @ part
        channels = PulsarChannels(array, columns)
        return cls(channels, channels(array.data), z, z, array.directions)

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
            filters.append(dict(zip(members, array.subset(members).project(weighted), strict=True)))
        null = np.zeros((terms, count, terms, count))
        response = np.zeros((terms, count, terms, len(array)))
        for a, group in enumerate(filters):
            for pulsar, own in group.items():
                response[:, a, :, pulsar] = own.T @ columns[pulsar]
                for b in np.flatnonzero(weights[pulsar]):
                    null[:, a, :, b] += own.T @ filters[b][pulsar]
        channels, size = GeneratorChannels(filters), terms * count
        flat = null.reshape(size, size), response.reshape(size, -1)
        return cls(channels, channels(array.data), *flat, array.directions)

    @property
    def cross(self) -> np.ndarray:
        return hellings_downs(self.directions, diagonal=0)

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

    def null_factor(self) -> np.ndarray:
        """L with L L^T = `null`, and as many columns as its rank."""
        scales = np.sqrt(np.maximum(np.diag(self.null), 1e-14 * np.diag(self.null).max()))
        scaled = self.null / scales / scales[:, None]
        lower, pivots, rank, _ = scipy.linalg.lapack.dpstrf(scaled.T, 1e-9, lower=1, overwrite_a=1)
        return np.tril(lower[:, :rank])[np.argsort(pivots)] * scales[:, None]

    def signal(self, assumed_amp2: float) -> SignalCovariance:
        """`assumed_amp2` is the common power that the noise model already holds."""
        mixed = self._response_times(np.linalg.cholesky(hellings_downs(self.directions)))
        quiet = self.null - assumed_amp2 / UNIT * (self.response @ self.response.T)
        return SignalCovariance(quiet, mixed @ mixed.T)

"""Empirical null distributions that stay valid after the projection.

Cancelling correlates the pulsars, so shifting or scrambling them as they are would destroy
more than the signal. The cancelled dimensions are first refilled with model noise. Under the
null the pulsars are then independent and white again, so rotating or exchanging their whitened
Fourier coefficients leaves the distribution unchanged. Each draw is cancelled afresh, and
the statistic stays fixed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ptacancel.analysis.correlation.quadratic import Form
from ptacancel.array.projector import ReducedArray
from ptacancel.core.linalg import unit_columns

NULLS = ("simulations", "phase_shifts", "sky_scrambles")
BATCH = 250
Channels = Callable[[Sequence[np.ndarray]], np.ndarray]


@dataclass(frozen=True)
class Batch:
    """Seeded by its own number, so the draws do not depend on who computes them."""

    kind: str
    number: int
    size: int


def batches(draws: int) -> list[Batch]:
    starts = range(0, draws, BATCH)
    return [Batch(kind, s // BATCH, min(BATCH, draws - s)) for kind in NULLS for s in starts]


class NullSampler:
    def __init__(
        self,
        array: ReducedArray,
        columns: Sequence[np.ndarray],
        statistics: Mapping[str, tuple[Channels, Form]],
        seed: int,
    ) -> None:
        self._statistics, self._seed = statistics, seed
        rng = np.random.default_rng([seed, len(NULLS)])
        noise = [rng.normal(size=len(part)) for part in array.data]
        excess = array.project([y - n for y, n in zip(array.data, noise, strict=True)])
        self._starts = {
            True: [n + e for n, e in zip(noise, excess, strict=True)],
            False: array.data,
        }
        # The orthonormal basis nearest to each pulsar's sinusoids. A pulsar with fewer rows
        # than terms is padded with rows of noise.
        self._bases, self._padding = [], []
        for part in columns:
            lacking = max(part.shape[1] - len(part), 0)
            padded = np.pad(unit_columns(part), ((0, lacking), (0, 0)))
            left, _, right = np.linalg.svd(padded, full_matrices=False)
            basis = left @ right
            self._bases.append(basis[: len(part)])
            self._padding.append(basis[len(part) :].T @ rng.normal(size=lacking))

    def __call__(self, group: Sequence[Batch]) -> list[dict[str, np.ndarray]]:
        """For each batch, each statistic's draws of amp2."""
        return [self._evaluate(batch) for batch in group]

    def _evaluate(self, batch: Batch) -> dict[str, np.ndarray]:
        data = {}
        for cancelled in {name != "standard" for name in self._statistics}:
            rng = np.random.default_rng([self._seed, NULLS.index(batch.kind), batch.number])
            data[cancelled] = self._draw(batch, self._starts[cancelled], rng)
        return {
            name: form(channels(data[name != "standard"]))
            for name, (channels, form) in self._statistics.items()
        }

    def _draw(
        self, batch: Batch, start: Sequence[np.ndarray], rng: np.random.Generator
    ) -> list[np.ndarray]:
        if batch.kind == "simulations":
            return [rng.normal(size=(len(part), batch.size)) for part in start]
        white = np.array([b.T @ y for b, y in zip(self._bases, start, strict=True)]) + self._padding
        if batch.kind == "phase_shifts":
            phases = rng.uniform(0, 2 * np.pi, (batch.size, len(white), white.shape[1] // 2))
            moved = (white.view(complex) * np.exp(1j * phases)).view(float)
        else:
            moved = white[rng.permuted(np.tile(np.arange(len(white)), (batch.size, 1)), axis=1)]
        changes = zip(start, self._bases, (moved - white).transpose(1, 2, 0), strict=True)
        return [y[:, None] + basis @ change for y, basis, change in changes]


def empirical_p_value(draws: np.ndarray, observed: float) -> float:
    """Counts the observation among the draws, so it is never zero."""
    return (1 + int(np.sum(draws >= observed))) / (1 + len(draws))

"""Metropolis moves of each pulsar's DM and scattering noise, given what the pulsars share."""

import numpy as np

from ptacancel.analysis.posterior.draws import Draws
from ptacancel.analysis.posterior.jumps import Jumps
from ptacancel.analysis.posterior.likelihood import Likelihood
from ptacancel.analysis.posterior.model import RED_LIMITS


class ChromaticMoves:
    """Each process moves alone, and then with the red noise, for which it can stand in."""

    def __init__(self, likelihood: Likelihood, history: Draws, rng: np.random.Generator) -> None:
        self._rng, earlier, n_red = rng, history.pooled.noise, len(likelihood.varied)
        self._jumps: dict[int, list[tuple[list[int], Jumps]]] = {}
        for index, places in likelihood.chromatic_places.items():
            own = [n_red + place for place in places]
            red = [likelihood.varied.index(index)] if index in likelihood.varied else []
            self._jumps[index] = [
                (
                    rows,
                    Jumps(
                        earlier[:, rows].reshape(len(earlier), -1),
                        np.tile(RED_LIMITS, len(rows)),
                        rng,
                    ),
                )
                for rows in (*([row] for row in own), red + own)
            ]

    def __call__(
        self, likelihood: Likelihood, noise: np.ndarray, common: np.ndarray, held: list[np.ndarray]
    ) -> np.ndarray:
        """The new `noise` of `Draws`. `common` is the variances that are each pulsar's own."""
        for index, moves in self._jumps.items():
            data = likelihood.chromatic[index].less(held[index])
            current = likelihood.of_one(index, noise, common, data)
            for rows, jumps in moves:
                values, bias = jumps(noise[rows].ravel())
                if bias < np.inf:
                    proposed = noise.copy()
                    proposed[rows] = values.reshape(-1, 2)
                    other = likelihood.of_one(index, proposed, common, data)
                    if other + self._rng.exponential() > current + bias:
                        noise, current = proposed, other
        return noise

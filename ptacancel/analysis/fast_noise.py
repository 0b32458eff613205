"""Common noise that is too fast for the band, and so is not cancelled."""

from dataclasses import dataclass

import numpy as np

from ptacancel.array.projector import ReducedArray
from ptacancel.core.constants import DAY
from ptacancel.core.sources import REFERENCES, ErrorSource, Sightlines

_WIDTHS = (1, 4, 16)  # days
_LEAST_SCORE = 4.0
_LEAST_AGREEMENT = 0.2  # below it the noise is a small part of each pulsar's


@dataclass(frozen=True)
class FastNoise:
    source: ErrorSource  # the one whose pattern on the sky it has
    score: float  # in Gaussian sigma
    agreement: float  # 1 if every product of two pulsars has the sign of that pattern


def fast_common_noise(array: ReducedArray) -> FastNoise | None:
    """Do residuals beyond the band agree between pulsars that were observed close in time?"""
    if len(array) < 2:
        return None
    found = [
        _agreement(source, binned, source.weights(Sightlines.of(array.directions)))
        for binned in (_binned(array, width * DAY) for width in _WIDTHS)
        for source in REFERENCES
    ]
    clear = (f for f in found if f.score > _LEAST_SCORE and f.agreement > _LEAST_AGREEMENT)
    return max(clear, key=lambda each: each.score, default=None)


def _binned(array: ReducedArray, width: float) -> np.ndarray:
    """Each pulsar's fast residuals in bins of time, with unit norm: (pulsars, bins)."""
    count = int(array.span / width) + 3
    bins = (((pulsar.days - array.band.start) / width).astype(int) for pulsar in array.pulsars)
    parts = zip(bins, array.pulsars, strict=True)
    sums = np.array([np.bincount(own.clip(0, count - 1), p.fast, count) for own, p in parts])
    return sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(1e-300)


def _agreement(source: ErrorSource, binned: np.ndarray, patterns: np.ndarray) -> FastNoise:
    pattern = np.triu(patterns @ patterns.T, 1)
    total = np.sum(pattern * (binned @ binned.T))
    # Doubled, because taking the band out correlates neighbouring bins.
    variance = 2 * np.sum(pattern**2 * (binned**2 @ binned.T**2))
    most = np.sum(np.abs(pattern) * (np.abs(binned) @ np.abs(binned).T))
    return FastNoise(source, total / max(variance, 1e-300) ** 0.5, total / max(most, 1e-300))

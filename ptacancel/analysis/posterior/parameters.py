"""Any common processes, by named parameters, as the likelihood takes them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptacancel.core.correlations import Correlation
from ptacancel.core.lazy import cached_property
from ptacancel.core.sources import ErrorSource
from ptacancel.core.spectra import PowerSpectrum
from ptacancel.core.treatment import Treatment


@dataclass(frozen=True)
class CommonProcess:
    prefix: str  # of its parameters' names
    spectrum: PowerSpectrum
    correlation: Correlation


@dataclass(frozen=True)
class Composed:
    """Its `shared` values are each process's in turn, and then the log10 rms of each `sized`."""

    common: Sequence[CommonProcess]
    frequencies: np.ndarray
    treatment: Treatment
    sized: Sequence[ErrorSource] = ()

    @cached_property
    def keys(self) -> list[list[str]]:
        """Each process's, without its prefix."""
        return [list(each.spectrum.stated(len(self.frequencies))) for each in self.common]

    def processes(self, shared: np.ndarray) -> list[tuple[np.ndarray, Correlation]]:
        values = iter(shared.tolist())
        return [
            (
                each.spectrum.variances(self.frequencies, {k: next(values) for k in keys}),
                each.correlation,
            )
            for each, keys in zip(self.common, self.keys, strict=True)
        ]

    def bounds(self, shared: np.ndarray) -> tuple[float, ...]:
        sizes = zip(self.sized, 10 ** shared[len(shared) - len(self.sized) :], strict=True)
        return Treatment.of(self.treatment.by_source | dict(sizes)).bounds

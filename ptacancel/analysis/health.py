"""Whether each pulsar's residuals are as large as its noise model says."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, chdtrc

from ptacancel.array.projector import ReducedArray

# Both must fail: with 10,000 TOAs a harmless 5 % would already be very improbable.
_RARE = 1e-4
_TOLERATED_RATIO = 1.2


@dataclass(frozen=True)
class Fit:
    chi2: float
    dof: float

    @property
    def ratio(self) -> float:
        return self.chi2 / max(self.dof, 1e-9)

    @property
    def is_wrong(self) -> bool:
        rare = (
            self.dof >= 1 and min(chdtr(self.dof, self.chi2), chdtrc(self.dof, self.chi2)) < _RARE
        )
        return bool(rare and not 1 / _TOLERATED_RATIO < self.ratio < _TOLERATED_RATIO)


def whitened_fits(array: ReducedArray) -> list[Fit]:
    """Each pulsar's chi-squared after cancelling, so that common noise is not held against it."""
    shares = [np.sum(array.cancelled[rows] ** 2) for rows in array.head_slices]
    parts = zip(array.pulsars, array.project(array.data), shares, strict=True)
    return [
        Fit(p.other_chi2 + float(data @ data), float(p.dof - share)) for p, data, share in parts
    ]

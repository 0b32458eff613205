"""Each site's clock error as a series: its smooth part, with its steps and bad days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptacancel.analysis.audit.faults import Fault, Fit
from ptacancel.analysis.series import masked, observed_by
from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.sources import CLOCK
from ptacancel.core.treatment import USUAL_SITE_BOUND

CONVENTION = (
    "Each series is how late that site's TOAs are, less its mean over the rows that are not NaN. A "
    "delay that all sites share cannot be told from the common clock's error, so it is divided "
    "between them by the power that is fitted to each, and the error bars allow for that. What the "
    "pulsars cannot measure is left near zero. Steps are in the series, and bad days are not."
)
_SPACING = 5.0  # days, between the rows of a correction
_MARGIN = 30.0  # days for which a correction is held beyond the site's TOAs
_EDGE = 1e-5  # days over which a step rises, since clock files are interpolated


@dataclass(frozen=True)
class SiteSeries:
    values: np.ndarray  # s, on the grid; NaN where the site did not observe
    errors: np.ndarray
    dense_mjd: np.ndarray  # close enough to interpolate between, and around each fault
    dense_values: np.ndarray  # with the bad days


def with_room_to_wander(fit: Fit) -> Fit:
    """A fitted power of zero would give a series of zeros, with no error bars."""
    network, shared = fit.model.network, fit.model.noise.shared.copy()
    clock = network.treatment.places(CLOCK) if CLOCK in network.treatment.sources else []
    shared[[*clock, *map(network.place, network.sites)]] += network.basis.random_walk(
        USUAL_SITE_BOUND
    )
    return fit.under(fit.model.changed(shared))


def site_series(fit: Fit, site: str, dates: dict[Fault, float], grid: Grid) -> SiteSeries:
    """`dates` has the MJD of each fault that counts as the site's."""
    model, network = fit.model, fit.model.network
    places, size = network.places(site), len(network.basis)
    summing = np.kron(np.isin(np.arange(len(model.noise.shared)), places)[:, None], np.eye(size))
    spread = model.whiten(summing)  # its Gram matrix is the coefficients' covariance
    coefficients = model.series(fit.corrected)[places].sum(axis=0)
    taken = model.series(fit.weighted)[places].sum(axis=0) if fit.faults else np.zeros((size, 0))

    def shapes(mjd: np.ndarray, kinds: Sequence[str]) -> np.ndarray:
        found = np.zeros((len(mjd), len(fit.faults)))
        for index, fault in enumerate(fit.faults):
            if fault in dates and fault.site == site and fault.kind in kinds:
                step = fault.kind == "step"
                found[:, index] = mjd >= dates[fault] if step else np.floor(mjd) == fault.day
        return found

    days = [DAY * np.unique(t.visits.days[t.visits.sites == site]) for t in network.tracks]
    days = [own for own in days if len(own)]
    valid = observed_by(days, grid, min(len(days), 2))
    valid = valid if valid.any() else observed_by(days, grid, 1)
    first, last = min(own[0] for own in days) / DAY, max(own[-1] for own in days) / DAY + 1
    smooth, steps = network.basis(grid.times), shapes(grid.times / DAY, ["step"])
    centre = valid / max(valid.sum(), 1)
    mean = centre @ (smooth @ coefficients + steps @ fit.sizes)
    values = smooth @ coefficients + steps @ fit.sizes - mean
    smooth, steps = smooth - centre @ smooth, steps - centre @ steps
    by_faults = steps - smooth @ taken
    variances = np.sum((smooth @ spread.T) ** 2, axis=1) + np.sum(
        by_faults @ fit.covariance * by_faults, axis=1
    )

    own = [fault for fault in dates if fault.site == site]
    edges = [e for f in own for e in ([dates[f]] if f.kind == "step" else [f.day, f.day + 1])]
    regular = np.arange(first, last + _SPACING, _SPACING)
    mjd = np.unique(
        np.r_[first - _MARGIN, regular, last + _MARGIN, edges, np.subtract(edges, _EDGE)]
    )
    dense = network.basis(DAY * mjd.clip(first, last)) @ coefficients - mean
    dense += shapes(mjd, ["step", "day"]) @ fit.sizes
    return SiteSeries(masked(values, valid), masked(np.sqrt(variances), valid), mjd, dense)

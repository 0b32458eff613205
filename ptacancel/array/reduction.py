"""Reduce a pulsar's TOAs to a few hundred whitened rows that lose nothing achromatic."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.fft import dct

from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY, DISPERSION_CONSTANT, REFERENCE_FREQUENCY
from ptacancel.core.errors import PtacancelError
from ptacancel.core.fourier import sinusoids
from ptacancel.core.linalg import marginalise, model_space, triangle
from ptacancel.core.pulsar import Pulsar
from ptacancel.noise.model import NoiseModel, Process, Spectrum
from ptacancel.noise.white import observing_days, white_noise_of


@dataclass(frozen=True)
class ReducedPulsar:
    """Rows of unit white noise, free of the timing model.

    `splines` is the response to the grid's filter. It is upper triangular, so clock and
    ephemeris noise touch only the first rows. `smooth` is the response to any function below
    the band limit, given by its values at `nodes`; with it, red noise, backgrounds and single
    sources can all be added or changed without going back to the TOAs.
    """

    name: str
    direction: np.ndarray
    days: np.ndarray  # the time of each day of observing
    first_spline: int
    splines: np.ndarray
    nodes: np.ndarray
    smooth: np.ndarray
    data: np.ndarray
    other_chi2: float  # of the dimensions that no achromatic signal reaches
    dof: int
    red: Spectrum | None = None  # red noise that is not yet folded in

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        return self.smooth @ sinusoids(self.nodes, frequencies)

    def folded(self, spectra: Sequence[Spectrum] = ()) -> "ReducedPulsar":
        """With its red noise, and the given processes, made part of the whitening."""
        spectra = [*filter(None, [self.red]), *spectra]
        if not spectra:
            return self
        random = np.hstack([self.response(s.frequencies) * s.rms for s in spectra])
        columns = np.column_stack([self.splines, self.smooth, self.data])
        rows = marginalise(columns[:, :0], random, columns)
        parts = _split_triangle(rows, self.splines.shape[1], self.other_chi2)
        return dataclasses.replace(self, red=None, **parts)


def _split_triangle(rows: np.ndarray, n_splines: int, other_chi2: float) -> dict[str, Any]:
    n_signal = rows.shape[1] - 1
    return {
        "splines": np.ascontiguousarray(rows[:n_signal, :n_splines]),
        "smooth": np.ascontiguousarray(rows[:n_signal, n_splines:-1]),
        "data": rows[:n_signal, -1].copy(),
        "other_chi2": other_chi2 + float(np.sum(rows[n_signal:, -1] ** 2)),
    }


def reduce_pulsar(pulsar: Pulsar, noise: NoiseModel, grid: Grid, band: float) -> ReducedPulsar:
    """`band` is the highest frequency that later steps may ask about."""
    toas = pulsar.toas
    red = next((p for p in noise.processes if _can_wait(p, band)), None)
    chromatic = [p for p in noise.processes if p.weights is not None]
    achromatic = [p for p in noise.processes if p.weights is None and p is not red]
    white = white_noise_of(toas, noise)
    cell_times = white.averaging @ (toas - toas[0]) + toas[0]

    # Columns that vary within a cell: the timing model, chromatic noise and the data.
    factors = (process.factor(toas).T for process in chromatic)
    varying = np.vstack([pulsar.design.T, *factors, pulsar.residuals - noise.delays]).T
    means, deviations = white.compress(varying)
    dm_rows = _wideband_rows(pulsar, chromatic, varying.shape[1])
    deviations, chi2 = _without_pure_noise(np.vstack([deviations, dm_rows]))
    deviations, more_chi2 = _without_pure_noise(triangle(deviations))
    rows = np.vstack([means, deviations])

    def whitened(at_cells: np.ndarray) -> np.ndarray:
        return np.pad(white.cell_whitening @ at_cells, ((0, len(rows) - len(at_cells)), (0, 0)))

    splines = grid.filter(cell_times)
    first, last = np.flatnonzero(splines.any(axis=0))[[0, -1]]
    splines = splines[:, first : last + 1]
    nodes, smooth = _interpolation(cell_times, band)
    n_model = pulsar.design.shape[1]
    free = model_space(rows[:, :n_model])
    dof = len(toas) + len(dm_rows) - free.shape[1]
    if dof < 1:
        raise PtacancelError(
            f"{pulsar.name}: its timing model absorbs all {len(toas)} TOAs. Use --exclude."
        )
    random = np.hstack([rows[:, n_model:-1], *(whitened(p.factor(cell_times)) for p in achromatic)])
    columns = np.column_stack([whitened(np.hstack([splines, smooth])), rows[:, -1]])
    return ReducedPulsar(
        name=pulsar.name,
        direction=pulsar.direction,
        days=observing_days(toas),
        first_spline=int(first),
        nodes=nodes,
        dof=dof,
        red=red.spectrum if red else None,
        **_split_triangle(marginalise(free, random, columns), splines.shape[1], chi2 + more_chi2),
    )


def _without_pure_noise(rows: np.ndarray) -> tuple[np.ndarray, float]:
    """Rows that hold only data may each sum many squares, so they must not pass as unit noise."""
    modelled = rows[:, :-1].any(axis=1)
    return rows[modelled], float(np.sum(rows[~modelled, -1] ** 2))


def _can_wait(process: Process, band: float) -> bool:
    return process.name == "red_noise" and process.spectrum.frequencies[-1] <= band * (1 + 1e-9)


def _interpolation(times: np.ndarray, band: float) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev nodes, and the matrix that interpolates from them to `times`."""
    centre, half_span = (times.max() + times.min()) / 2, max(np.ptp(times) / 2, DAY)
    # A sinusoid's Chebyshev coefficients fall below 1e-10 this far past its phase range.
    phase = 2 * np.pi * band * half_span
    count = math.ceil(phase + 8 * phase ** (1 / 3) + 5)
    nodes = centre + half_span * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    polynomials = np.polynomial.chebyshev.chebvander((times - centre) / half_span, count - 1)
    return nodes, dct(polynomials, type=3, axis=1) / count


def _wideband_rows(pulsar: Pulsar, chromatic: list[Process], width: int) -> np.ndarray:
    if pulsar.dispersion is None:
        return np.zeros((0, width))
    per_delay = REFERENCE_FREQUENCY**2 / DISPERSION_CONSTANT
    processes = [p.spectrum.factor(pulsar.toas) * per_delay * p.dispersive for p in chromatic]
    measured = pulsar.dispersion
    rows = np.column_stack([measured.design, *processes, measured.residuals])
    return (rows / measured.errors[:, None])[np.isfinite(measured.errors)]

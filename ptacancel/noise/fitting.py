"""Maximum-likelihood white, red and DM noise of one pulsar."""

from dataclasses import dataclass

import numpy as np
import scipy.optimize

from ptacancel.core.constants import YEAR
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.fourier import coefficient_rms, harmonics, sinusoids
from ptacancel.core.pulsar import Pulsar
from ptacancel.noise.model import DEFAULT_COMPONENTS, chromatic_weights
from ptacancel.noise.precision import FreeTerms, Precision
from ptacancel.noise.white import Cells, WhiteNoise

_FLOOR = -10.0  # log10 of the seconds written for an EQUAD or ECORR that fits to zero
_DETECTION = 2.0  # rise in log-likelihood that a process needs in order to be kept
_PIVOT_HARMONIC = 3  # where a power law's level and slope are least correlated
_GAMMA_RANGE = (0.0, 7.0)
_LN10 = np.log(10)


@dataclass(frozen=True)
class NoiseFit:
    """By key, without the pulsar's name. An error is NaN where the value sits at a bound."""

    values: dict[str, float]
    errors: dict[str, float]
    notes: Notes


class RestrictedLikelihood:
    """The likelihood with the timing model integrated out, and its derivatives.

    Parameters, in order: EFAC^2 and TempoNest's EQUAD^2 of each backend, ECORR^2 of each that
    has epochs, then each process's log-amplitude at the pivot frequency and its gamma.
    """

    def __init__(self, pulsar: Pulsar, array_span: float, processes: dict[str, np.ndarray]) -> None:
        self.errors = pulsar.errors
        self.backends, self.backend_of = np.unique(pulsar.backends, return_inverse=True)
        masks = [self.backend_of == index for index in range(len(self.backends))]
        sizes = [epochs.shape[1] for epochs in Cells(pulsar.toas, masks).epochs]
        self.jittered = np.flatnonzero(sizes)
        self.cells = Cells(pulsar.toas, [masks[index] for index in self.jittered])
        self.free = FreeTerms(pulsar.design, pulsar.errors)
        self.residuals = self.free.removed_from(pulsar.residuals[:, None])
        self.frequencies = harmonics(DEFAULT_COMPONENTS, array_span)
        self.log_pivot = np.log10(self.frequencies[_PIVOT_HARMONIC - 1] * YEAR)
        basis = sinusoids(pulsar.toas, self.frequencies)
        self.bases = {n: self.free.removed_from(basis * w[:, None]) for n, w in processes.items()}
        self.n_white = 2 * len(self.backends) + len(self.jittered)

    def log10_amplitude(self, level: float, gamma: float) -> float:
        return level + gamma * self.log_pivot / 2

    def _state(self, parameters: np.ndarray) -> tuple[Precision, list[np.ndarray], np.ndarray]:
        count = len(self.backends)
        factors, floors, jitter, laws = np.split(parameters, [count, 2 * count, self.n_white])
        variances = factors[self.backend_of] * self.errors**2 + floors[self.backend_of]
        scaled = [
            basis * coefficient_rms(self.frequencies, self.log10_amplitude(level, gamma), gamma)
            for basis, (level, gamma) in zip(self.bases.values(), laws.reshape(-1, 2), strict=True)
        ]
        white = WhiteNoise(self.cells, variances, list(np.sqrt(jitter)))
        precision = Precision(white, self.free, np.hstack([self.residuals[:, :0], *scaled]))
        return precision, scaled, precision.apply(self.residuals)[:, 0]

    def _slopes(self) -> np.ndarray:
        """Derivatives of each column's log-variance by the level and by gamma."""
        tilt = -np.repeat(np.log(self.frequencies / self.frequencies[_PIVOT_HARMONIC - 1]), 2)
        return np.column_stack([np.full(len(tilt), 2 * _LN10), tilt])

    def cost(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log-likelihood, and its gradient."""
        precision, scaled, weighted = self._state(parameters)

        def excess(columns: np.ndarray) -> np.ndarray:
            return precision.information(columns) - (columns.T @ weighted) ** 2

        per_toa = precision.diagonal() - weighted**2
        gradient = [
            np.bincount(self.backend_of, per_toa * self.errors**2),
            np.bincount(self.backend_of, per_toa),
            np.array([excess(epochs).sum() for epochs in self.cells.epochs]),
            *(excess(columns) @ self._slopes() for columns in scaled),
        ]
        value = self.residuals[:, 0] @ weighted + precision.log_determinant
        return value / 2, np.concatenate(gradient) / 2

    def information(self, parameters: np.ndarray) -> np.ndarray:
        """The mean of the observed and the expected information, which needs no traces."""
        precision, scaled, weighted = self._state(parameters)
        by_backend = np.eye(len(self.backends))[self.backend_of] * weighted[:, None]
        pushes = np.column_stack(
            [
                by_backend * self.errors[:, None] ** 2,
                by_backend,
                *(epochs @ (epochs.T @ weighted) for epochs in self.cells.epochs),
                *(c @ (self._slopes() * (c.T @ weighted)[:, None]) for c in scaled),
            ]
        )
        return pushes.T @ precision.apply(pushes) / 2


def fit_noise(pulsar: Pulsar, array_span: float) -> NoiseFit:
    notes = Notes()
    processes = {"red_noise": np.ones(len(pulsar.toas))}
    radio = pulsar.radio_frequencies
    if any(name.startswith("DMX") for name in pulsar.model.get("parameters", [])):
        notes.adapt("no DM noise is fitted, because the timing model has DMX")
    elif radio.max() < 1.1 * radio.min() or np.isinf(radio).all():
        notes.adapt("no DM noise is fitted, because all TOAs are at one radio frequency")
    else:
        processes["dm_gp"] = chromatic_weights(radio, 2)
    likelihood = RestrictedLikelihood(pulsar, array_span, processes)
    if len(pulsar.toas) - likelihood.free.columns.shape[1] < 5:
        raise PtacancelError(f"{pulsar.name}: too few TOAs to fit its noise. Use --exclude.")
    best, cost = _maximise(likelihood, _starting_point(likelihood), notes)
    for name in list(processes):
        others = {other: weights for other, weights in processes.items() if other != name}
        simpler = RestrictedLikelihood(pulsar, array_span, others)
        place = likelihood.n_white + 2 * list(processes).index(name)
        trial, trial_cost = _maximise(simpler, np.delete(best, [place, place + 1]), Notes())
        if trial_cost < cost + _DETECTION:
            notes.adapt(f"no {name} is detected, so none is written")
            likelihood, best, cost, processes = simpler, trial, trial_cost, others
    return NoiseFit(*_as_dictionary(likelihood, best), notes)


def _bounds(likelihood: RestrictedLikelihood) -> np.ndarray:
    count = len(likelihood.backends)
    white = [(0.01, 1e4)] * count + [(0, 1.0)] * (likelihood.n_white - count)
    return np.array(white + [(-19, -9), _GAMMA_RANGE] * len(likelihood.bases), float)


def _starting_point(likelihood: RestrictedLikelihood) -> np.ndarray:
    """Red terms start too high rather than too low, where the likelihood is flat."""
    typical = np.array(
        [
            np.median(likelihood.errors[likelihood.backend_of == i])
            for i in range(len(likelihood.backends))
        ]
    )
    rms = np.sqrt(np.average(likelihood.residuals[:, 0] ** 2, weights=likelihood.errors**-2))
    unit = coefficient_rms(likelihood.frequencies, likelihood.log10_amplitude(0, 3), 3)
    level = np.log10(max(rms, 1e-12) / 3 / unit[2 * _PIVOT_HARMONIC - 2])
    floors = (typical / 10) ** 2
    laws = [level, 3.0] * len(likelihood.bases)
    return np.concatenate([np.ones(len(typical)), floors, floors[likelihood.jittered], laws])


def _maximise(
    likelihood: RestrictedLikelihood, start: np.ndarray, notes: Notes
) -> tuple[np.ndarray, float]:
    """Short runs of L-BFGS-B, each in units of the current standard errors."""
    bounds = _bounds(likelihood)
    best, cost = np.clip(start, *bounds.T), np.inf
    for _ in range(30):
        scales = np.maximum(np.diag(likelihood.information(best)), 1e-30) ** -0.5
        scales[likelihood.n_white :] = np.minimum(scales[likelihood.n_white :], 0.5)

        def scaled_cost(point: np.ndarray, scales: np.ndarray = scales) -> tuple[float, np.ndarray]:
            try:
                value, gradient = likelihood.cost(point * scales)
            except np.linalg.LinAlgError:  # a trial step to an absurdly strong process
                return 1e30, np.zeros(len(point))
            return value, gradient * scales

        result = scipy.optimize.minimize(
            scaled_cost,
            best / scales,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds / scales[:, None],
            options={"maxiter": 12, "ftol": 0, "gtol": 0.02},
        )
        best, improvement, cost = (
            np.clip(result.x * scales, *bounds.T),
            cost - result.fun,
            result.fun,
        )
        if improvement < 0.01:
            return best, cost
    notes.warn("the noise fit did not converge")
    return best, cost


def _as_dictionary(
    likelihood: RestrictedLikelihood, best: np.ndarray
) -> tuple[dict[str, float], dict[str, float]]:
    def values(parameters: np.ndarray) -> dict[str, float]:
        count = len(likelihood.backends)
        stems = [
            f"{name}_" if name else "" if count == 1 else "[none]_" for name in likelihood.backends
        ]
        factors, floors, jitter, laws = np.split(parameters, [count, 2 * count, likelihood.n_white])
        found = {}
        for stem, factor, floor in zip(stems, factors, floors, strict=True):
            found[f"{stem}efac"] = float(np.sqrt(factor))
            found[f"{stem}log10_t2equad"] = _log10_rms(floor / factor)
        for index, variance in zip(likelihood.jittered, jitter, strict=True):
            found[f"{stems[index]}log10_ecorr"] = _log10_rms(variance)
        for name, (level, gamma) in zip(likelihood.bases, laws.reshape(-1, 2), strict=True):
            found[f"{name}_log10_A"] = float(likelihood.log10_amplitude(level, gamma))
            found[f"{name}_gamma"] = float(gamma)
        return found

    information = likelihood.information(best)
    scales = np.maximum(np.diag(information), 1e-30) ** -0.5
    # The small ridge gives a huge error, not none, to EFAC and EQUAD where they are degenerate.
    covariance = np.linalg.inv(information * np.outer(scales, scales) + 1e-9 * np.eye(len(best)))
    centre = values(best)
    steps = 1e-6 * np.maximum(np.abs(best), 1e-30)
    moved = np.array([list(values(best + step).values()) for step in np.diag(steps)])
    jacobian = (moved - list(centre.values())) * (scales / steps)[:, None]
    errors = np.sqrt(np.einsum("pk,pq,qk->k", jacobian, covariance, jacobian))
    return centre, {key: float(e) or np.nan for key, e in zip(centre, errors, strict=True)}


def _log10_rms(variance: float) -> float:
    return float(np.log10(max(variance, 10 ** (2 * _FLOOR))) / 2)

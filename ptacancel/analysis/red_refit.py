"""Each pulsar's red noise, fitted beside a common process to data free of shared errors.

The likeliest point of a weak red process overfits: it takes up whatever the pulsar holds of the
background. So each frequency gets its posterior median, and the result is the power law nearest to
those. The pulsars are fitted in rounds, each with the errors as all the others measure them.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import scipy  # its subpackages load on first use
from scipy.linalg import lapack

from ptacancel.analysis.posterior.likelihood import Likelihood
from ptacancel.analysis.posterior.model import RED_LIMITS
from ptacancel.analysis.posterior.pulsar import PulsarTerms
from ptacancel.array.reduction import ReducedPulsar
from ptacancel.core.linalg import triangle
from ptacancel.core.treatment import Treatment
from ptacancel.noise.model import Spectrum

Mapper = Callable[..., Iterable]


def _midpoints(field: int, count: int) -> np.ndarray:
    edges = np.linspace(RED_LIMITS[0, field], RED_LIMITS[1, field], count + 1)
    return (edges[1:] + edges[:-1]) / 2


_AMPLITUDES, _INDICES = _midpoints(0, 180), _midpoints(1, 14)
# Loud, so that in the first round no pulsar's own noise passes for an error in the others.
_START = (-13.0, 3.0)
_COMMON_START, _COMMON_LIMITS = -14.5, (-17.0, -11.5)
# For each round, the step in the common log10 A, and how far red noise moves to its new estimate.
_ROUNDS = ((0.5, 1.0), (0.25, 1.0), (0.0, 0.5), (0.0, 0.5))
_FAINT_WEIGHT = 0.03  # of a frequency at which the red noise is lost in the rest
_LEAST_LEFT = 1e-10  # of the information on an error, once a pulsar is taken out


def refit_red(
    pulsars: Sequence[ReducedPulsar],
    basis: np.ndarray,
    treatment: Treatment,
    common: Spectrum,
    fit_common: bool,
    mapper: Mapper = map,
) -> np.ndarray:
    """(pulsars, 2): log10 A and gamma of red noise at the frequencies `basis`.

    The pulsars must not be folded. What red noise they came with plays no part.
    """
    start = Spectrum(basis, *_START)
    varied = [dataclasses.replace(pulsar, red=start) for pulsar in pulsars]
    likelihood = Likelihood(varied, common.frequencies, treatment)
    red = np.tile(_START, (len(pulsars), 1))
    common = common.at_amplitude(_COMMON_START) if fit_common else common
    for step, share in _ROUNDS if treatment.errors else _ROUNDS[:2]:
        terms = given_the_rest(likelihood, red, common.rms**2, treatment.bounds, mapper)
        grids = list(mapper(RedGrid, terms))
        if fit_common and step:
            common = _likeliest_common(grids, common, step, mapper)
        fresh = np.array(list(mapper(lambda grid, now=common: grid.estimate(now.rms**2), grids)))
        red += share * (fresh - red)
    return red


def given_the_rest(
    likelihood: Likelihood,
    red: np.ndarray,
    common: np.ndarray,
    bounds: Sequence[float],
    mapper: Mapper = map,
) -> list[PulsarTerms]:
    """`Likelihood.each_given_the_rest`, from one factorisation and not one for each pulsar.

    All pulsars give a pulsar's delays the covariance R^T R. Taking out its own information H
    leaves R^T (I - R H R^T)^-1 R.
    """
    if not (size := likelihood.n_basis):
        return likelihood.pulsars
    parts = likelihood.parts(red, common, likelihood.data, "errors")
    lower = likelihood.joined(parts, bounds).lower
    inverse = np.tril(lapack.dtrtri(lower[:-1, :-1], lower=1)[0])
    by_series = np.ascontiguousarray(inverse.reshape(len(inverse), -1, size).swapaxes(0, 1))

    def without(index: int) -> PulsarTerms:
        spread = np.hstack(list(np.tensordot(likelihood.patterns.of_pulsars[index], by_series, 1)))
        both = triangle(np.column_stack([spread, lower[-1, :-1]]))[: spread.shape[1]]
        root, pull = both[:, :-1], both[:, -1]
        left, turn = np.linalg.eigh(np.eye(len(root)) - root @ parts.grams[index] @ root.T)
        scales = np.maximum(left, _LEAST_LEFT) ** -0.5
        factor = root.T @ turn * scales
        mean = factor @ (scales * (turn.T @ (pull - root @ parts.data[index])))
        return likelihood.pulsars[index].without_errors(mean, factor)

    return list(mapper(without, range(len(likelihood.pulsars))))


class RedGrid:
    """One pulsar's likelihood over the prior of its red noise."""

    def __init__(self, terms: PulsarTerms) -> None:
        self.terms, size = terms, terms.size
        strengths, mixtures = np.linalg.eigh(terms.gram[:size, :size])
        kept = strengths > 1e-13 * strengths.max(initial=0)
        roots = np.sqrt(strengths[kept])
        self.rows = (mixtures[:, kept] * roots).T  # with unit noise
        self.data = mixtures[:, kept].T @ terms.data[:size] / roots

    def log_likelihoods(self, common: np.ndarray) -> np.ndarray:
        """(indices, amplitudes), for these variances of the common process."""
        terms, seen = self.terms, self.rows[:, : len(common)] * np.sqrt(common)
        upper = triangle(np.vstack([seen.T, np.eye(len(seen))]))
        whitened = np.linalg.solve(upper.T, np.column_stack([self.rows, self.data]))
        rows, data = whitened[:, :-1], whitened[:, -1]
        shapes = terms.flat * np.exp(_INDICES[:, None] * terms.slopes[1])
        strengths, modes = np.linalg.eigh(rows * shapes[:, None] @ rows.T)
        variances = 1 + 100 ** _AMPLITUDES[:, None] * strengths.clip(0)[:, None]
        misfit = np.sum((data @ modes)[:, None] ** 2 / variances + np.log(variances), axis=2)
        return -misfit / 2 - np.log(np.abs(np.diag(upper))).sum()

    def log_evidence(self, common: np.ndarray) -> float:
        return float(scipy.special.logsumexp(self.log_likelihoods(common)))

    def estimate(self, common: np.ndarray) -> np.ndarray:
        """log10 A and gamma. The medians count most where the red noise is most of the noise."""
        terms, logs = self.terms, self.log_likelihoods(common)
        used = np.flatnonzero(terms.flat)[::2]
        weights = np.exp(logs - logs.max()).ravel()
        points = np.stack(np.meshgrid(_AMPLITUDES, _INDICES), axis=-1).reshape(-1, 2)
        medians = []
        for powers in (points @ terms.slopes[:, used]).T:
            order = np.argsort(powers, kind="stable")
            below = np.cumsum(weights[order]) - weights[order] / 2
            medians.append(np.interp(weights.sum() / 2, below, powers[order]))
        information = np.sum(self.rows**2, axis=0).reshape(-1, 2).mean(axis=1)[used // 2]
        rest = terms.variances(None, common)[used] + 1 / np.maximum(information, 1e-30)
        power = np.exp(medians) * terms.flat[used]
        share = power / (power + rest) + _FAINT_WEIGHT
        fit = np.linalg.lstsq((terms.slopes[:, used] * share).T, medians * share)[0]
        return fit.clip(*RED_LIMITS)


def _likeliest_common(
    grids: Sequence[RedGrid], common: Spectrum, step: float, mapper: Mapper
) -> Spectrum:
    """With each pulsar's red noise integrated out: uphill in steps, and then by a parabola."""
    values: dict[int, float] = {}

    def value(steps: int) -> float:
        if steps not in values:
            variances = common.at_amplitude(common.log10_amplitude + steps * step).rms ** 2
            values[steps] = math.fsum(mapper(lambda grid: grid.log_evidence(variances), grids))
        return values[steps]

    best = 0
    while _COMMON_LIMITS[0] < common.log10_amplitude + best * step < _COMMON_LIMITS[1]:
        if (higher := max((best, best - 1, best + 1), key=value)) == best:
            low, high = value(best) - value(best - 1), value(best) - value(best + 1)
            offset = (low - high) / (2 * (low + high) + 1e-9)
            return common.at_amplitude(common.log10_amplitude + (best + offset) * step)
        best = higher
    return common.at_amplitude(common.log10_amplitude + best * step)

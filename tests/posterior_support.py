"""Small arrays for the posterior, and direct integration to hold its sampler against."""

import contextlib
import dataclasses

import numpy as np
from scipy.special import logsumexp

from ptacancel.analysis.posterior.likelihood import Likelihood
from ptacancel.analysis.posterior.marginals import LEVELS
from ptacancel.analysis.posterior.model import RED_LIMITS, Model
from ptacancel.analysis.posterior.sampling import Effort, Sampler
from ptacancel.array.band import Band
from ptacancel.array.grid import Grid
from ptacancel.array.reduction import reduce_pulsar
from ptacancel.core.constants import DAY
from ptacancel.core.fourier import harmonics
from ptacancel.core.sky import hellings_downs
from ptacancel.core.treatment import CANCEL_BOTH
from ptacancel.noise.model import Spectrum
from ptacancel.pipeline.chain_engine import ChainEngine
from ptacancel.pipeline.settings import Settings
from ptacancel.pipeline.workspace import Workspace
from tests import chance
from tests.support import QUIET, extent, noise_of, simulated, span_of


class SmallArray:
    """Data are drawn after the reduction. The first `varied` pulsars have red noise."""

    def __init__(self, count, varied, years=3):
        plan = {"years": years, "cadence_days": 14, "late_start_years": 0, "gaps": 0}
        toas = simulated(5, n_pulsars=count, toa_error=(5e-8, 2e-7), **QUIET, **plan)
        self.span, grid = span_of(toas), Grid.covering(*extent(toas), 60 * DAY)
        band = Band.covering(grid.start, self.span, 0, reach=30 / self.span)
        reduced = (reduce_pulsar(p, noise_of(p, self.span), grid, band) for p in toas)
        red = Spectrum.over(self.span, 6, -14, 3)
        self.pulsars = [
            dataclasses.replace(p, red=red if i < varied else None) for i, p in enumerate(reduced)
        ]
        self.frequencies = harmonics(4, self.span)
        self.directions = np.array([pulsar.direction for pulsar in self.pulsars])

    def model(self, treatment, limits=(-16, -12), **more):
        return Model(treatment, tuple(self.frequencies), limits, **{"gamma": 13 / 3} | more)

    def draw(self, rng, log10_amplitude, red, correlated=False, error=0.0, white=1.0):
        """`error` is the rms of the clock and of each axis of the ephemeris."""
        common = Spectrum(self.frequencies, log10_amplitude, 13 / 3)
        waves = rng.normal(size=(len(self.pulsars), len(common.rms))) * common.rms
        if correlated:
            waves = np.linalg.cholesky(hellings_downs(self.directions)) @ waves
        series = self.pulsars[0].band.draw_error(error, 13 / 3, rng, 4)
        delays, drawn = CANCEL_BOTH.patterns(self.directions) @ series.T, []
        for index, pulsar in enumerate(self.pulsars):
            data = white * pulsar.white_noise(rng, 1)[:, 0] + pulsar.in_band @ delays[index]
            data += pulsar.response(self.frequencies) @ waves[index]
            if pulsar.red:
                own = Spectrum(pulsar.red.frequencies, *red[index])
                data += pulsar.response(own.frequencies) @ rng.normal(scale=own.rms)
            drawn.append(dataclasses.replace(pulsar, data=data))
        return drawn


@contextlib.contextmanager
def sampler_of(pulsars, model, ess, chains=4, seed=0, chromatic=None):
    settings = Settings(jobs=1, chains=chains, quiet=True, seed=chance.fresh(seed))
    likelihood = Likelihood(pulsars, np.array(model.frequencies), model.treatment, chromatic)
    engine = ChainEngine(likelihood, settings, Workspace(settings))
    with engine.task("test"):
        yield Sampler(engine, Effort(ess, chains, 5000))


def midpoints(low, high, count):
    return low + (np.arange(count) + 0.5) * (high - low) / count


def red_grid(amplitudes, indices):
    axes = midpoints(*RED_LIMITS[:, 0], amplitudes), midpoints(*RED_LIMITS[:, 1], indices)
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)


def log_mean(log_values, axis=None):
    return logsumexp(log_values, axis=axis) - np.log(np.size(log_values, axis))


def grid_quantiles(log_density, limits):
    cumulative = np.append(0, np.cumsum(np.exp(log_density - log_density.max())))
    return np.interp(LEVELS * cumulative[-1], cumulative, np.linspace(*limits, len(cumulative)))

"""Audits of small simulated arrays, with noise that is not what their files state."""

import dataclasses

import numpy as np

from ptacancel.analysis.audit.audit import audit
from ptacancel.array.band import Band
from ptacancel.array.grid import Grid
from ptacancel.array.visits import visits_of
from ptacancel.core.constants import DAY, YEAR
from ptacancel.noise.model import Spectrum
from tests import chance
from tests.shapes import SHAPES
from tests.support import QUIET, extent, noise_of, simulated, span_of

NETWORK = QUIET | {
    "sites": ("eff", "jb", "ncy"),
    "sites_per_pulsar": 2,
    "n_pulsars": 9,
    "years": 5,
    "cadence_days": 10,
    "toa_error": (1e-7, 4e-7),
}


def audit_of(pulsars):
    span, grid = span_of(pulsars), Grid.covering(*extent(pulsars), 60 * DAY)
    visits = [visits_of(pulsar, noise_of(pulsar, span)) for pulsar in pulsars]
    sites = tuple(sorted({site for own in visits for site in own.sites.tolist()}))
    found = audit(visits, sites, Band.covering(grid.start, span, 0), grid, None)
    return {each.site: each for each in found.sites}


def claims(found):
    return [
        site
        for site, each in found.items()
        if each.detected or each.events or each.equipment_events
    ]


def _jump(pulsar, rng, first, one_site=False):
    later = pulsar.toas > np.quantile(pulsar.toas, rng.uniform(0.1, 0.9))
    own = pulsar.sites == pulsar.sites[0] if one_site else True
    return first * later * own * 10 ** rng.uniform(-6.5, -5)


def _red(pulsar, rng, log10_amplitude, gamma):
    factor = Spectrum.over(20 * YEAR, 100, log10_amplitude, gamma).factor(pulsar.toas)
    return factor @ rng.normal(size=factor.shape[1])


def _by_site(pulsar, rng, _):
    return sum(_red(pulsar, rng, -13.3, 3) * (pulsar.sites == s) for s in np.unique(pulsar.sites))


# What each adds to a pulsar's residuals; `first` is true of one pulsar.
WRONG_NOISE = {
    "none": lambda p, rng, first: 0,
    "own jump": _jump,
    "own jump at one site": lambda p, rng, first: _jump(p, rng, first, one_site=True),
    "white": lambda p, rng, first: rng.uniform(0, 2) * p.errors * rng.normal(size=len(p.toas)),
    "outliers": lambda p, rng, first: p.errors * rng.standard_t(2.5, len(p.toas)),
    "steep red": lambda p, rng, first: _red(p, rng, rng.uniform(-14, -13), 5),
    "shallow red": lambda p, rng, first: _red(p, rng, rng.uniform(-13.5, -12.5), 1.5),
    "own tone": lambda p, rng, first: 3e-7 * np.sin(p.toas / 7e6 + rng.uniform(0, 7)),
    "red by site": _by_site,
    "references and waves": lambda p, rng, first: 0,
}
# Those that every other claim is tested on.
ANY_SHAPE = {
    shape.__name__: lambda p, rng, first, shape=shape: shape(p.toas, np.ptp(p.toas), rng, 1)[:, 0]
    for shape in SHAPES
}
_LOUD = {"clock_rms": 1e-6, "ephemeris_rms": 1e-6, "background_amplitude": 2e-14}


def with_wrong_noise(kind, seed, **plan):
    """Half of the arrays see each pulsar from one site, where nothing checks it but the others."""
    plan = {"sites_per_pulsar": 1 + seed % 2, "n_pulsars": 12 - 3 * (seed % 2)} | plan
    plan = NETWORK | (_LOUD if kind == "references and waves" else {}) | plan
    rng, pulsars = chance.generator(seed), simulated(chance.fresh(seed), **plan)
    return [
        dataclasses.replace(
            p, residuals=p.residuals + (WRONG_NOISE | ANY_SHAPE)[kind](p, rng, index == 0)
        )
        for index, p in enumerate(pulsars)
    ]

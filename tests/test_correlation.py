"""The four statistics against simulations at the TOAs, and against dense algebra."""

import dataclasses

import numpy as np
import pytest
import scipy.stats

from ptacancel.analysis.correlation.amplitude import fit_common_amplitude
from ptacancel.analysis.correlation.binned import binned_correlations
from ptacancel.analysis.correlation.chi_squared import survival
from ptacancel.analysis.correlation.coefficients import UNIT
from ptacancel.analysis.correlation.measurement import measure
from ptacancel.analysis.correlation.nulls import NULLS, Batch, NullSampler
from ptacancel.analysis.correlation.pairs import PATTERNS, PairCorrelations
from ptacancel.analysis.correlation.statistics import (
    STATISTICS,
    Correlator,
    disjoint_pair_covariance,
)
from ptacancel.core.constants import YEAR
from ptacancel.core.fourier import sinusoids
from ptacancel.core.sky import common_patterns, hellings_downs
from ptacancel.noise.model import Spectrum
from tests.support import (
    QUIET,
    linear_maps,
    noise_of,
    reduced_array,
    simulated,
    span_of,
    with_residuals,
)

CANCELLING = STATISTICS[1:]
DRAWS = 2000


class World:
    """Uneven sampling, and many draws of residuals taken through the real reduction."""

    def __init__(self):
        self.pulsars = simulated(3, years=6, cadence_days=28, red_amplitude=2e-14, **QUIET)
        self.span = span_of(self.pulsars)
        self.background = Spectrum.over(self.span, 10, -14, 13 / 3)
        self.array, self.maps = linear_maps(self.pulsars, self.background)
        self.correlator = Correlator(self.array, self.background)
        self.statistics = {name: self.correlator.statistic(name) for name in STATISTICS}

    def residuals(self, seed, correlated=False, common_rms=3e-6, red_factors=1.0, draws=DRAWS):
        rng, count = np.random.default_rng(seed), len(self.pulsars)
        mixing = np.linalg.cholesky(hellings_downs(self.array.directions))
        waves = np.tensordot(
            mixing if correlated else np.eye(count), rng.normal(size=(count, 20, draws)), 1
        )
        tones = np.geomspace(1 / self.span, 1 / YEAR, 9)
        common = np.tensordot(
            common_patterns(self.array.directions), rng.normal(size=(4, 18, draws)), 1
        )
        result = []
        for index, (pulsar, factor) in enumerate(
            zip(self.pulsars, np.resize(red_factors, count), strict=True)
        ):
            red = factor * noise_of(pulsar, self.span).factor(pulsar.toas)
            result.append(
                pulsar.errors[:, None] * rng.normal(size=(len(red), draws))
                + red @ rng.normal(size=(red.shape[1], draws))
                + self.background.factor(pulsar.toas) @ waves[index]
                + sinusoids(pulsar.toas, tones) @ common[index] * common_rms / 3
            )
        return result

    def data(self, *arguments, **options):
        residuals = self.residuals(*arguments, **options)
        return [matrix @ part for matrix, part in zip(self.maps, residuals, strict=True)]

    def amp2(self, name, data):
        return self.statistics[name].form(self.statistics[name].coefficients.channels(data))

    def array_of(self, data, draw=0):
        pairs = zip(self.array.pulsars, data, strict=True)
        pulsars = tuple(dataclasses.replace(p, data=y[:, draw]) for p, y in pairs)
        return dataclasses.replace(self.array, pulsars=pulsars)


@pytest.fixture(scope="module")
def world():
    return World()


def test_the_shortcut_of_these_tests_is_the_whole_pipeline(world):
    pulsars = with_residuals(world.pulsars, [r[:, 0] for r in world.residuals(0, draws=1)])
    whole = Correlator(reduced_array(pulsars, world.background), world.background)
    for name in STATISTICS:
        shortcut = world.amp2(name, world.data(0, draws=1))[0]
        assert whole.statistic(name).amp2 == pytest.approx(shortcut, rel=1e-6, abs=0)


@pytest.mark.parametrize("name", CANCELLING)
def test_null_is_calibrated_under_strong_common_noise(world, name, measured):
    statistic, amp2 = world.statistics[name], world.amp2(name, world.data(1))
    assert abs(measured(f"null mean of {name}", np.mean(amp2) / statistic.sigma)) < 0.1
    assert measured(f"null deviation of {name}", np.std(amp2) / statistic.sigma) == pytest.approx(
        1, abs=0.1
    )
    p_values = statistic.p_values(statistic.coefficients.null_factor(), amp2[:1000])
    assert (
        measured(f"KS p of {name}'s p-values", scipy.stats.kstest(p_values, "uniform").pvalue)
        > 0.01
    )


def test_standard_gives_false_detections_only_under_common_noise(world, measured):
    sigma = world.statistics["standard"].sigma
    false = np.mean(world.amp2("standard", world.data(1)) > 3 * sigma)
    assert measured("share of nulls in which standard passes S/N 3", false) > 0.2
    clean = world.amp2("standard", world.data(1, common_rms=0)) / sigma
    assert abs(clean.mean()) < 0.1 and clean.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("name", CANCELLING)
def test_a_background_is_recovered_without_bias_and_with_the_stated_spread(world, name, measured):
    amp2 = world.amp2(name, world.data(2, correlated=True, draws=6000)) / world.background.amp2
    statistic = world.statistics[name]
    assert (
        abs(measured(f"mean amp2 over truth, {name}", amp2.mean()) - 1) < 3 * amp2.std() / 6000**0.5
    )
    covariance = statistic.coefficients.signal(world.background.amp2).at(world.background.amp2)
    assert statistic.sigma_under(covariance) / world.background.amp2 == pytest.approx(
        amp2.std(), rel=0.06
    )


@pytest.mark.parametrize("factors", [3, 1 / 3, (3, 1 / 3)], ids=["too low", "too high", "mixed"])
def test_blind_statistics_tolerate_misstated_red_noise(world, factors, measured):
    data = world.data(4, red_factors=factors, draws=6000)
    means = {
        name: world.amp2(name, data).mean() / world.statistics[name].sigma for name in CANCELLING
    }
    for name, mean in means.items():
        measured(f"null mean of {name}, red noise x {np.round(factors, 2)}", mean)
    assert abs(means["kernel_blind"]) < 0.1 and abs(means["paper_pairs"]) < 0.1
    assert factors != 3 or abs(means["kernel_optimal"]) > 0.3


def test_upper_limits_cover(world, measured):
    data, covered = world.data(5, correlated=True, draws=150), []
    for draw in range(150):
        array = world.array_of(data, draw)
        pairs = PairCorrelations.of(world.correlator.columns, array.data, array.directions)
        found = measure(array, world.background, pairs, 2, ["kernel_blind"]).summaries[
            "kernel_blind"
        ]
        covered.append(found["upper_limit_95"] / 1e-14)
    assert measured("coverage of the 95 % limit", np.mean(np.array(covered) > 1)) >= 0.92
    assert np.median(covered) < 2.5


def test_covariance_of_disjoint_pairs_matches_simulation(world):
    family = world.correlator.family("paper_pairs")
    pairs = np.argwhere(np.triu(family.matrix))
    x = family.coefficients.channels(world.data(6, draws=20000))
    products = np.array([np.sum(x[:, a] * x[:, b], axis=0) for a, b in pairs])
    expected = disjoint_pair_covariance(family.coefficients, pairs).toarray()
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    np.testing.assert_allclose(np.cov(products) / scale, expected / scale, atol=0.05)
    assert np.abs(np.triu(expected / scale, 1)).max() > 0.3


def test_binned_correlations_match_simulation(world):
    coefficients = world.correlator.family("kernel_blind").coefficients
    pairs = PairCorrelations.of(world.correlator.columns, world.array.data, world.array.directions)
    total = coefficients.signal(world.background.amp2).at(world.background.amp2)
    x = coefficients.channels(world.data(7, correlated=True, draws=1000))
    found = [
        binned_correlations(
            dataclasses.replace(coefficients, values=x[..., draw]), pairs.information, 4, total
        )
        for draw in range(1000)
    ]
    values, bins = np.array([each.correlation for each in found]), found[0]
    errors = np.sqrt(np.diag(bins.covariance))
    assert np.all(np.abs(values.mean(axis=0) - bins.shape * world.background.amp2) < 0.1 * errors)
    scale = np.outer(errors, errors)
    np.testing.assert_allclose(np.cov(values.T) / scale, bins.covariance / scale, atol=0.15)
    plain = world.correlator.family("standard").coefficients
    assert bins.shape[0] < 0.5 * binned_correlations(plain, pairs.information, 4, total).shape[0]


@pytest.mark.parametrize("kind", NULLS)
def test_empirical_nulls_stay_valid_after_the_projection(world, kind):
    """With no signal the observed value ranks evenly among the draws; with one it ranks first."""
    forms = {
        n: (world.statistics[n].coefficients.channels, world.statistics[n].form) for n in CANCELLING
    }

    def ranks(data, count):
        for draw in range(count):
            sampler = NullSampler(world.array_of(data, draw), world.correlator.columns, forms, draw)
            (drawn,) = sampler([Batch(kind, 0, 60)])
            observed = [y[:, draw, None] for y in data]
            yield [np.mean(drawn[name] >= world.amp2(name, observed)) for name in CANCELLING]

    for column in np.transpose(list(ranks(world.data(8, draws=200), 200))):
        assert scipy.stats.kstest(column, "uniform").pvalue > 0.002
    signal = world.data(9, correlated=True, draws=DRAWS)
    loudest = np.argsort(-world.amp2("kernel_blind", signal))[:5]
    assert np.mean([row[1] for row in ranks([y[:, loudest] for y in signal], 5)]) < 0.03


def test_multipole_fits_find_a_monopole_and_agree_with_standard(world):
    pairs = PairCorrelations.of(world.correlator.columns, world.array.data, world.array.directions)
    alone = pairs.fit(["hellings_downs"])["hellings_downs"]
    assert alone["snr"] == pytest.approx(world.statistics["standard"].snr)
    shapes = 3 + 2 * hellings_downs(pairs.directions)
    joint = dataclasses.replace(pairs, products=pairs.information * shapes).fit(PATTERNS)
    np.testing.assert_allclose([fit["amp2"] / UNIT for fit in joint.values()], [3, 0, 2], atol=1e-9)


def test_fitted_amplitude_maximises_the_dense_likelihood_whatever_the_clock():
    plan = {"background_amplitude": 2e-14, "source_strain": 0}
    fits = []
    for noise in (0, 3e-6):
        array = reduced_array(simulated(clock_rms=noise, ephemeris_rms=noise, **plan))
        shape = Spectrum.over(array.span, 14, 0, 13 / 3)
        fits.append(fit_common_amplitude(array, shape))
    found = Correlator(array, shape).family("kernel_blind").coefficients
    x, grid = found.values.ravel(), np.arange(-14.2, -13.2, 0.005)
    matrices = (np.eye(len(x)) + 10 ** (2 * a) / UNIT * found.null for a in grid)
    likelihood = [
        (10 ** (2 * a) / UNIT * x @ np.linalg.solve(m, x) - np.linalg.slogdet(m)[1]) / 2
        for a, m in zip(grid, matrices, strict=True)
    ]
    assert fits[1].log10_amplitude == pytest.approx(grid[np.argmax(likelihood)], abs=0.005)
    assert fits[1].log_likelihood_gain == pytest.approx(max(likelihood), abs=0.05)
    assert fits[0].log10_amplitude == pytest.approx(fits[1].log10_amplitude, abs=0.002)
    assert fits[1].log10_amplitude == pytest.approx(np.log10(2e-14), abs=0.15)


@pytest.mark.parametrize("dof", [1, 2, 7, 300])
@pytest.mark.parametrize("tail", [0.999, 0.5, 1e-3, 1e-40])
def test_generalised_chi_squared_reduces_to_chi_squared(dof, tail):
    level = scipy.stats.chi2.isf(tail, dof)
    assert survival(np.full(dof, 2.0), 2 * level) == pytest.approx(tail, rel=2e-3, abs=0)


@pytest.mark.parametrize("level", [-8.0, 0.0, 3.0, 100.0])
def test_generalised_chi_squared_with_both_signs_is_laplace(level):
    expected = scipy.stats.laplace.sf(level, scale=2)
    assert survival(np.array([1.0, 1, -1, -1]), level) == pytest.approx(expected, rel=1e-4, abs=0)

"""The paper's mathematics on plain arrays."""

import numpy as np
import pytest

import ptacancel
from ptacancel.core.constants import DAY
from ptacancel.core.sky import random_directions
from tests import chance
from tests.support import QUIET

SKY = random_directions(9, np.random.default_rng(0))
DATES = np.arange(50.0)
ERRORS = 1e-6 * np.sin(np.outer([0.1, 0.2, 0.3, 0.4], DATES))
RESIDUALS = ERRORS[0] - SKY @ ERRORS[1:]


@pytest.mark.parametrize("basis", ["chosen", "circular", "orthogonal"])
def test_the_errors_cancel_and_a_quadrupole_does_not(basis):
    weights = ptacancel.kernel_weights(3 * SKY, np.arange(1, 10), basis)
    signal = 1e-7 * np.outer(SKY[:, 2] ** 2, np.cos(DATES))
    assert np.linalg.matrix_rank(weights) == 5 and np.abs(weights.T @ signal).max() > 1e-8
    found = ptacancel.combine(weights, RESIDUALS + signal)
    np.testing.assert_allclose(found, weights.T @ signal, atol=1e-18)


def test_a_gap_reaches_only_the_combinations_that_hold_the_pulsar():
    weights, gapped = ptacancel.kernel_weights(SKY), RESIDUALS.copy()
    gapped[8, 3] = np.nan
    lost = np.isnan(ptacancel.combine(weights, gapped))
    assert list(lost[:, 3]) == list(weights[8] != 0) and 0 < lost.sum() < 5


def test_the_reconstruction_has_its_stated_covariance():
    sigmas, gapped = 1e-7 * np.arange(1, 10), RESIDUALS.copy()
    gapped[:6, 0] = gapped[:2, 1] = np.nan
    series, covariance = ptacancel.reconstruct(SKY, gapped, sigmas)
    np.testing.assert_allclose(series[:, 1:], ERRORS[:, 1:], atol=1e-18)
    assert np.isnan(series[:, 0]).all()
    noise = sigmas[:, None] * chance.generator(0).normal(size=(9, 2000))
    chance.assert_covariance(ptacancel.reconstruct(SKY, noise, sigmas)[0], covariance[2])


def test_resampling_follows_a_sinusoid_and_invents_nothing():
    times = np.delete(DATES + np.random.default_rng(0).uniform(-0.2, 0.2, 50), range(30, 36))[::-1]
    found = ptacancel.resample(times, [np.sin(0.3 * times)], [-3, 10.5, 20.25, 33, 60])[0]
    np.testing.assert_allclose(found, [np.nan, *np.sin([3.15, 6.075]), np.nan, np.nan], atol=1e-4)


def test_the_sensitivity_is_that_of_an_evenly_sampled_array():
    even = {"unevenness": 0, "gaps": 0, "late_start_years": 0, "radio_frequencies": 1400}
    pulsars = ptacancel.simulate(**QUIET, **even, red_amplitude=0, toa_error=1e-7, years=20)
    band = {"freq_min": 1.5e-8, "freq_max": 2e-8, "n_freqs": 2}
    table = ptacancel.Analysis(pulsars, **band).sensitivity().tables["sensitivity"]
    found = ptacancel.sensitivity([p["pos"] for p in pulsars], table["freq"], 2e-14 * 20 * DAY)
    for name, curve in found.items():
        np.testing.assert_allclose(curve, table[name], rtol=0.02)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ptacancel.kernel_weights(SKY[:4]), "at least 5"),
        (lambda: ptacancel.kernel_weights(SKY.T), r"\(pulsars, 3\)"),
        (lambda: ptacancel.kernel_weights(SKY * [1, 1, 0]), "one circle"),
        (lambda: ptacancel.reconstruct(SKY, RESIDUALS.T), r"\(9, dates\)"),
        (lambda: ptacancel.resample([1, 1, 2], [0, 0, 0], [1.5]), "distinct"),
        (lambda: ptacancel.sensitivity(SKY, [1e-8], [1, 2]), "shape"),
    ],
)
def test_bad_arrays_are_refused(call, words):
    with pytest.raises(ptacancel.PtacancelError, match=words):
        call()

"""The paper's closed forms against its printed sums, and against simulation."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

from ptacancel.core.constants import KILOPARSEC, YEAR
from ptacancel.core.fourier import power_law
from ptacancel.core.sky import antenna_patterns, even_directions, hellings_downs, random_directions
from ptacancel.kernel.bases import circular_basis, orthogonal_basis
from ptacancel.kernel.information import kernel_information
from ptacancel.theory import background, single_source
from ptacancel.theory.array import IdealArray
from ptacancel.theory.claims import flat_array
from ptacancel.theory.spectra import amplitude_from_omega, strain_spectrum, transfer
from tests import chance
from tests.chance import (
    assert_covariance,
    assert_mean,
)
from tests.support import ROOT, read_json
from tests.surface import assert_nothing_is_lost


@pytest.fixture
def array():
    """Three frequencies of width 1/T, unequal noises, and a background as strong as they are."""
    rng, ones = np.random.default_rng(5), np.ones(3)
    noise = rng.uniform(0.5, 2, (3, 12))
    spectra = {"clock": 0.7 * ones, "ephemeris": 0.4 * ones, "strain": np.array([3, 1, 0.3])}
    return IdealArray(
        random_directions(12, rng), 1.0, np.arange(1.0, 4), ones, noise**0, noise, **spectra
    )


@pytest.mark.parametrize("phase", [0.01, 0.5, 3.0, 40.0])
def test_transfer_is_the_average_over_the_sky(phase):
    sources, pulsar = even_directions(100_000), np.array([[0.0, 0.6, 0.8]])
    terms = np.abs(1 - np.exp(-1j * phase * (1 - sources @ pulsar[0]))) ** 2
    average = np.mean(np.mean(antenna_patterns(pulsar, sources)[:, 0] ** 2, axis=1) * terms)
    rho = transfer(np.array([phase / (2 * np.pi * KILOPARSEC)]), np.ones(1))
    assert rho[0, 0] ** 2 == pytest.approx(average, rel=1e-3)


def test_spectra_follow_the_fields_conventions():
    f = np.array([3e-9, 2e-8])
    residuals = (
        transfer(f, np.ones(1))[:, 0] ** 2
        * strain_spectrum(f, 1e-15, 13 / 3)
        / (2 * np.pi * f) ** 2
    )
    np.testing.assert_allclose(residuals, power_law(f, -15, 13 / 3), rtol=1e-5)
    hubble = 67.4 / 3.0857e19
    omega = 2 * np.pi**2 / (3 * hubble**2) * (2e-15 / YEAR) ** 2
    assert amplitude_from_omega(omega, 67.4) == pytest.approx(2e-15, rel=1e-4, abs=0)


def test_pair_variance_is_the_printed_sum(array):
    weights = circular_basis(array.directions)
    forecast = background.PairForecast(array, weights)
    one, other = weights[:, forecast.pairs[0]].T
    theta, signal, noise = hellings_downs(array.directions), array.strain[0], array.noise[0]
    own, own_bar, cross = one @ theta @ one, other @ theta @ other, one @ theta @ other
    printed = (
        (own * own_bar + cross**2) * signal**2
        + (own * (other**2 @ noise) + own_bar * (one**2 @ noise)) * signal
        + (one**2 @ noise) * (other**2 @ noise)
    )
    assert forecast.variance_spectrum[0, 0] == pytest.approx(printed, rel=1e-6, abs=0)
    assert forecast.mean_spectrum[0, 0] == pytest.approx(cross * signal)


def test_pair_means_covariance_and_total_match_simulation(array, measured):
    weights, rng = circular_basis(array.directions), chance.generator(0)
    forecast = background.PairForecast(array, weights)
    factors = np.linalg.cholesky(array.signal() + array.noise[:, None] * np.eye(12))
    # Fourier amplitudes with <|R|^2> = T P / 2, and Eq. (A2) summed over both signs of f.
    amplitudes = weights.T @ factors @ (rng.normal(size=(3, 12, 200_000, 2)) @ [0.5, 0.5j])
    a, b = forecast.pairs.T
    products = 2 * (amplitudes[:, a] * amplitudes[:, b].conj()).real
    statistics = np.einsum("fp,fpd->pd", forecast.filters, products)
    covariance = np.cov(statistics)
    assert_mean(statistics, forecast.snr)
    assert_covariance(statistics, forecast.covariance())
    excess = np.abs(covariance - forecast.covariance()).max()
    measured("pair covariance, largest difference", excess, "within 0.007", drawn=True)
    total = np.sqrt(forecast.snr @ np.linalg.solve(covariance, forecast.snr))
    assert forecast.total_snr() == pytest.approx(total, rel=0.02)


def test_large_arrays_get_the_same_total_iteratively(array, monkeypatch):
    forecast = background.PairForecast(array, circular_basis(array.directions))
    exact = forecast.total_snr()
    monkeypatch.setattr(background, "MOST_PAIRS_IN_FULL", 0)
    assert forecast.total_snr() == pytest.approx(exact, rel=1e-4)


def test_raw_pair_is_the_printed_equation(array):
    array = dataclasses.replace(array, noise=np.full((3, 12), 1.3))
    clock, own, zeta = 0.7, 0.4, 1.3
    cross = own * array.directions[0] @ array.directions[1]
    printed = (
        2 * clock**2
        + own**2
        + cross**2
        + 2 * own * zeta
        + (2 * own + 2 * cross + 2 * zeta) * clock
        + zeta**2
    )
    numerator = hellings_downs(array.directions)[0, 1] * array.strain + clock + cross
    assert background.raw_pair_snr(array)[0][0] == pytest.approx(
        np.sqrt(2 * np.sum(numerator**2) / printed)
    )


def test_coherent_sensitivity_sums_the_diagonalised_combinations(array):
    weights = orthogonal_basis(array.directions, array.noise[0])
    each = np.array([single_source.combination_sensitivity(array, w)[0] for w in weights.T])
    assert single_source.coherent_sensitivity(array)[0] == pytest.approx(np.sum(each**-2) ** -0.5)
    equal = flat_array(array.directions)
    assert (
        single_source.combination_sensitivity(equal, weights[:, 0])
        < single_source.sensitivity_bounds(equal)[1]
    )


@pytest.mark.long
def test_the_papers_numbers(cli, measured):
    cli("paper", "-c", ROOT / "configs/paper.yaml", "-o", "out", "--plots")
    found = read_json("out/paper.json")
    assert_nothing_is_lost("paper", Path("out"))
    measured("Figure 1, largest error (s)", found["figure_1"]["largest_error"], "within 1e-21 s")
    assert found["figure_1"]["signal_rms"] > 3e-9
    figure, sky = found["figure_2"], found["geometry"]
    low, high = sky["sensitivity_factor_range"]
    assert high < np.sqrt(2)
    ten, many = found["10_pulsars"], found["45_pulsars"]
    for label, value, stated in (
        ("noise curves cross (nHz)", 1e9 * figure["noise_curves_cross"], "23 nHz"),
        ("gain at 1 nHz", figure["gain_at_lowest_frequency"], "77 at 1 nHz"),
        ("tenfold below (nHz)", 1e9 * figure["tenfold_below"], "3.9 nHz"),
        ("background gain", found["background"]["gain"], "gain of 93"),
        ("angular factor", sky["angular_factor_rms"], "0.105"),
        ("% below the bound", 100 * sky["fraction_below_lower_bound"], "16 %"),
        ("least sensitivity factor", low, "0.79"),
        ("paper_pairs of 10", ten["paper_pairs_relative_snr"], "0.14"),
        ("paper_pairs of 45", many["paper_pairs_relative_snr"], "0.81"),
        ("kernel_blind of 10", ten["kernel_blind_relative_snr"], "0.37"),
        ("kernel_blind of 45", many["kernel_blind_relative_snr"], "0.90"),
        ("coherent gain of 10", ten["coherent_gain_over_root_of_m_minus_4"], "1.06"),
        ("coherent gain of 45", many["coherent_gain_over_root_of_m_minus_4"], "1.03"),
    ):
        measured(f"paper: {label}", value, stated)


def test_blind_information_is_what_a_fit_of_own_powers_leaves():
    sky = random_directions(10, np.random.default_rng(1))
    projector, cross = flat_array(sky).kernel_inverse_noise()[0], hellings_downs(sky, diagonal=0)
    signal = (projector @ cross @ projector).ravel()
    own_powers = np.array([np.outer(row, row).ravel() for row in projector]).T
    (left,) = np.linalg.lstsq(own_powers, signal, rcond=None)[1]
    assert kernel_information(cross, projector) == pytest.approx((signal @ signal, left))


def test_forecast_from_a_config_alone(cli):
    cli("sensitivity", "-c", ROOT / "configs/forecast.yaml", "-o", "out")
    curves, found = Table.read("out/forecast.ecsv"), read_json("out/forecast.json")["background"]
    assert np.all(curves["all_combinations"] < curves["combination"])
    assert found["pair_snr_rms"] < found["total_snr"] < found["weak_signal_snr"]["kernel_blind"]

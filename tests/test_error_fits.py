"""What the reconstruction means."""

import numpy as np
import pytest
from scipy.stats import chi2 as chi2_distribution

from ptacancel import Analysis
from ptacancel.analysis.error_fits import SeriesData, spectra
from ptacancel.noise.model import Spectrum
from ptacancel.timing.references.published import mass_error_signature
from tests.chance import (
    RARE,
    SIGMAS,
    assert_uniform,
    fresh,
)
from tests.support import QUIET, reduced_array, rms, simulated, span_of, with_residuals, write_array


def p_values(pulsars, background):
    array = reduced_array(pulsars, background)
    return [SeriesData.of(array, s, background).significance().p_value for s in ([0], [1, 2, 3])]


@pytest.mark.parametrize(("noise", "found"), [("clock_rms", 0), ("ephemeris_rms", 1)])
def test_each_error_is_detected_and_not_taken_for_the_other(noise, found):
    values = p_values(simulated(fresh(1), **QUIET | {noise: 1e-5}), None)
    assert values[found] < 1e-50 and values[1 - found] > RARE


@pytest.mark.long
def test_a_background_is_no_clock_error_once_it_is_in_the_errors():
    aware, unaware = [], []
    for seed in range(100):
        pulsars = simulated(
            fresh(seed), n_pulsars=8, years=5, **QUIET | {"background_amplitude": 5e-14}
        )
        aware.append(
            p_values(pulsars, Spectrum.over(span_of(pulsars), 30, np.log10(5e-14), 13 / 3))
        )
        unaware += p_values(pulsars, None)
    for column in np.transpose(aware):
        assert_uniform(column)
    assert np.median(unaware) < 1e-10


def test_spectrum_shows_a_line_at_its_power():
    pulsars = simulated(**QUIET)
    span = span_of(pulsars)
    line = [p.residuals + 1e-6 * np.sin(2 * np.pi * 4 * p.toas / span) for p in pulsars]
    _, measured, noise = spectra(reduced_array(with_residuals(pulsars, line)), None)
    assert measured[0, 3] == pytest.approx(1e-12 / 2 * span, rel=0.1)
    assert 0.4 < np.mean(measured[1:] / noise[1:]) < 2


@pytest.mark.long
def test_planet_masses_are_recovered(tmp_path, measured):
    injected, pulls = (3e-10, -2e-9), []
    for seed in range(12):
        pulsars = simulated(
            fresh(seed), years=20, **QUIET | {"clock_rms": 1e-6}, planet_mass_errors=injected
        )
        result = Analysis(write_array(pulsars, tmp_path / str(seed)), grid_step=120).reconstruct()
        masses = result.summary["planet_mass_errors"]
        assert masses["jupiter"]["error"] < injected[0] / 5
        assert (
            result.summary["planet_misfit"]["sigma"]
            < SIGMAS
            < result.summary["significance"]["ephemeris"]["sigma"]
        )
        fits = zip(masses.values(), (*injected, 0, 0), strict=True)
        pulls.append([(fit["value"] - truth) / fit["error"] for fit, truth in fits])
    measured("rms pull of the planet masses", rms(pulls), "1.19", drawn=True)
    for chi2 in np.sum(np.square(pulls), axis=0):
        assert RARE < chi2_distribution.cdf(chi2, len(pulls)) < 1 - RARE


def test_a_heavier_jupiter_moves_the_earth_away_from_it():
    # At the opposition of 2022 September 26 Jupiter was 4.96 au away, near right ascension 0.
    signature = mass_error_signature("jupiter", np.array([59848.0]))[0]
    assert signature[0] == pytest.approx(-4.95 * 499, rel=0.01)

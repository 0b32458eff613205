import numpy as np
import pytest
from scipy.stats import kstest

from ptacancel import Analysis
from ptacancel.analysis import search
from ptacancel.core.constants import YEAR
from ptacancel.core.sky import unit_vectors
from tests import chance
from tests.chance import (
    assert_uniform,
    fresh,
)
from tests.support import QUIET, reduced_array, simulated, turned, with_data, write_array


def test_source_is_found_under_clock_noise_that_misleads_the_plain_search(tmp_path, measured):
    source = {"source_strain": 2e-14, "source_frequency": 1.4e-8, "source_pulsar_term": False}
    pulsars = simulated(n_pulsars=20, **QUIET | source | {"clock_rms": 3e-6})
    found = Analysis(write_array(pulsars, tmp_path)).search().summary
    resolution, truth = 1 / (8 * YEAR), unit_vectors(*np.radians([120, 20]))

    def miss(peak):
        return np.degrees(np.arccos(unit_vectors(*np.radians([peak["ra"], peak["dec"]])) @ truth))

    assert found["peak_freq"] == pytest.approx(1.4e-8, abs=resolution / 4)
    assert found["coherent"]["peak_freq"] == pytest.approx(1.4e-8, abs=resolution / 4)
    assert found["dof"] == 2 * (20 - 4) and found["p_value"] < 1e-10
    assert measured("degrees from the true source", miss(found["coherent"]), "0.2°") < 1
    assert abs(found["standard"]["peak_freq"] - 1.4e-8) > resolution
    assert miss(found["standard"]["coherent"]) > 20


@pytest.mark.long
def test_false_alarm_probabilities_are_uniform_with_the_trials_factor(monkeypatch):
    monkeypatch.setattr(search, "SKY_POINTS", 96)
    array = reduced_array(simulated(n_pulsars=9, years=5, **QUIET), step=90)
    frequencies = search.search_frequencies(array.span, 1 / array.span, 2.5e-8)
    noise, peaks = array.white_noise(chance.generator(1000), 400), []
    for draw in range(400):
        trial = with_data(array, [part[:, draw] for part in noise])
        found = search.search_array(trial, frequencies, fresh(draw))
        peaks.append((found.incoherent, found.coherent))
    for column in zip(*peaks, strict=True):
        assert_uniform([peak.p_value for peak in column], bias=0.02)
        assert kstest([peak.p_single for peak in column], "uniform").pvalue < 1e-10


def test_a_seed_fixes_the_trials_factor_however_the_rows_are_turned(monkeypatch):
    monkeypatch.setattr(search, "SKY_POINTS", 96)
    array = reduced_array(simulated(n_pulsars=9, years=5, **QUIET), step=90)
    frequencies = search.search_frequencies(array.span, 1 / array.span, 2.5e-8)
    one, other, reseeded = (
        search.search_array(each, frequencies, seed).coherent.trials
        for each, seed in ((array, 0), (turned(array, np.random.default_rng(0)), 0), (array, 1))
    )
    assert other == pytest.approx(one, rel=1e-5) and reseeded != pytest.approx(one, rel=1e-3)

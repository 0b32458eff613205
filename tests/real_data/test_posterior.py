"""The posterior on real releases."""

import json

import numpy as np
import pytest

from ptacancel import Analysis
from tests.support import ROOT, read_json

pytestmark = pytest.mark.long
QUADRATURE = {"p5": -17.83, "p50": -16.07, "p95": -14.53}  # by an independent prototype
# As the README and docs/validation.md state them.
LIMITS = {"standard": (4.78, 5.23, 5.08, 5.11), "cancelled": (6.06, 5.95, 6.01, 6.06)}
BAYES_FACTORS = {"index": 40, "red noise": 17, "both": 49, -0.1: 25, 0.1: 9}


@pytest.fixture
def ng11(data, offline):
    def analysis(**options):
        given = {"noise": data / "ng11/noise", "hellings_downs": False, **offline, **options}
        return Analysis(data / "ng11", config=ROOT / "configs/nanograv.yaml", **given)

    return analysis


def test_ng11_matches_quadrature(ng11, measured):
    found = ng11(treatments="standard", gw_prior=(-18, -14)).posterior().summary["standard"]
    for key, expected in QUADRATURE.items():
        value = measured(f"ng11 log10 A, {key}", found["uncorrelated"]["log10_amp"][key])
        measured("its gap from quadrature", abs(value - expected), "within 0.05")
    factor = measured(
        "ng11 Bayes factor of a common process", 10 ** found["log10_bayes_factor_common"]
    )
    measured("its gap from quadrature", abs(factor - 0.97), "within 0.1")


def test_only_the_standard_limit_depends_on_the_references(ng11, measured, tmp_path):
    references = {"ephem": ("DE440", "DE421"), "clock": ("TT(BIPM2019)", "TT(TAI)")}
    result = ng11(**references, posterior=True, treatments=("standard", "cancelled")).compare()
    result.write(tmp_path)
    table, scatter = result.tables["compare"], {}
    for name in ("standard", "cancelled"):
        limits, errors = (table[f"{name}_upper_limit_95{end}"] for end in ("", "_error"))
        for row, limit, error in zip(table, limits, errors, strict=True):
            measured(f"{name} limit, {row['ephemeris']} {row['timescale']}, +/- {error:.1e}", limit)
        chi2 = np.sum((limits - np.average(limits, weights=errors**-2.0)) ** 2 / errors**2)
        scatter[name] = measured(f"{name} limits: chi-squared on 3 degrees of freedom", chi2)
        np.testing.assert_allclose(limits * 1e15, LIMITS[name], atol=0.25)  # 3 sampling errors
    assert scatter["cancelled"] < 7.8 and scatter["standard"] > 11.3  # 95 and 99 %


def test_mdc1s_background_survives_cancelling(data, measured):
    analysis = Analysis(data / "mdc1-tempo2", gw_freqs=10, treatments="cancelled", ess=100, draws=5)
    found = analysis.posterior().summary["cancelled"]
    low, middle, high = (
        measured(f"mdc1 cancelled A, {key}", 10 ** found["hellings_downs"]["log10_amp"][key])
        for key in ("p5", "p50", "p95")
    )
    assert low < 5e-14 < high and high - low < 0.3 * middle
    assert measured("its log10 Bayes factor over uncorrelated", found["log10_bayes_factor_hd"]) > 8


@pytest.fixture
def epta(data):
    def posterior(**options):
        release = data / "epta-dr2new"
        given = {"noise": release / "noisefiles/DR2new", "draws": 10, **options}
        given["clock_dir"] = release / "clockfiles", data / "clock"
        return (
            Analysis(release / "DR2new", config=ROOT / "configs/epta.yaml", **given)
            .posterior()
            .summary
        )

    return posterior


def test_epta_beside_the_published_result(epta, measured):
    found = epta()
    for name in ("standard", "bounded", "cancelled"):
        for key in ("p5", "p50", "p95"):
            measured(f"EPTA {name} A, {key}", 10 ** found[name]["hellings_downs"]["log10_amp"][key])
        for key in ("common", "hd"):
            measured(
                f"EPTA {name} Bayes factor, {key}", 10 ** found[name][f"log10_bayes_factor_{key}"]
            )
    amplitude = 10 ** found["standard"]["hellings_downs"]["log10_amp"]["p50"]
    assert amplitude == pytest.approx(2.5e-15, abs=0.7e-15)
    assert 10 < 10 ** found["standard"]["log10_bayes_factor_hd"] < 22
    assert 1 < 10 ** found["cancelled"]["log10_bayes_factor_hd"] < 3


@pytest.mark.parametrize("change", BAYES_FACTORS)
def test_what_moves_eptas_bayes_factor(epta, data, tmp_path, change, measured):
    index, red = {"vary_gamma": True}, {"sample_red": "stated"}
    options = {"index": index, "red noise": red, "both": index | red}.get(change)
    if options is None:
        folder = data / "epta-dr2new/noisefiles/DR2new"
        stated = {k: v for path in folder.glob("*_noise.json") for k, v in read_json(path).items()}
        moved = {k: v + change for k, v in stated.items() if k.endswith("gp_log10_A")}
        (tmp_path / "moved.json").write_text(json.dumps(moved))
        options = {"noise": (folder, tmp_path / "moved.json")}
    found = epta(treatments="standard", ess=200, **options)["standard"]
    measured(f"EPTA A, changing {change}", 10 ** found["hellings_downs"]["log10_amp"]["p50"])
    factor = measured("its Bayes factor", 10 ** found["log10_bayes_factor_hd"])
    assert 0.75 < factor / BAYES_FACTORS[change] < 1.33


def test_epta_with_its_chromatic_noise_sampled(epta, measured):
    found = epta(treatments="standard", ess=200, sample_chromatic=True)["standard"]
    amplitude = measured("EPTA A, chromatic", 10 ** found["hellings_downs"]["log10_amp"]["p50"])
    assert amplitude == pytest.approx(2.5e-15, abs=0.7e-15)
    assert 0.75 < measured("its Bayes factor", 10 ** found["log10_bayes_factor_hd"]) / 27 < 1.33

import json

import numpy as np
import pytest
from astropy.table import Table

from ptacancel import Analysis
from ptacancel.core import statistics as declared
from tests.chance import (
    assert_deviation,
    fresh,
)
from tests.support import QUIET, read_json, simulated, write_array

STATISTICS = [statistic.name for statistic in declared.STATISTICS]


def test_summary_states_the_fitted_amplitude_the_price_and_the_gain(cli, feathers):
    result = cli("xcorr-snr", feathers, "--json", "--nulls", 2000, "--seed", fresh(0))
    snrs = Table.read("out/xcorr_nulls.ecsv")[:2000]
    summary = json.loads(result.stdout)
    assert summary == read_json("out/xcorr.json")
    assert summary["background"]["fitted"] and "maximum likelihood" in result.stderr
    assert summary["background"]["log10_amp"] == pytest.approx(np.log10(2e-14), abs=0.15)
    for name in STATISTICS:
        assert summary[name]["snr"] == pytest.approx(summary[name]["amp2"] / summary[name]["sigma"])
        assert summary[name]["nulls"]["simulations"]["std"] == pytest.approx(snrs[name].std())
        assert_deviation(snrs[name], 1)
    assert (
        1
        < summary["price"]["kernel_optimal"]
        < summary["price"]["kernel_blind"]
        < summary["price"]["paper_pairs"]
    )
    assert summary["gain"] > 10
    bands = Table.read("out/xcorr_frequencies.ecsv")
    assert len(bands) == 14 and bands["kernel_blind_sigma"].min() > summary["kernel_blind"]["sigma"]


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({}, "no significant correlated signal"),
        ({"clock_rms": 2e-6, "ephemeris_rms": 2e-6}, "points to the clock and ephemeris errors"),
        ({"clock_rms": 2e-6, "background_amplitude": 3e-14}, "survives"),
    ],
)
def test_verdict(tmp_path, plan, words):
    folder = write_array(simulated(n_pulsars=30, **QUIET | plan), tmp_path)
    summary = Analysis(folder, statistics=["standard", "kernel_blind"]).xcorr_snr().summary
    assert words in summary["verdict"]
    assert "not cancelled" not in summary["verdict"]


@pytest.mark.parametrize(("cancel", "kept"), [("clock", "Ephemeris"), ("ephemeris", "Clock")])
def test_the_verdict_names_the_error_that_was_kept(feathers, cancel, kept):
    summary = Analysis(feathers, cancel=cancel, gw_log10_amp=-14).xcorr_snr().summary
    assert f"{kept} errors were not cancelled" in summary["verdict"]


@pytest.mark.parametrize(("count", "given"), [(2, 1), (4, 1), (5, 2), (8, 3), (10, 4)])
def test_too_few_pulsars_for_one_statistic_still_gives_the_rest(cli, feathers, count, given):
    message = cli("xcorr-snr", *sorted(feathers.iterdir())[:count], "--nulls", 10).stderr
    summary = read_json("out/xcorr.json")
    missing = STATISTICS[given:4]
    assert [name for name in STATISTICS if summary[name]["snr"] is None] == missing
    assert all(f"no {name}: too few pulsars" in message for name in missing)


def test_influence_is_the_change_when_a_pulsar_is_excluded(tmp_path):
    pulsars = simulated(unevenness=0, gaps=0)
    folder, options = write_array(pulsars, tmp_path), {"gw_log10_amp": -13.7}
    table = Analysis(folder, leave_one_out=True, **options).xcorr_snr().tables["xcorr_influence"]
    without = Analysis(folder, exclude=pulsars[1].name, **options).xcorr_snr().summary
    assert table["snr_without"][1] == pytest.approx(without["kernel_blind"]["snr"], abs=0.01)
    assert np.ptp(table["snr_without"]) > 0.2


@pytest.mark.parametrize("statistics", [["standard"], []], ids=["standard alone", "all four"])
@pytest.mark.parametrize("key", ["red_noise_log10_A", "rx1400_efac"])
def test_each_chain_draw_equals_a_run_with_that_noise(tmp_path, statistics, key):
    pulsars = simulated(n_pulsars=10)
    folder, name = write_array(pulsars, tmp_path / "data"), pulsars[0].name
    values = [-13.2, -12.8] if "red" in key else [1.5, 3.0]
    chain = tmp_path / "chain.txt"
    chain.write_text(f"# {name}_{key} gw_log10_A lnlike\n{values[0]} -14 1\n{values[1]} -13.5 2\n")
    result = Analysis(folder, chain=chain, statistics=statistics).xcorr_snr()
    noise = tmp_path / "noise.json"
    noise.write_text(json.dumps(pulsars[0].noise | {f"{name}_{key}": values[1]}))
    direct = Analysis(folder, noise=noise, gw_log10_amp=-13.5, statistics=statistics).xcorr_snr()
    draws = result.tables["xcorr_draws"]
    for statistic in statistics or STATISTICS:
        assert draws[f"{statistic}_snr"][1] == pytest.approx(
            direct.summary[statistic]["snr"], rel=1e-4
        )
        assert result.summary[statistic]["marginalised"]["snr"] == pytest.approx(
            draws[f"{statistic}_snr"].mean()
        )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 2\n3 4\n", "no header"),
        ("a,b\n1,2\n", "no column is a noise value"),
        ("gw_log10_A,b\n-14,2\n-14\n", "line 3"),
        ("gw_log10_A\nnan\n", "line 2"),
        ("gw_log10_A,b\n-14,1\n#DIV/0!,2\n", "line 3"),
        ("gw_log10_A\n1e-15\n", "gw_log10_A"),
    ],
)
def test_bad_chains(cli, feathers, tmp_path, text, words):
    (tmp_path / "chain.csv").write_text(text)
    arguments = feathers, "--chain", "chain.csv", "--statistics", "standard"
    assert words in cli("xcorr-snr", *arguments, status=1).stderr

"""check, the warning on wrong noise, and --clip."""

import dataclasses

import numpy as np
import pytest

from ptacancel.core.constants import DAY, YEAR
from ptacancel.noise.outliers import find_outliers
from tests.support import QUIET, noise_of, read_json, simulated, write_array


def spiked(pulsar, spikes):
    residuals = pulsar.residuals.copy()
    residuals[list(spikes)] += np.array(list(spikes.values())) * pulsar.errors[list(spikes)]
    return dataclasses.replace(pulsar, residuals=residuals)


def test_outliers_are_found_and_strong_smooth_signals_make_none():
    for pulsar in simulated(
        radio_frequencies=(800.0, 1400.0),
        subbands=2,
        ecorr=1e-7,
        clock_rms=1e-6,
        ephemeris_rms=1e-6,
    ):
        noise = noise_of(pulsar, 8 * YEAR)
        assert find_outliers(pulsar, noise, 5) == {}
        found = find_outliers(spiked(pulsar, {50: 3000, 52: -15, 200: 15}), noise, 5)
        assert sorted(found) == [50, 52, 200] and found[52] < -5


def test_clip_lists_what_it_removes(cli, tmp_path):
    pulsars = simulated(n_pulsars=5, **QUIET)
    pulsars[1] = spiked(pulsars[1], {30: 50})
    folder, date = write_array(pulsars, tmp_path / "data"), pulsars[1].site_toas[30] / DAY
    assert "--clip removes them" in cli("check", folder).stderr
    assert "clipped" not in read_json("out/check.json")
    message = cli("combine", folder, "--clip", 5).stderr
    assert f"{date:.3f}" in message and "noise model is wrong" not in message
    (clipped,) = read_json("out/combinations.json")["clipped"]
    assert (clipped["pulsar"], clipped["mjd"]) == (pulsars[1].name, pytest.approx(date))


@pytest.mark.parametrize(
    "command", ["kernel", "combine", "reconstruct", "sensitivity", "xcorr-snr", "search"]
)
@pytest.mark.parametrize("factor", [1 / 3, 3])
def test_every_analysis_warns_of_the_one_wrong_noise_model(cli, tmp_path, command, factor):
    pulsars = simulated(n_pulsars=8, years=5, subbands=3, **QUIET)
    pulsars[3] = dataclasses.replace(pulsars[3], errors=pulsars[3].errors * factor)
    lines = cli(command, write_array(pulsars, tmp_path / "data")).stderr.splitlines()
    assert [line.split(": ")[1] for line in lines if "noise model is wrong" in line] == [
        pulsars[3].name
    ]


def test_common_noise_is_not_blamed_on_the_noise_models(cli, feathers):
    cli("check", feathers)
    assert not any("noise model" in text for text in read_json("out/check.json")["warnings"])


def test_check_reports_every_bad_file_and_the_good_ones(cli, five_pairs):
    pars = sorted(five_pairs.glob("*.par"))
    pars[0].write_text("")
    pars[1].with_suffix(".tim").write_text("FORMAT 1\nx 1400 55000.1 0 coe\n")
    pars[2].write_text(pars[2].read_text().replace("PEPOCH", "F0 100.1 1\nPEPOCH"))
    cli("check", five_pairs, status=1)
    found = read_json("out/check.json")
    assert [error["file"] for error in found["errors"]] == [pars[0].name, pars[1].name]
    assert [p["phase_connected"] for p in found["pulsars"]] == [False, True, True]
    good = found["pulsars"][1]
    assert good["n_toas"] == pars[3].with_suffix(".tim").read_text().count("coe")
    assert 1e-7 < good["wrms"] < 2e-5 and good["span"] > 10 * YEAR

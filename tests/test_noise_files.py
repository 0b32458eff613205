"""Noise as each array publishes it."""

import dataclasses
import json

import numpy as np
import pytest

from ptacancel import Analysis, PtacancelError
from ptacancel.noise.terms import TEMPONEST_SHIFT
from tests.support import QUIET, runner_of, simulated, write_array

DM_AMPLITUDE = 3e-13


@pytest.fixture(scope="module")
def pulsar():
    bands = (700.0, 1400.0, 2800.0)
    plan = {"n_pulsars": 1, "red_amplitude": 0, "dm_amplitude": DM_AMPLITUDE, "dm_gamma": 2.5}
    return simulated(**QUIET, **plan, radio_frequencies=bands)[0]


def epta_values(name):
    values = {
        "dm_gp_log10_A": np.log10(DM_AMPLITUDE / 10**TEMPONEST_SHIFT), "dm_gp_gamma": 2.5,
        "cn_4.0_gp_log10_A": -14, "cn_4.0_gp_gamma": 1, "expd-1.0_57490_57530_log10_Amp": -9,
        "expd-1.0_57490_57530_log10_tau": 2, "expd-1.0_57490_57530_t0": 54000,
    }  # fmt: skip
    return {f"{name}_{key}": value for key, value in values.items()}


def noise_model(pulsar, folder, **options):
    (dataset,) = runner_of(write_array([pulsar], folder / "data"), **options).release.parts
    return dataset.prepare()[1]


@pytest.mark.parametrize("embedded", [False, True])
def test_eptas_units_counts_scattering_and_dips(pulsar, tmp_path, embedded):
    name, counts = pulsar.name, {"red": None, "dm": 12, "chrom": 7}
    if embedded:
        keys = ("red_components", "dm_gp_components", "chrom_components")
        own = {f"{name}_{key}": count for key, count in zip(keys, counts.values(), strict=True)}
        noise = noise_model(dataclasses.replace(pulsar, noise=epta_values(name) | own), tmp_path)
    else:
        (tmp_path / f"{name}_noise.json").write_text(json.dumps(epta_values(name)))
        for process, count in counts.items():
            (tmp_path / f"{process}_dict.json").write_text(json.dumps({name: count}))
        noise = noise_model(pulsar, tmp_path, noise=tmp_path)
    found = {process.name: process for process in noise.processes}
    assert [len(found[key].spectrum.frequencies) for key in ("dm_gp", "chrom_gp")] == [12, 7]
    assert found["dm_gp"].spectrum.log10_amplitude == pytest.approx(np.log10(DM_AMPLITUDE))
    assert found["chrom_gp"].spectrum.log10_amplitude == -14
    scale, days = 1400 / pulsar.radio_frequencies, pulsar.toas / 86400 - 54000
    np.testing.assert_allclose(found["chrom_gp"].weights, scale**4)
    dip = -1e-9 * scale * np.exp(-np.abs(days) / 100) * (days > 0)
    assert dip.any()
    np.testing.assert_allclose(noise.delays, dip, atol=1e-15)


@pytest.mark.parametrize(("factor", "doubted"), [(1, False), (1 / 10**TEMPONEST_SHIFT, True)])
def test_the_likelihood_judges_dm_units(pulsar, tmp_path, factor, doubted):
    stated = pulsar.noise | {f"{pulsar.name}_dm_gp_log10_A": np.log10(DM_AMPLITUDE * factor)}
    folder = write_array([dataclasses.replace(pulsar, noise=stated)], tmp_path / "data")
    found = Analysis(folder).check().summary
    assert any("--dm-units temponest" in text for text in found["warnings"]) == doubted
    assert any("likelihood confirms" in text for text in found["adaptations"]) != doubted


def test_nanogravs_text_files(pulsar, tmp_path):
    backend, path = pulsar.backends[0], tmp_path / f"{pulsar.name}_noise.txt"
    lines = f"efac-{backend} 2\nequad-{backend} -6\nRN-Amplitude -14\nRN-spectral-index 3\n"
    path.write_text(lines)
    noise = noise_model(pulsar, tmp_path, noise=path)
    assert noise.variances[0] == pytest.approx(4 * pulsar.errors[0] ** 2 + 1e-12, abs=0)
    assert (noise.processes[0].spectrum.log10_amplitude, noise.processes[0].spectrum.gamma) == (
        -14,
        3,
    )
    path.write_text(lines.replace("-14", "4e-15"))
    with pytest.raises(PtacancelError, match=r"_noise.txt.*red_noise_log10_A.*logarithm"):
        noise_model(pulsar, tmp_path, noise=path)


@pytest.mark.parametrize("order", [("epta", "plain"), ("plain", "epta")])
def test_units_and_counts_go_with_the_amplitudes_own_file(tmp_path, order):
    (pulsar,) = simulated(n_pulsars=1)
    name, folder = pulsar.name, write_array([pulsar], tmp_path / "data")
    files = {
        "epta/red_dict.json": {name: None},
        "epta/dm_dict.json": {name: 12},
        "epta/chrom_dict.json": {name: None},
        f"epta/{name}_noise.json": {f"{name}_dm_gp_log10_A": -11.3625, f"{name}_dm_gp_gamma": 2},
        f"plain/{name}_noise.json": {f"{name}_dm_gp_log10_A": -13, f"{name}_dm_gp_gamma": 2},
    }
    for path, content in files.items():
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_text(json.dumps(content))
    (part,) = runner_of(folder, noise=[tmp_path / each for each in order]).release.parts
    (process,) = part.prepare()[1].processes
    assert process.spectrum.log10_amplitude == pytest.approx(-13, abs=1e-3)
    assert len(process.spectrum.frequencies) == (12 if order[-1] == "epta" else 30)

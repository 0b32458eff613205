"""PPTA DR3, EPTA DR2, NANOGrav 15-year and the mock data challenges, as published."""

import json
import shutil

import numpy as np
import pytest

from ptacancel import Analysis
from ptacancel.core.statistics import STATISTICS
from ptacancel.noise.precision import FreeTerms, Precision
from ptacancel.noise.white import white_noise_of
from ptacancel.timing.formats.parfile import read_par
from tests.real_data.injections import assert_finds_a_microsecond
from tests.support import ROOT, read_json, runner_of

MDC1 = {"gw_freqs": 10, "gw_log10_amp": np.log10(5e-14), "grid_step": 30}


def test_mdc1_from_tempo2s_residuals(data, measured):
    found = Analysis(data / "mdc1-tempo2", **MDC1).xcorr_snr().summary
    for each, snr in zip(STATISTICS, ("13.15", "9.61", "9.43", "4.28", "12.40"), strict=True):
        measured(f"mdc1-tempo2: {each.name} S/N", found[each.name]["snr"], snr)
    assert all(found[each.name]["detected"] for each in STATISTICS)
    amplitudes = [found[each.name]["amplitude"] for each in STATISTICS]
    measured("mdc1-tempo2: least A", min(amplitudes), "4.97e-14")
    measured("mdc1-tempo2: greatest A", max(amplitudes), "5.18e-14")


def test_mdc1_from_par_and_tim(data, offline, measured):
    analysis = Analysis(data / "mdc1", ephem="DE421", **offline, **MDC1)
    found = analysis.xcorr_snr().summary
    measured("mdc1: standard S/N", found["standard"]["snr"], "13.19")
    references = runner_of(data / "mdc1-tempo2").release.entries
    medians, timed = [], runner_of(data / "mdc1", ephem="DE421", **offline)
    for ours, theirs in zip(timed.release.entries, references, strict=True):
        pulsar = ours.load()
        medians.append(
            np.median(
                np.abs(pulsar.after_fit((pulsar.residuals - theirs.load().residuals)[:, None]))
            )
        )
    # tempo2's residuals are against DE414, which cannot be had offline. TOA errors are 100 ns.
    measured("mdc1: median ns from tempo2, typical pulsar", 1e9 * np.median(medians), "4 ns")
    measured("mdc1: median ns from tempo2, worst pulsar", 1e9 * max(medians), "43 ns")


def test_mdc2_single_source(data, offline, measured):
    found = Analysis(data / "mdc2/dataset_3b", **offline).search().summary
    assert found["peak_freq"] == pytest.approx(6.1e-9, abs=1 / found["array"]["span"])
    assert found["detected"] and found["coherent"]["detected"]
    assert found["p_value"] < 1e-6 and found["dof"] == 2 * (33 - 4)
    measured("mdc2 3b: 2F", found["two_f"], "1515")
    measured("mdc2 3b: peak (nHz)", 1e9 * found["peak_freq"], "5.8 nHz")


@pytest.mark.parametrize("name", ["dataset_1b", pytest.param("dataset_2b", marks=pytest.mark.long)])
def test_mdc2_fits_its_nested_noise_file(data, offline, name):
    noise = data / "mdc2/group1_psr_noise.json"
    found = Analysis(data / "mdc2" / name, noise=noise, **offline).check().summary
    assert len(found["pulsars"]) == 33
    assert all(0.7 < pulsar["chi2_per_dof"] < 1.4 for pulsar in found["pulsars"])
    assert any("new.par" in text for text in found["warnings"]) == (name == "dataset_1b")


def test_ppta_dr3(data, offline, measured):
    folder = data / "ppta-dr3"
    analysis = Analysis(
        folder, config=ROOT / "configs/ppta.yaml", noise=folder / "noise", **offline
    )
    excess = []
    for entry in runner_of(folder, **offline).release.entries:
        pulsar, lines = entry.load(), entry.source.tim.read_text().splitlines()
        assert len(pulsar.toas) == sum(" pks " in line and line[0] != "C" for line in lines)
        wrms = pulsar.weighted_rms(pulsar.after_fit(pulsar.residuals[:, None])[:, 0])
        excess.append(1e6 * wrms / read_par(entry.source.path).get("TRES").number - 1)
    assert len(excess) == 14
    measured("ppta-dr3: worst rms against TRES, % off", 100 * np.abs(excess).max(), "within 10 %")
    found = analysis.xcorr_snr().summary
    assert all(abs(found[each.name]["snr"]) < 4 for each in STATISTICS)
    assert all("--clip removed" in text for text in found["warnings"])
    combined = analysis.combine()
    assert combined.summary["max_leakage"] < 0.01 and "I_10" in combined.summary["warnings"][0]
    assert np.isnan(combined.tables["combinations"]["I_10"]).all()


@pytest.mark.parametrize("name", ["B1953+29", "J0557+1551", "J1012-4235"])
def test_ng15_feather_and_hdf5_reduce_alike(data, name, measured):
    noise = data / "ng15/15yr_wn_dict.json"
    one, other = (
        runner_of(path, noise=noise).prepared.array.pulsars[0]
        for path in data.glob(f"ng15/*{name}.*")
    )
    frequencies = np.array([3e-9, 2e-8])
    np.testing.assert_allclose(one.direction, other.direction, atol=1e-12)
    ours, theirs = one.response(frequencies), other.response(frequencies)
    np.testing.assert_allclose(ours.T @ ours, theirs.T @ theirs, atol=1e-3 * np.sum(ours**2))
    # The two published files differ by up to 5 ns in their residuals.
    moved = (ours.T @ one.data - theirs.T @ other.data) / np.linalg.norm(ours, axis=0)
    measured(f"ng15: {name}, feather less HDF5 in sigma", np.abs(moved).max(), "within 0.002 sigma")
    assert (one.data @ one.data + one.other_chi2) / one.dof == pytest.approx(1, abs=0.05)


def test_epta_dr2_runs_and_its_dm_amplitudes_are_in_temponest_units(data, measured):
    found = Analysis(data / "epta-dr2", gw_freqs=9).xcorr_snr().summary
    assert all(abs(found[each.name]["snr"]) < 4 for each in STATISTICS)
    for each, stated in zip(STATISTICS[1:], ("2.9", "40", "387", "1.3"), strict=True):
        measured(f"epta-dr2: price of {each.name}", found["price"][each.name], stated)

    def log_likelihoods(units):
        for dataset in runner_of(data / "epta-dr2", dm_units=units).release.parts:
            pulsar, noise, _ = dataset.prepare()
            free = FreeTerms(pulsar.design, pulsar.errors)
            random, residuals = map(
                free.removed_from, (noise.factor(pulsar.toas), pulsar.residuals[:, None])
            )
            precision = Precision(white_noise_of(pulsar.toas, noise), free, random)
            yield -(np.sum(residuals * precision.apply(residuals)) + precision.log_determinant) / 2

    gains = np.subtract(list(log_likelihoods("auto")), list(log_likelihoods("enterprise")))
    measured("epta-dr2: least rise in log-likelihood", gains.min(), "at least 21")


@pytest.fixture
def dr2new(data):
    """Its folder, and the paths that its config needs."""
    folder = data / "epta-dr2new"
    clocks = [folder / "clockfiles", data / "clock"]
    return folder, {"noise": folder / "noisefiles/DR2new", "clock_dir": clocks}


def test_epta_dr2new_runs_as_published(dr2new, measured, tmp_path):
    folder, paths = dr2new
    analysis = Analysis(folder / "DR2new", config=ROOT / "configs/epta.yaml", **paths)
    found = analysis.xcorr_snr().summary
    measured("epta-dr2new: standard S/N", found["standard"]["snr"], "4.0")
    assert "J1600-3053 (54 TOAs)" in next(w for w in found["warnings"] if "eff2gps" in w)
    assert not any("not modelled" in text for text in found["warnings"])
    assert "par file lacks a term" in next(w for w in found["warnings"] if "J0900" in w)
    assert all(0.85 < each["chi2_per_dof"] < 1.15 for each in analysis.check().summary["pulsars"])
    clock, ephemeris = analysis.reconstruct().summary["significance"].values()
    assert ephemeris["p_value"] < 1e-6 and not ephemeris["detected"] and not clock["detected"]
    measured("epta-dr2new: robust p of an ephemeris error", ephemeris["robust_p_value"], "0.23")
    assert_finds_a_microsecond(
        runner_of(folder / "DR2new", config=ROOT / "configs/epta.yaml", **paths)
    )
    for path in paths["noise"].iterdir():
        kept = {k: v for k, v in read_json(path).items() if "_cn_" not in k and "expd" not in k}
        (tmp_path / path.name).write_text(json.dumps(kept))
    options = paths | {"noise": tmp_path, "statistics": "standard"}
    plain = Analysis(folder / "DR2new", config=ROOT / "configs/epta.yaml", **options).xcorr_snr()
    measured("epta-dr2new: without scattering or dips", plain.summary["standard"]["snr"], "5.2")


def test_one_missing_orbital_term_mimics_an_ephemeris_error_in_epta(dr2new, measured, tmp_path):
    folder, paths = dr2new
    copy = shutil.copytree(
        folder / "DR2new/J0900-3144", tmp_path / "j", copy_function=shutil.copyfile
    )
    (par,) = copy.glob("*.par")
    par.write_text(par.read_text() + "XDOT 0 1\n")
    others = [path for path in folder.glob("DR2new/*/*.par") if path.name != par.name]
    analysis = Analysis([par, *others], config=ROOT / "configs/epta.yaml", **paths)
    found = analysis.reconstruct().summary
    assert len(found["array"]["pulsars"]) == 25
    assert not any("J0900" in text for text in found["warnings"])
    plain = found["significance"]["ephemeris"]["p_value"]
    measured("epta-dr2new with XDOT: plain p of an ephemeris error", plain, "0.27")

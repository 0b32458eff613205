"""PPTA DR3, EPTA DR2, NANOGrav 15-year and the mock data challenges, as published."""

import numpy as np
import pytest

from ptacancel import Analysis
from ptacancel.analysis.correlation.statistics import STATISTICS
from ptacancel.noise.precision import FreeTerms, Precision
from ptacancel.noise.white import white_noise_of
from ptacancel.pipeline.jobs.check import check
from ptacancel.timing.formats.parfile import read_par
from tests.support import ROOT

MDC1 = {"gw_freqs": 10, "gw_log10_amp": np.log10(5e-14), "grid_step": 30}


def test_mdc1_from_tempo2s_residuals(data, measured):
    found = Analysis(data / "mdc1-tempo2", **MDC1).xcorr_snr().summary
    assert found["standard"]["snr"] == pytest.approx(13.150, abs=0.01)
    assert found["standard"]["amplitude"] == pytest.approx(5.01e-14, abs=5e-17)
    for name in STATISTICS:
        measured(f"mdc1-tempo2: {name} S/N", found[name]["snr"])
        assert measured(f"mdc1-tempo2: {name} A", found[name]["amplitude"]) == pytest.approx(
            5e-14, abs=7.5e-15
        )


def test_mdc1_from_par_and_tim(data, offline, measured):
    analysis = Analysis(data / "mdc1", ephem="DE421", clip=5, **offline, **MDC1)
    found = analysis.xcorr_snr().summary
    assert measured("mdc1: standard S/N", found["standard"]["snr"]) == pytest.approx(13.15, abs=0.5)
    assert measured("mdc1: TOAs clipped", len(found["clipped"])) < 10
    references = Analysis(data / "mdc1-tempo2")._session.release.entries
    medians = []
    for ours, theirs in zip(analysis._session.release.entries, references, strict=True):
        pulsar = ours.load()
        medians.append(
            np.median(
                np.abs(pulsar.after_fit((pulsar.residuals - theirs.load().residuals)[:, None]))
            )
        )
    # tempo2's residuals are against DE414, which cannot be had offline. TOA errors are 100 ns.
    assert measured("mdc1: median ns from tempo2, typical pulsar", 1e9 * np.median(medians)) < 10
    assert measured("mdc1: median ns from tempo2, worst pulsar", 1e9 * max(medians)) < 50


def test_mdc2_single_source(data, offline, measured):
    found = Analysis(data / "mdc2/dataset_3b", **offline).search().summary
    assert measured("mdc2 3b: peak (Hz)", found["peak_freq"]) == pytest.approx(
        6.1e-9, abs=1 / found["array"]["span"]
    )
    assert found["p_value"] < 1e-6 and found["dof"] == 2 * (33 - 4)
    measured("mdc2 3b: 2F", found["two_f"])


@pytest.mark.parametrize("name", ["dataset_1b", pytest.param("dataset_2b", marks=pytest.mark.long)])
def test_mdc2_fits_its_nested_noise_file(data, offline, name):
    noise = data / "mdc2/group1_psr_noise.json"
    found = Analysis(data / "mdc2" / name, noise=noise, **offline)._do(check).summary
    assert len(found["pulsars"]) == 33
    assert all(0.7 < pulsar["chi2_per_dof"] < 1.4 for pulsar in found["pulsars"])
    assert any("new.par" in text for text in found["warnings"]) == (name == "dataset_1b")


def test_ppta_dr3(data, offline, measured):
    folder = data / "ppta-dr3"
    analysis = Analysis(
        folder, config=ROOT / "configs/ppta.yaml", noise=folder / "noise", **offline
    )
    excess = []
    for entry in analysis._session.release.entries:
        pulsar, lines = entry.load(), entry.source.tim.read_text().splitlines()
        assert len(pulsar.toas) == sum(" pks " in line and line[0] != "C" for line in lines)
        wrms = pulsar.weighted_rms(pulsar.after_fit(pulsar.residuals[:, None])[:, 0])
        excess.append(1e6 * wrms / read_par(entry.source.path).get("TRES").number - 1)
    assert len(excess) == 14
    assert measured("ppta-dr3: worst rms against TRES, off by", np.abs(excess).max()) < 0.15
    found = analysis.xcorr_snr().summary
    assert all(abs(found[name]["snr"]) < 4 for name in STATISTICS)
    assert all("--clip removed" in text for text in found["warnings"])


@pytest.mark.parametrize("name", ["B1953+29", "J0557+1551", "J1012-4235"])
def test_ng15_feather_and_hdf5_reduce_alike(data, name, measured):
    noise = data / "ng15/15yr_wn_dict.json"
    one, other = (
        Analysis(path, noise=noise)._session.array.pulsars[0]
        for path in data.glob(f"ng15/*{name}.*")
    )
    frequencies = np.array([3e-9, 2e-8])
    np.testing.assert_allclose(one.direction, other.direction, atol=1e-12)
    ours, theirs = one.response(frequencies), other.response(frequencies)
    np.testing.assert_allclose(ours.T @ ours, theirs.T @ theirs, atol=1e-3 * np.sum(ours**2))
    # The two published files differ by up to 5 ns in their residuals.
    moved = (ours.T @ one.data - theirs.T @ other.data) / np.linalg.norm(ours, axis=0)
    assert measured(f"ng15: {name}, feather less HDF5 in sigma", np.abs(moved).max()) < 0.01
    assert (one.data @ one.data + one.other_chi2) / one.dof == pytest.approx(1, abs=0.05)


def test_epta_dr2_runs_and_its_dm_amplitudes_are_in_temponest_units(data, measured):
    found = Analysis(data / "epta-dr2", config=ROOT / "configs/epta.yaml").xcorr_snr().summary
    assert all(abs(found[name]["snr"]) < 4 for name in STATISTICS)
    for name, price in found["price"].items():
        assert measured(f"epta-dr2: price of {name}", price) > 1

    def log_likelihoods(units):
        for recipe in Analysis(data / "epta-dr2", dm_units=units)._session.recipes:
            pulsar, noise, _ = recipe.prepare()
            free = FreeTerms(pulsar.design, pulsar.errors)
            random, residuals = map(
                free.removed_from, (noise.factor(pulsar.toas), pulsar.residuals[:, None])
            )
            precision = Precision(white_noise_of(pulsar.toas, noise), free, random)
            yield -(np.sum(residuals * precision.apply(residuals)) + precision.log_determinant) / 2

    gains = np.subtract(list(log_likelihoods("auto")), list(log_likelihoods("enterprise")))
    assert (
        measured("epta-dr2: least gain in log-likelihood from TempoNest's units", gains.min()) > 0
    )
    measured("epta-dr2: total gain", gains.sum())

"""Each noise term as its writer means it: against PINT itself, or against its definition."""

import dataclasses
import json

import numpy as np
import pint.models
import pint.toa
import pytest

from ptacancel import Analysis
from ptacancel.core.constants import DAY, YEAR
from ptacancel.core.errors import Notes
from ptacancel.noise.building import build_noise
from ptacancel.noise.dm_units import with_meerkat_units
from ptacancel.noise.terms import TEMPONEST_SHIFT
from tests.support import QUIET, noise_of, simulated, write_array
from tests.timing_support import PAR, stock_pint, tim_lines, timed, write_pair

SPAN = 10 * YEAR
AS_PINT, AS_TEMPO2 = f"# Format: pint\n{PAR}NE_SW 1\n", f"{PAR}EPHVER 5\nUNITS TDB\n"
LAW = {"log10_A": -13.5, "gamma": 4}


def covariance(noise, times):
    factor = noise.factor(times)
    return factor @ factor.T + np.diag(noise.variances)


@pytest.mark.parametrize(
    "lines",
    [
        "EFAC -f A 2\nTNEQ -f A -5.7",
        "EFAC -f A 2\nEQUAD -f A 1\nTNEQ -f A -5",
        "TNREDAMP -11.5\nTNREDGAM 2",
        "TNREDAMP -12\nTNREDGAM 3\nTNREDC 5\nTNREDFLOG 3\nTNREDFLOG_FACTOR 1.5\nTNREDTSPAN 4",
        "TNDMAMP -12\nTNDMGAM 2\nTNDMC 6\nTNDMFLOG 2",
        "TNSWAMP -3\nTNSWGAM 0.5",
        "TDSWLOGSIG 1.5",
        "TDSWKERNEL SQEXP\nTDSWLOGSIG 1.5\nTDSWLOGELL 2\nTDSWDT 20",
        "TDSWKERNEL MATERN\nTDSWLOGSIG 1.5\nTDSWLOGELL 2\nTDSWNU 2.5",
        "TDSWKERNEL QUASI_PERIODIC\nTDSWLOGSIG 1.5\nTDSWLOGELL 2.5\nTDSWLOGGAMP 0\nTDSWLOGP -0.3",
        "TDSWLOGSIG 1.5\nTDSWNODE_0001 54900\nTDSWNODE_0002 55200\nTDSWNODE_0003 55700",
    ],
)
def test_pints_terms_give_pints_covariance(tmp_path, lines):
    tim = tim_lines(flags="-f A", subbands=2)
    pulsar = timed(tmp_path, f"{AS_PINT}{lines}\n", tim)
    with stock_pint(tmp_path) as ephem:
        par, tim = map(str, write_pair(tmp_path, f"{AS_PINT}{lines}\n", tim))
        toas = pint.toa.get_TOAs(tim, ephem=ephem, include_bipm=False)
        theirs = pint.models.get_model(par).toa_covariance_matrix(toas)
        order = np.argsort(-toas.get_freqs().value, kind="stable")
    noise, ours = (
        noise_of(pulsar, SPAN),
        np.argsort(-pulsar.radio_frequencies.round(-1), kind="stable"),
    )
    added = theirs[np.ix_(order, order)] - 1e-12 * np.eye(len(order))
    found = covariance(noise, pulsar.toas)[np.ix_(ours, ours)] - 1e-12 * np.eye(len(order))
    assert np.abs(found - added).max() < 0.01 * np.abs(added).max() and not noise.unmodelled


@pytest.mark.parametrize(
    ("lines", "variance"),
    [
        ("T2EFAC -f A 2\nTNEF -f A 3", 36),
        ("T2EFAC -f A 2\nT2EQUAD -f A 1\nTNEQ -f A -6", 9),
        ("TNEF -f A 2\nTNGlobalEF 3\nTNGlobalEQ -6", 40),
        ("T2EFAC -f A 2\nTNGlobalEQ -6", 5),
        ("TNSQ -f A -4", 1 + 1e4 / 900),
        ("TNSECORR -f A 1", 1 + 4),
        ("T2EQUAD -f A -6\nTNECORR -f A -6", 3),
    ],
)
def test_tempo2_applies_every_white_term(tmp_path, lines, variance):
    pulsar = timed(tmp_path, f"{AS_TEMPO2}{lines}\n", tim_lines(flags="-f A -tobs 900"))
    found = covariance(noise_of(pulsar, SPAN), pulsar.toas)
    np.testing.assert_allclose(found, 1e-12 * variance * np.eye(20), atol=1e-20)
    assert ("log10 seconds" in "".join(pulsar.notes.warnings)) == ("TNECORR" in lines)


def test_tempo2s_red_noise_has_a_corner_a_lower_basis_and_a_second_law(tmp_path):
    lines = "TNRedAmp -13\nTNRedGam 4\nTNRedC 9\nTNRedFLow -0.3\nTNRedCorner 2\n"
    pulsar = timed(tmp_path, f"{AS_TEMPO2}{lines}TNRedAmp2 -14\nTNRedGam2 2\n")
    span, spectra = np.ptp(pulsar.toas), noise_of(pulsar, SPAN).spectra.values()
    f, corner = np.arange(1, 10) * 10**-0.3 / span, 2 / span
    for spectrum, (amplitude, gamma) in zip(spectra, ((1e-13, 4), (1e-14, 2)), strict=True):
        bend = (1 + (1 / YEAR / corner) ** (gamma / 2)) / (1 + (f / corner) ** (gamma / 2))
        power = amplitude**2 / (12 * np.pi**2) * YEAR**3 * bend**2 * f[0]
        np.testing.assert_allclose(spectrum.rms[::2] ** 2, power)


def test_tempo2s_quasi_periodic_lines_stand_above_the_power_law(tmp_path):
    lines = "TNRedAmp -13\nTNRedGam 4\nTNRedC 12\nTN_QpRatio 2\nTN_QpSig 0.02\nTN_QpLam 1\n"
    pulsar = timed(tmp_path, f"{AS_TEMPO2}{lines}TN_QpPeriod {19 * 31.25 / 5}\n")
    expected = np.ones(12)
    expected[[4, 9]] += 100, 100 / np.e / 2
    np.testing.assert_allclose(noise_of(pulsar, SPAN).red.shape, expected, rtol=1e-3)


@pytest.fixture(scope="module")
def pulsar():
    return simulated(n_pulsars=1, radio_frequencies=(700.0, 1400.0))[0]


def built(pulsar, name, values):
    return build_noise(pulsar, {f"{name}_{k}": v for k, v in values.items()}, SPAN, Notes())


F = np.arange(1, 31) / SPAN
PLAIN = 10**-27 / (12 * np.pi**2) * YEAR**3 * (F * YEAR) ** -4.0 / SPAN


@pytest.mark.parametrize(
    ("values", "power"),
    [
        (LAW | {"log10_fb": -8, "delta": 1}, PLAIN * (1 + (F / 1e-8) ** 10) ** 0.3),
        (LAW | {"lf0": -8, "kappa": 2}, PLAIN / (1 + (1e-8 / F) ** 2)),
        (
            LAW | {"lfb": -8.5, "lfk": -7.5, "kappa": 2, "delta": -1},
            PLAIN / (1 + F / 10**-7.5) ** 2 / (1 + (10**-8.5 / F) ** 2),
        ),
        (LAW | {"log10_B": -7}, PLAIN + 1e-7 / SPAN),
        (LAW | {"log10_kappa": -8}, np.maximum(PLAIN, 1e-16)),
        (LAW | {"alphas": list(range(1, 31))}, PLAIN * np.arange(1, 31)),
        (LAW | {"alphas_adapt_0": 5, "nfreq": 2.2}, PLAIN * np.where(F[2] == F, 5, 1)),
        (LAW | {"k_drop": 0.2}, 0 * F),
        ({"log10_rho": [-6, -8, -7]}, [1e-12, 1e-16, 1e-14]),
        ({"log10_rho_1": -8, "log10_rho_0": -6}, [1e-12, 1e-16]),
    ],
)
def test_enterprises_spectra(pulsar, values, power):
    noise = built(pulsar, "red_noise", values)
    np.testing.assert_allclose(noise.red.rms[::2] ** 2, power)
    assert not noise.unmodelled


@pytest.mark.parametrize(
    "more", [{}, {"log10_p": -0.2, "log10_gam_p": 0}, {"log10_ell2": 3, "log10_alpha_wgt": 0}]
)
def test_enterprises_kernels(pulsar, more):
    noise = built(pulsar, "dm_gp", {"log10_sigma": -6, "log10_ell": 2.5} | more)
    lags, radio = np.subtract.outer(pulsar.toas, pulsar.toas), pulsar.radio_frequencies
    expected = np.exp(-((lags / DAY / 10**2.5) ** 2) / 2) * np.outer(*[(1400 / radio) ** 2] * 2)
    if "log10_p" in more:
        expected *= np.exp(-(np.sin(np.pi * lags / YEAR / 10**-0.2) ** 2))
    if "log10_ell2" in more:
        expected /= 1 + (np.subtract.outer(radio, radio) / 1e3) ** 2 / 2
    factor = noise.factor(pulsar.toas)
    assert np.abs(factor @ factor.T * 1e12 - expected).max() < 0.04 * expected.max()
    assert not noise.unmodelled


BUMP = {"epoch": 54000, "log10_sigma": 2}
CUSP = {"t0": 54000, "log10_tau_pre": 2}


@pytest.mark.parametrize(
    ("name", "values", "wave"),
    [
        ("dm1yr", {"phase": 1}, lambda d, r: np.sin(2 * np.pi * (d + 54e3) / 365.25 + 1) * r**2),
        ("dmgauss", BUMP, lambda d, r: np.exp(-(d**2) / 2e4) * r**2),
        ("gauss_20cm", BUMP, lambda d, r: np.exp(-(d**2) / 2e4) * (r < 1.4)),
        (
            "gauss_chrom_gauss",
            BUMP | {"nu_0": 900, "log10_sigma_nu": 3},
            lambda d, r: np.exp(-(d**2) / 2e4 - (1400 / r - 900) ** 2 / 2e6),
        ),
        ("dm_cusp_1", CUSP, lambda d, r: -np.exp(-abs(d) / 100) * r**2),
        (
            "dm_cusp_1",
            CUSP | {"log10_tau_post": 1, "sign_param": 0.3, "idx": 4},
            lambda d, r: np.exp(np.where(d < 0, d / 100, -abs(d) / 10)) * r**4,
        ),
        ("MJD_JUMP_1", {"t0": 54000, "sign_param": -0.5}, lambda d, r: -1.0 * (d > 0)),
    ],
)
def test_delays_are_subtracted(pulsar, name, values, wave):
    noise = built(pulsar, name, values | {"log10_Amp": -6})
    expected = wave(pulsar.toas / DAY - 54000, 1400 / pulsar.radio_frequencies)
    np.testing.assert_allclose(noise.delays * 1e6, expected, atol=1e-9)
    assert not noise.unmodelled


def test_a_dual_cusp_is_two_cusps(pulsar):
    values = {"log10_Amp_1": -6, "log10_tau_pre_1": 2, "log10_Amp_2": -7, "log10_tau_pre_2": 1}
    first = built(pulsar, "dm_cusp", CUSP | {"log10_Amp": -6})
    second = built(pulsar, "dm_cusp", CUSP | {"log10_Amp": -7, "log10_tau_pre": 1, "idx": 4})
    both = built(pulsar, "dm_dual_cusp_1", values | {"t0": 54000})
    np.testing.assert_allclose(both.delays, first.delays + second.delays)


def test_a_dictionarys_wideband_terms_replace_the_par_files(tmp_path):
    tim = tim_lines(flags="-f A -pp_dm 10 -pp_dme 3e-4")
    pulsar = timed(tmp_path, f"{PAR}DMEFAC -f A 5\n", tim)
    measured = built(pulsar, "A", {"dmefac": 2, "log10_dmequad": np.log10(4e-4), "dmjump": 0.01})
    np.testing.assert_allclose(measured.dispersion.errors, 1e-3)
    np.testing.assert_allclose(measured.dispersion.residuals, 0.01)


@pytest.mark.parametrize(
    ("lines", "term"), [("TNBandDM -13 2 5\n", "TNBANDDM"), ("TNSQ -f A -6\n", "A_log10_squad")]
)
def test_a_par_files_term_that_cannot_be_modelled_is_named(tmp_path, lines, term):
    pulsar = timed(tmp_path, AS_TEMPO2 + lines, tim_lines(flags="-f A"))
    assert noise_of(pulsar, SPAN).unmodelled == (term,)


def test_a_term_that_is_not_modelled_withholds_each_claim_until_it_is_ignored(tmp_path):
    plan = {"n_pulsars": 26, "years": 5, "background_amplitude": 1e-13, "source_strain": 0}
    pulsars = simulated(**plan)
    name = pulsars[0].name
    pulsars[0].noise.update({f"{name}_wavelet_0_log10_Amp": -7, f"{name}_gw_gamma": 4})
    folder = write_array(pulsars, tmp_path)
    for ignored in ((), ("wavelet*",)):
        found = Analysis(folder, ignore_key=ignored, statistics="kernel_blind").xcorr_snr().summary
        for claim in (found["kernel_blind"], *found["errors"].values()):
            assert claim["outcome"] == ("detected" if ignored else "withheld")
        assert (f"wavelet_0_log10_Amp of {name}" in found["verdict"]) != bool(ignored)


def dm_pulsars(count):
    plan = {"dm_amplitude": 3e-13, "radio_frequencies": (700.0, 1400.0), "red_amplitude": 0}
    return simulated(**QUIET, **plan, n_pulsars=count)


@pytest.mark.parametrize(
    ("shifts", "advice"),
    [
        ((1, 1), "try --dm-units temponest"),
        ((1, 0), "noise key dm_gp_temponest 1"),
        ((0.8, 0), "neither units"),
    ],
)
def test_dm_units_are_advised_only_if_they_help_and_harm_no_pulsar(tmp_path, shifts, advice):
    pulsars = dm_pulsars(2)
    for each, shift in zip(pulsars, shifts, strict=True):
        each.noise[f"{each.name}_dm_gp_log10_A"] -= shift * TEMPONEST_SHIFT
    warnings = Analysis(write_array(pulsars, tmp_path)).check().summary["warnings"]
    about_units = [text for text in warnings if "DM amplitude" in text]
    assert len(about_units) == sum(map(bool, shifts)) and all(advice in t for t in about_units)


def test_a_chains_dm_units_are_its_own(tmp_path):
    pulsars = dm_pulsars(6)
    folder, keys = (
        write_array(pulsars, tmp_path / "data"),
        [f"{p.name}_dm_gp_log10_A" for p in pulsars],
    )
    stated = {key: value for each in pulsars for key, value in each.noise.items()}
    converted = stated | {key: stated[key] - TEMPONEST_SHIFT for key in keys}
    (tmp_path / "noise.json").write_text(json.dumps(converted))
    options = {"noise": tmp_path / "noise.json", "dm_units": "temponest", "statistics": "standard"}
    for values, forced, right in (
        (stated, "auto", 1),
        (converted, "auto", 1),
        (stated, "temponest", 0),
    ):
        np.savetxt(tmp_path / "chain.txt", [[values[key] for key in keys]], header=" ".join(keys))
        chain = {"chain": tmp_path / "chain.txt", "chain_dm_units": forced}
        result = Analysis(folder, **options, **chain).xcorr_snr()
        drawn = result.tables["xcorr_draws"]["standard_snr"][0]
        assert (abs(drawn - result.summary["standard"]["snr"]) < 0.01) == right


@pytest.mark.parametrize("temponest", [False, True])
def test_meerkats_dm_units_go_by_the_likelihood(tmp_path, temponest):
    (pulsar,) = dm_pulsars(1)
    key, flag = f"{pulsar.name}_dm_gp_log10_A", f"{pulsar.name}_dm_gp_temponest"
    noise = pulsar.noise | {key: pulsar.noise[key] - temponest * TEMPONEST_SHIFT, flag: 1}
    at_meerkat = np.full(len(pulsar.toas), "meerkat")
    read = with_meerkat_units(dataclasses.replace(pulsar, noise=noise, telescopes=at_meerkat))
    amplitude = noise_of(read, SPAN).spectra["dm_gp"].log10_amplitude
    assert amplitude == pytest.approx(pulsar.noise[key])
    assert bool(read.notes.warnings) != temponest

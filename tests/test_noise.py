"""Noise in every spelling."""

import dataclasses
import json

import numpy as np
import pytest

from ptacancel.core.constants import DAY, YEAR
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.noise.building import build_noise
from ptacancel.noise.dm_units import with_dm_units
from ptacancel.noise.files import read_noise
from tests.support import noise_of, runner_of, simulated, write_array
from tests.timing_support import PAR, tim_lines, timed

SPAN = 10 * YEAR


@pytest.fixture(scope="module")
def pulsar():
    return simulated(n_pulsars=1, radio_frequencies=(700.0, 1400.0), subbands=2)[0]


def build(pulsar, values):
    notes = Notes()
    return build_noise(pulsar, values, SPAN, notes), notes


@pytest.mark.parametrize(
    ("key", "inside"),
    [("log10_t2equad", True), ("log10_tnequad", False), ("log10_equad", False), ("equad", False)],
)
def test_equad_conventions(pulsar, key, inside):
    noise, _ = build(pulsar, {"rx700_efac": 2, f"rx700_{key}": -6, "rx1400_efac": 1})
    expected = 4 * pulsar.errors**2 + (4e-12 if inside else 1e-12)
    np.testing.assert_allclose(
        noise.variances, np.where(pulsar.backends == "rx700", expected, pulsar.errors**2)
    )


@pytest.mark.parametrize(
    "keys",
    [
        ("red_noise_log10_A", "red_noise_gamma"),
        ("rn_log10_A", "rn_gamma"),
        ("rednoise_log10_A", "rednoise_gamma"),
        ("log10_A", "gamma"),
        ("rn_log10_A", "rn_spec_ind"),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_red_noise_spellings(pulsar, keys, sign):
    noise, notes = build(pulsar, dict(zip(keys, (-14, 3 * sign), strict=True)))
    spectrum, f = noise.processes[0].spectrum, np.arange(1, 31) / SPAN
    np.testing.assert_allclose(spectrum.rms[::2] ** 2, 1e-28 / (12 * np.pi**2) * f**-3.0 / SPAN)
    assert len(notes.adaptations) == (sign < 0) and not notes.warnings


def test_chromatic_processes_and_component_counts(pulsar):
    values = {"dm_gp_log10_A": -13, "dm_gp_gamma": 2, "dm_gp_components": 7}
    dm, chromatic = build(pulsar, values | {"chrom_gp_log10_A": -14, "chrom_gp_gamma": 1})[
        0
    ].processes
    np.testing.assert_allclose(dm.spectrum.frequencies, np.arange(1, 8) / np.ptp(pulsar.toas))
    assert (dm.weights.max(), chromatic.weights.max()) == (4, 16)
    epta = values | {"": None, "red_components": None, "chrom_components": None}
    amplitudes = [
        build(pulsar, with_dm_units(*given))[0].processes[0].spectrum.log10_amplitude
        for given in ((values, "auto"), (epta, "enterprise"), (epta, "auto"), (values, "temponest"))
    ]
    np.testing.assert_allclose(
        10 ** (np.array(amplitudes) + 13), [1, 1, 0.02304, 0.02304], rtol=1e-3
    )


def test_a_count_with_no_amplitude_is_not_dropped_silently(pulsar):
    noise, notes = build(pulsar, {"red_components": 10, "chrom_components": None})
    assert not noise.processes
    assert notes.warnings == [
        "red_noise has 10 components but no log10_A or gamma, and is left out"
    ]
    noise, notes = build(pulsar, {"red_components": 10, "rn_log10_A": -14, "rn_gamma": 3})
    assert len(noise.processes) == 1 and not notes.warnings


def test_ppta_terms(pulsar):
    late = pulsar.toas > np.median(pulsar.toas)
    sun = np.tile([499.0, 0, 0], (len(late), 1))
    pulsar = dataclasses.replace(
        pulsar,
        backends=np.where(late, "UWL_sbA", "PDFB"),
        directions=np.tile([0.0, 1, 0], (len(late), 1)),
        sun=sun,
        planets={2: 0 * sun},
    )
    laws = {
        f"{name}_{key}": v
        for name in ("band_noise_low", "group_noise_UWL_sbA", "gp_sw")
        for key, v in (("log10_A", -13), ("gamma", -1))
    }
    ecorr = {
        f"basis_ecorr_{label}_log10_ecorr": -7
        for label in ("40CM", "20CM_uwl", "all_uwl", "UWL_sbA")
    }
    dip = {"dmexp_1_log10_Amp": -6, "dmexp_1_log10_tau": 2, "dmexp_1_t0": 54000, "dmexp_1_idx": 2}
    noise, notes = build(pulsar, laws | ecorr | {"n_earth": 4})
    low = pulsar.radio_frequencies < 960
    for term, mask in zip(noise.jitter, (low & ~late, ~low & late, late, late), strict=True):
        assert np.array_equal(term.mask, mask)
    band, group, wind = noise.processes
    assert np.array_equal(band.weights, low) and np.array_equal(group.weights, late)
    assert len(band.spectrum.frequencies) == np.ptp(pulsar.toas) // (60 * DAY)
    assert wind.spectrum.gamma == -1 and not notes.warnings
    # At right angles to the Sun the column density is pi/2 au for each electron per cm^3.
    expected = 4 * np.pi / 2 / 206264.8 * 4149.4 / pulsar.radio_frequencies**2
    np.testing.assert_allclose(noise.delays, expected, rtol=1e-3)
    days = pulsar.toas / DAY - 54000
    expected = (
        -1e-6 * np.where(days > 0, np.exp(-days / 100), 0) * (1400 / pulsar.radio_frequencies) ** 2
    )
    np.testing.assert_allclose(build(pulsar, dip)[0].delays, expected)


def test_unmatched_keys_and_unmodelled_terms_are_reported(pulsar):
    strange = {"wavelet_phase": 1, "rn_log10_A": -14, "rn_gamma": 3, "rn_lfk": -8}
    noise, notes = build(pulsar, {"rx700_efac": 1, "typo_efac": 2} | strange)
    assert noise.unmodelled == ("wavelet_phase", "rn_lfk")
    text = " ".join(notes.warnings)
    assert all(words in text for words in ("'typo' matches no TOA", "no EFAC and take 1: rx1400"))


@pytest.mark.parametrize(
    "values",
    [
        {"efac": 0},
        {"efac": "x"},
        {"efac": float("nan")},
        {"log10_equad": 1e-6},
        {"red_noise_log10_A": -14},
    ],
)
def test_bad_values_name_the_pulsar(pulsar, values):
    with pytest.raises(PtacancelError, match=pulsar.name.replace("+", r"\+")):
        build(pulsar, values)


def test_par_file_noise(tmp_path):
    lines = (
        "T2EFAC -f A 2\nTNEQ -f A -6\nEFAC -fe X 3\nT2EQUAD -fe X 2\nECORR -f A 0.5\n"
        "RNAMP 0.1D0\nRNIDX -3\nTNDMAmp -12\nTNDMGam 2\nTNDMC 9\nTNBandNoise 1000 1360 -13 2 5\n"
    )
    tim = (
        tim_lines(10, flags="-f A", subbands=2)
        + tim_lines(flags="-f B -fe X")[10:15]
        + tim_lines(flags="-f B")[15:]
    )
    pulsar = timed(tmp_path, PAR + lines, tim)
    noise = noise_of(pulsar, SPAN)
    np.testing.assert_allclose(
        noise.variances * 1e12, np.repeat([4 + 1, 9 * (1 + 4), 1], [20, 5, 5])
    )
    assert noise.jitter[0].rms == pytest.approx(5e-7)
    red, dm, band = noise.processes
    assert (10**red.spectrum.log10_amplitude, red.spectrum.gamma) == pytest.approx(
        (3.4487e-14, 3), rel=1e-4, abs=0
    )
    assert 10**dm.spectrum.log10_amplitude == pytest.approx(0.02304e-12, rel=1e-3, abs=0)
    assert (len(dm.spectrum.frequencies), band.weights.sum()) == (9, 10)


def test_a_term_set_twice_is_reported(tmp_path):
    lines, tim = "EFAC -f A 2\nT2EFAC -f A 3\nEQUAD -f A 1\nTNEQ -f A -6\n", tim_lines(flags="-f A")
    assert (
        sum(
            "set the same term" in text for text in timed(tmp_path, PAR + lines, tim).notes.warnings
        )
        == 2
    )


def test_later_files_win_key_by_key_across_spellings(tmp_path):
    first = {
        "J1857+0943": {"efac": 2, "equad": -6, "rn_log10_A": -14, "rn_spec_ind": 3},
        "J0000+0000": {"efac": 1},
    }
    second = {"B1855+09_log10_t2equad": -7, "B1855+09_red_noise_gamma": 4, "gw_log10_A": -15}
    paths = [tmp_path / "a.json", tmp_path / "b.json"]
    for path, content in zip(paths, (first, second), strict=True):
        path.write_text(json.dumps(content))
    notes = Notes()
    values = read_noise(paths, ["B1855+09"], notes)["B1855+09"]
    assert values == {"efac": 2, "log10_t2equad": -7, "rn_log10_A": -14, "red_noise_gamma": 4}
    assert "gw_log10_A" in notes.warnings[0] and "J0000+0000" in notes.warnings[1]


def test_noise_files_replace_a_pulsars_own_noise_whole(tmp_path, pulsar):
    (tmp_path / "noise.json").write_text(json.dumps({f"{pulsar.name}_efac": 2}))
    folder = write_array([pulsar], tmp_path / "data")
    assert runner_of(folder).release.parts[0].prepare()[1].processes
    noise = runner_of(folder, noise=tmp_path / "noise.json").release.parts[0].prepare()[1]
    assert not noise.processes and np.allclose(noise.variances / pulsar.errors**2, 4)

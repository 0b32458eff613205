"""The NANOGrav 11-year set."""

import dataclasses

import numpy as np
import pytest
from jplephem.spk import SPK

from ptacancel import Analysis
from ptacancel.core.constants import DAY, YEAR
from ptacancel.core.treatment import CANCEL_BOTH
from ptacancel.noise.fitting import fit_noise
from ptacancel.simulation.signals import smooth_noise
from ptacancel.timing.references.files import ReferenceFiles
from tests.real_data.injections import assert_finds_a_microsecond
from tests.support import ROOT, read_json, rms, runner_of, without_unmeasurable, write_array
from tests.timing_support import assert_matches_stock, stock_solution

LONG_SPAN = ["B1855+09", "J0030+0451", "J0613-0200", "J1744-1134", "J2317+1439"]
# S/N of the standard statistic from an independent prototype; it does not depend on the grid.
STANDARD = {
    ("DE440", "TT(BIPM2019)"): "0.283",
    ("DE440", "TT(TAI)"): "0.876",
    ("DE421", "TT(BIPM2019)"): "-0.396",
    ("DE421", "TT(TAI)"): "0.173",
}
# The S/N and the price of the others.
CANCELLED = {
    "kernel_optimal": ("0.789", "2.2"),
    "kernel_blind": ("0.505", "4.8"),
    "paper_pairs": ("0.353", "77"),
}


@pytest.fixture(scope="module")
def ng11(data, offline):
    def analysis(*inputs, kind=Analysis, **options):
        defaults = offline | {
            "config": ROOT / "configs/nanograv.yaml",
            "noise": data / "ng11/noise",
        }
        return kind(*inputs or [data / "ng11"], **defaults | options)

    return analysis


@pytest.fixture(scope="module")
def both(ng11):
    return ng11(), ng11(ephem="DE421", clock="TT(TAI)")


def injected(ng11, folder, signal, **options):
    """The combinations of `signal` alone, on the real TOAs, timing models and noise."""
    pulsars = (entry.load() for entry in ng11(kind=runner_of, **options).release.entries)
    pulsars = (dataclasses.replace(p, residuals=signal(p), flags={}) for p in pulsars)
    return ng11(write_array(pulsars, folder), **options).combine().tables["combinations"]


def test_smooth_noise_cancels(ng11, both, tmp_path, measured):
    assert both[0].kernel().summary["array"]["n_toas"] == 247_475
    dates = np.linspace(53216, 57388, 400) * DAY
    noise = smooth_noise(dates, YEAR, 1, 5e-7 / np.sqrt([1, 3, 3, 3]), np.random.default_rng(0))
    table = injected(
        ng11,
        tmp_path,
        lambda p: noise(p.toas) @ CANCEL_BOTH.patterns(p.direction[None])[0],
    )
    left = [rms(table[f"I_{index}"]) for index in range(1, 39)]
    measured("ng11: ns left of 500, worst combination", 1e9 * np.max(left), "under 0.5 ns")


def test_a_sinusoid_survives(ng11, tmp_path, measured):
    five = ng11(pulsars=LONG_SPAN)
    weights = dict(five.kernel().tables["kernel"].iterrows())

    def wave(times):
        return 1e-6 * np.sin(2 * np.pi * 11e-9 * times)

    table = injected(ng11, tmp_path, lambda p: weights[p.name] * wave(p.toas), pulsars=LONG_SPAN)
    expected = without_unmeasurable(
        table["mjd"], wave(table["mjd"].value * DAY), np.isfinite(table["I_1"])
    )
    gain = np.nansum(table["I_1"] * expected) / np.nansum(expected**2)
    measured("ng11: part of 11 nHz that comes through", gain, "1.00")
    assert np.isfinite(table["I_1"]).sum() > 45


def test_combinations_ignore_the_references(both, measured):
    one, other = (analysis.combine().tables["combinations"] for analysis in both)
    moves = [rms((one[f"I_{i}"] - other[f"I_{i}"]) / one[f"I_{i}_err"]) for i in range(1, 39)]
    measured("ng11: worst move of a combination, in error bars", np.max(moves), "0.0008")
    assert 0.7 < rms([one[f"I_{i}"] / one[f"I_{i}_err"] for i in range(1, 39)]) < 1.4


def test_reconstruction_follows_the_published_differences(both, data, measured):
    one, other = (analysis.reconstruct().tables["reconstruction"] for analysis in both)
    mjd, valid = one["mjd"].value, np.isfinite(one["clock"])
    clock = np.loadtxt(data / "clock/T2runtime/clock/tai2tt_bipm2019.clk", usecols=(0, 1))
    earths = []
    for name in ("DE440", "DE421"):
        with SPK.open(ReferenceFiles(offline=True).ephemeris(name).path) as kernel:
            earths.append(sum(kernel[leg].compute(2400000.5, mjd) for leg in ((0, 3), (3, 399))))
    published = [32.184 - np.interp(mjd, *clock.T), *(earths[0] - earths[1]) / 299792.458]
    for name, series in zip(("clock", "e_x", "e_y", "e_z"), published, strict=True):
        expected, found = (
            without_unmeasurable(mjd, series, valid)[valid],
            (other[name] - one[name])[valid],
        )
        measured(f"ng11: correlation of {name}", np.corrcoef(found, expected)[0, 1], "above 0.997")
        assert rms(found) / rms(expected) == pytest.approx(1, abs=0.1)


def assert_rows(rows, measured):
    for references, row in rows.items():
        measured(f"ng11: standard, {references}", row["standard"]["snr"], STANDARD[references])
    for name, (snr, _) in CANCELLED.items():
        snrs = [row[name]["snr"] for row in rows.values()]
        measured(f"ng11: range of {name} over {len(rows)} choices", np.ptp(snrs), "under 0.001")
        measured(f"ng11: {name}", snrs[0], snr)


def test_statistics_under_two_choices(both, measured):
    summaries = [analysis.xcorr_snr().summary for analysis in both]
    assert_rows(
        {(s["array"]["ephemeris"], s["array"]["timescale"]): s for s in summaries}, measured
    )
    for name, (_, price) in CANCELLED.items():
        measured(f"ng11: price of {name}", summaries[0]["price"][name], price)
    (warning,) = summaries[0]["warnings"]
    assert warning.startswith("J2145-0750") and "smooth dimensions" in warning


@pytest.mark.long
def test_statistics_under_four_choices(ng11, measured):
    analysis = ng11(ephem="DE440,DE421", clock="TT(BIPM2019),TT(TAI)")
    rows = analysis.compare().summary["runs"]
    assert_rows({(row["ephemeris"], row["timescale"]): row for row in rows}, measured)


@pytest.mark.parametrize("name", ["J1453+1902", "J2229+2643", "J0740+6620"])
def test_residuals_are_stock_pints(ng11, data, name):
    (entry,) = ng11(kind=runner_of, pulsars=name).release.entries
    assert_matches_stock(
        entry.load(),
        stock_solution(entry.source.path, entry.source.tim, data / "clock", "BIPM2019"),
    )


@pytest.mark.parametrize(
    "names", ["B1855+09,J0030+0451,J1455-3330", pytest.param("", marks=pytest.mark.long)]
)
def test_fit_noise_gives_the_published_efacs(ng11, data, names, measured):
    ratios = []
    for entry in ng11(kind=runner_of, pulsars=names).release.entries:
        pulsar, published = entry.load(), read_json(data / f"ng11/noise/{entry.name}_noise.json")
        fit = fit_noise(pulsar, 11.4 * YEAR)
        for backend, count in zip(*np.unique(pulsar.backends, return_counts=True), strict=True):
            if count >= 500:
                ratios.append(
                    fit.values[f"{backend}_efac"] / published[f"{entry.name}_{backend}_efac"]
                )
    worst = 100 * np.abs(np.array(ratios) - 1).max()
    measured(f"ng11: worst EFAC of {len(ratios)} backends, % off", worst, "within 8.3 %")


def test_no_error_is_claimed_and_an_injected_one_is_found(ng11, both, tmp_path, measured):
    clock, ephemeris = both[0].reconstruct().summary["significance"].values()
    assert clock["p_value"] < 1e-3 and not clock["detected"] and not ephemeris["detected"]
    measured("ng11: robust p of a clock error", clock["robust_p_value"], "0.39")
    assert_finds_a_microsecond(ng11(kind=runner_of))

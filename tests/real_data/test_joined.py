"""The three public releases as one array."""

import dataclasses

import pytest

from ptacancel import Analysis
from ptacancel.analysis.correlation.statistics import Correlator
from ptacancel.core.sources import REFERENCES, SiteClocks
from ptacancel.core.statistics import BOUNDED, KERNEL_BLIND, STANDARD
from ptacancel.core.treatment import LARGEST_ERROR, Treatment
from ptacancel.output.layout import render
from ptacancel.pipeline.prepared import prepare
from tests.real_data.releases import options_of
from tests.support import read_json, runner_of

long = pytest.mark.long
MODEL = {"gw_log10_amp": -14.65, "gw_freqs": 14}
_OF_THE_ANALYSIS = ("gw_log10_amp", "gw_freqs")


@pytest.fixture(scope="module")
def joined(data):
    each = {name: options_of(name, data) for name in ("ng11", "epta", "ppta")}
    return {
        "releases": {
            name: {key: value for key, value in own.items() if key not in _OF_THE_ANALYSIS}
            for name, own in each.items()
        }
    }


def estimates(prepared, *statistics):
    correlator = Correlator(prepared.array_with_common, prepared.common)
    return [correlator.estimate(statistic) for statistic in statistics]


def test_a_pulsar_of_three_releases_under_two_names(joined):
    found = Analysis(**joined, pulsars="B1855+09").check().summary
    assert found["array"]["releases"] == {name: ["J1857+0943"] for name in joined["releases"]}
    assert found["pulsars"][0]["chi2_per_dof"] == pytest.approx(1, abs=0.1)
    assert not found["releases"]["overlaps"]
    checks = found["releases"]["checks"]
    assert len(checks) == 3 and all(c["dof"] > 10 and not c["disagrees"] for c in checks)


def test_epta_dr2new_is_found_within_dr2(data):
    name = "J1744-1134"
    releases = {
        "new": {k: v for k, v in options_of("epta", data).items() if k not in _OF_THE_ANALYSIS},
        "full": {"inputs": data / "epta-dr2"},
    }
    release = runner_of(releases=releases, pulsars=name).release
    ((overlap,),), counts = (
        release.overlaps.values(),
        {p.release: p.n_toas for p in release.whole[0].parts},
    )
    assert (overlap.kept, overlap.dropped) == ("full", "new")
    assert overlap.n_toas > 0.95 * counts["new"]


# Pulsars, the standard statistic's error and S/N, and the S/N and price of bounded and of
# kernel_blind, from an independent prototype.
PROTOTYPE = {
    "joined": (59, 1.6e-30, 1.46, 1.43, 1.01, 2.28, 2.1),
    "epta": (25, 2.9e-30, 3.60, 3.54, 1.01, 2.37, 2.2),
    "ppta": (14, 2.8e-30, 0.30, 0.29, 1.02, 0.93, 9.0),
    "ng11": (42, 4.4e-30, -0.16, -0.17, 1.01, 0.07, 3.3),
}
# Its sizes of the clock's, the ephemeris's and each site's error, with its S/N and price.
_STEEP = (LARGEST_ERROR,) * 3, KERNEL_BLIND
WITH_SITES = {
    "joined": [(*_STEEP, 2.47, 2.2)],
    "epta": [(*_STEEP, 2.58, 2.18), ((1e-8, 3e-8, 1e-7), BOUNDED, 2.62, 1.05)],
}
_HIDDEN = pytest.mark.xfail(strict=True, reason="cancelling hides ng11's red noise from the refit")


@long
@pytest.mark.parametrize("name", ["joined", "epta", "ppta", pytest.param("ng11", marks=_HIDDEN)])
def test_the_prototypes_figures(joined, name, measured):
    """Its cancelling allowed for 100 us of a steep error, which is less than ours does."""
    runner = runner_of(**joined, **MODEL)
    release = (
        runner.release if name == "joined" else runner.release.of_only([name], runner.workspace)
    )
    prepared = prepare(release, runner.settings, runner.workspace)
    standard, bounded, ours = estimates(prepared, STANDARD, BOUNDED, KERNEL_BLIND)
    steep = Treatment.of(dict.fromkeys(REFERENCES, LARGEST_ERROR))
    (blind,) = estimates(dataclasses.replace(prepared, treatment=steep), KERNEL_BLIND)
    count, sigma, *expected = PROTOTYPE[name]
    for label, each in (
        ("standard", standard),
        ("bounded", bounded),
        ("blind", ours),
        ("steep", blind),
    ):
        measured(f"{name}: {label} S/N", each.snr)
        measured(f"{name}: {label} price", each.sigma / standard.sigma)
    measured(f"{name}: standard sigma", standard.sigma)
    assert len(prepared.pulsars) == count
    assert standard.sigma == pytest.approx(sigma, rel=0.15, abs=0)
    assert [standard.snr, bounded.snr, blind.snr] == pytest.approx(
        [*expected[:2], expected[3]], abs=0.4
    )
    prices = [each.sigma / standard.sigma for each in (bounded, blind)]
    assert prices == pytest.approx([expected[2], expected[4]], rel=0.15)
    for sizes, statistic, snr, price in WITH_SITES.get(name, ()):
        sources = (*REFERENCES, SiteClocks(prepared.sites))
        treatment = Treatment.of(dict(zip(sources, sizes, strict=True)))
        (found,) = estimates(
            dataclasses.replace(prepared, treatment=treatment, bounds=treatment), statistic
        )
        measured(f"{name}: {statistic.name} price with sites", found.sigma / standard.sigma)
        assert measured(f"{name}: {statistic.name} S/N with sites", found.snr) == pytest.approx(
            snr, abs=0.4
        )
        assert found.sigma / standard.sigma == pytest.approx(price, rel=0.15)


@long
def test_errors_do_not_move_the_refitted_join(joined, tmp_path, measured):
    errors = {"add_clock": "3us", "add_ephemeris": "3us", "add_site": "all:3us"}
    render(runner_of(**joined, **errors, output=tmp_path).do("inject")).write(tmp_path, plots=False)
    before = estimates(runner_of(**joined, cancel="all").prepared, KERNEL_BLIND, STANDARD)
    wrong = runner_of(tmp_path, cancel="all", refit_red=True).prepared
    after = estimates(wrong, KERNEL_BLIND, STANDARD)
    moved = abs(after[0].snr - before[0].snr)
    assert measured("joined: move with 3 us of each error", moved, "under 0.05") < 0.05
    assert before[0].snr > 2 and abs(after[1].snr - before[1].snr) > 1


@long
def test_enterprise_finds_the_same_standard_statistic(joined, tmp_path, measured):
    pytest.importorskip("enterprise", reason="enterprise comes with the 'validate' extra")
    from tests.real_data.enterprise_joined import standard_statistic

    runner = runner_of(**joined, **MODEL, output=tmp_path)
    render(runner.do("ingest")).write(tmp_path, plots=False)
    (ours,) = estimates(runner.prepared, STANDARD)
    noise = read_json(tmp_path / "array_noise.json")
    amp2, sigma = standard_statistic(tmp_path, noise, runner.release.span, 14, -14.65)
    assert sigma == pytest.approx(ours.sigma, rel=0.002, abs=0)
    assert (
        measured("joined: S/N from enterprise's", abs(amp2 / sigma - ours.snr), "within 0.001")
        < 1e-3
    )

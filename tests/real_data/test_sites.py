"""The observatories' own clocks in the public releases."""

import numpy as np
import pytest

from ptacancel import Analysis
from ptacancel.analysis.correlation.statistics import Correlator
from ptacancel.core.statistics import KERNEL_BLIND
from ptacancel.noise.model import Spectrum
from ptacancel.output.layout import render
from ptacancel.simulation.signals import background
from ptacancel.timing.references.clock_files import read_clock
from tests.real_data.releases import options_of
from tests.support import rms, runner_of, with_data, without_unmeasurable

long = pytest.mark.long


def injected(folder, options, **added):
    render(runner_of(**options, **added, output=folder).do("inject")).write(folder, plots=False)
    return folder


def events_of(summary):
    return [(site, event) for site, each in summary["sites"].items() for event in each["events"]]


def test_site_errors_do_not_move_eptas_signal(data, tmp_path, measured):
    epta, snrs = options_of("epta", data), {}
    model = {"cancel": "all", "gw_log10_amp": -14.65, "statistics": ["standard", "kernel-blind"]}
    snrs["as published"] = Analysis(**epta | model | {"gw_freqs": 14}).xcorr_snr().summary
    wrong = injected(tmp_path / "wrong", epta, add_site="all:3us")
    snrs["wrong"] = Analysis(wrong, **model).xcorr_snr().summary
    moved = {
        k: abs(np.ptp([s[k]["snr"] for s in snrs.values()])) for k in ("standard", "kernel_blind")
    }
    assert measured("epta: 3 us at each site", moved["kernel_blind"], "under 0.01") < 0.01
    assert moved["standard"] > 1 and snrs["wrong"]["kernel_blind"]["snr"] > 1.5


@long
def test_a_background_under_site_errors_is_recovered_in_epta(data, tmp_path, measured):
    """One sky's A^2 scatters by 40 %, so many more are added after the reduction."""
    stored = injected(tmp_path / "stored", options_of("epta", data), add_site="all:3us")
    prepared = runner_of(stored, cancel="all", gw_log10_amp=np.log10(3e-14)).prepared
    array, spectrum = (
        prepared.array,
        Spectrum.over(prepared.release.span, 30, np.log10(3e-14), 13 / 3),
    )

    def recovered(array):
        return Correlator(array, prepared.common).estimate(KERNEL_BLIND).amp2 / spectrum.amp2

    found = []
    for seed in range(100):
        waves = background(spectrum, array.directions, np.random.default_rng([seed, 6, 0]))
        rows = [p.data + p.smooth @ waves(p.nodes)[:, i] for i, p in enumerate(array.pulsars)]
        found.append(recovered(with_data(array, rows)))
    loud = injected(tmp_path / "loud", {"inputs": [stored]}, add_background=3e-14, seed=4)
    whole = runner_of(loud, cancel="all", gw_log10_amp=np.log10(3e-14)).prepared.array
    assert recovered(whole) == pytest.approx(found[4], abs=0.01) and found[4] > 0.5
    error = measured("epta: error of the mean A^2", np.std(found) / 10)
    assert abs(measured("epta: mean A^2 over the injected", np.mean(found)) - 1) < 3 * error < 0.15


def _missed(*case):
    reason = "the site's own wander is as large as a fifth of the step"
    return pytest.param(*case, marks=[long, pytest.mark.xfail(reason=reason)])


@pytest.mark.parametrize(
    ("release", "site", "mjd"),
    [
        ("epta", "effelsberg", 58000),
        pytest.param("epta", "effelsberg", 56800, marks=long),
        pytest.param("epta", "jodrell", 56500, marks=long),
        pytest.param("epta", "jodrell", 56700, marks=long),
        pytest.param("epta", "jodrell", 57250, marks=long),
        pytest.param("epta", "jodrell", 57500, marks=long),
        _missed("epta", "effelsberg", 56300),
        _missed("epta", "effelsberg", 57400),
        _missed("epta", "jodrell", 57000),
        _missed("epta", "jodrell", 58000),
        _missed("epta", "jodrell", 58500),
        pytest.param("epta", "nancay", 57000, marks=long),
        pytest.param("epta", "nancay", 58000, marks=long),
        ("ng11", "gbt", 56200),
        pytest.param("ng11", "gbt", 56700, marks=long),
        pytest.param("ng11", "arecibo", 56200, marks=long),
        pytest.param("ng11", "arecibo", 56700, marks=long),
    ],
)
def test_an_injected_step_is_found_at_its_site_alone(data, tmp_path, release, site, mjd, measured):
    folder = injected(tmp_path, options_of(release, data), add_step=f"{site}:{mjd}:1us")
    ((owner, event),) = events_of(Analysis(folder).reconstruct().summary)
    assert (owner, event["kind"]) == (site, "step")
    assert measured(f"step at {site}, {mjd}: days off", abs(event["mjd"] - mjd)) < 60
    assert measured(f"step at {site}, {mjd}: % off", abs(1e8 * event["size"] - 100)) < 20


@long
def test_the_parkes_day_is_found_and_ng11_claims_nothing(data, measured):
    found = Analysis(**options_of("ppta", data, clipped=False)).reconstruct().summary
    (day,) = (event for _, event in events_of(found) if int(event["mjd"]) == 57643)
    assert day["kind"] == "day" and len(day["pulsars"]) == 5 and "2016-09-12" in day["statement"]
    measured("ppta-dr3: the bad day, us", 1e6 * day["size"], "-5.5 µs")
    found = Analysis(**options_of("ng11", data)).reconstruct().summary
    assert set(found["sites"]) >= {"arecibo", "gbt"} and not events_of(found)


@long
def test_a_wrong_clock_file_of_epta_is_followed_and_corrected(
    data, tmp_path, tmp_path_factory, measured
):
    def error(mjd):
        return 6e-7 * np.sin(mjd / 150) + 4e-7 * np.cos(mjd / 260)

    epta = options_of("epta", data)
    (source,) = (data / "clock").rglob("obspm2gps.clk")
    table = read_clock(source.read_text(), source)
    days = np.union1d(table.dates, np.arange(54000.0, table.dates[-1]))
    rows = np.column_stack([days, np.interp(days, table.dates, table.seconds) + error(days)])
    np.savetxt(tmp_path / source.name, rows, header=f"{table.source} {table.target}")
    epta["clock_dir"] = [tmp_path, *epta["clock_dir"]]

    found = Analysis(**epta).reconstruct()
    assert [s for s, each in found.summary["sites"].items() if each["detected"]] == ["nancay"]
    series = found.tables["reconstruction_sites"]
    mjd, valid = np.array(series["mjd"]), np.isfinite(series["nancay"])
    ours, truth = (
        without_unmeasurable(mjd, each, valid)[valid]
        for each in (np.array(series["nancay"]), error(mjd))
    )
    assert (
        measured("epta: correlation with the clock file's error", np.corrcoef(ours, truth)[0, 1])
        > 0.95
    )
    out = tmp_path_factory.mktemp("found")
    found.write(out, plots=False)
    after = Analysis(**epta, site_corrections=out / "sites/nancay.clk").reconstruct()
    left = without_unmeasurable(
        mjd, np.array(after.tables["reconstruction_sites"]["nancay"]), valid
    )
    assert not after.summary["sites"]["nancay"]["detected"]
    assert measured("epta: part of it left", rms(left) / rms(truth)) < 0.15

"""Pulsars in memory, a user's own correlation and spectrum, and results in a notebook."""

import copy
import types

import numpy as np
import pint.models
import pint.toa
import pytest
import scipy.optimize

from ptacancel import Analysis, PtacancelError, simulate
from ptacancel.core.constants import YEAR
from tests.support import QUIET, simulated, write_array
from tests.timing_support import PAR, stock_pint, tim_lines, timed, write_pair

SMALL = {"n_pulsars": 8, "years": 5, "cadence_days": 25, "radio_frequencies": (1400.0,)}


def snrs(analysis):
    summary = analysis.xcorr_snr().summary
    return [summary[name]["snr"] for name in ("standard", "kernel_blind")]


def test_arrays_and_objects_give_what_files_do_and_are_not_changed(tmp_path, capfd):
    expected = snrs(Analysis(write_array(simulated(1, **SMALL), tmp_path)))
    arrays = simulate(1, **SMALL)
    noise = {key: np.float64(v) for each in arrays for key, v in each.pop("noisedict").items()}
    objects, before = [types.SimpleNamespace(**each) for each in arrays], copy.deepcopy(arrays)
    for pulsars in (arrays, iter(objects), {each["name"]: each for each in arrays}):
        assert snrs(Analysis(pulsars, noise=noise)) == pytest.approx(expected, rel=1e-6)
    np.testing.assert_equal(arrays, before)
    halves = {"one": arrays[:4], "other": {"inputs": objects[4:], "noise": noise}}
    assert len(Analysis(releases=halves).kernel().summary["array"]["releases"]) == 2
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"toaerrs": None}, "no toaerrs"),
        ({"residuals": [1.0, 2.0]}, "a row for each TOA"),
        ({"pos": None}, "no direction"),
        ({"toas": np.linspace(53000, 54000, 40)}, "look like MJDs"),
        ({"toaerrs": 0.5}, "Give seconds"),
        ({"residuals": np.full(40, np.nan)}, "not finite"),
    ],
)
def test_bad_arrays_name_the_pulsar_and_the_remedy(change, words):
    toas = np.linspace(53000, 54000, 40) * 86400
    good = {"name": "J1", "pos": [0, 0, 2], "toas": toas, "residuals": 0 * toas, "toaerrs": 1e-6}
    assert "quadratic" in Analysis(good).check().summary["warnings"][0]
    with pytest.raises(PtacancelError, match=f"J1.*{words}"):
        Analysis(good | change)


def test_pints_objects_are_timed_as_their_files_are(tmp_path):
    par = f"# Format: pint\n{PAR}EFAC -f A 2\nTNREDAMP -12\nTNREDGAM 3\n"
    tim = tim_lines(flags="-f A -pp_dm 10.001 -pp_dme 2e-4", subbands=2)
    expected = timed(tmp_path, par, tim)
    with stock_pint(tmp_path) as ephem:
        paths = list(map(str, write_pair(tmp_path, par, tim)))
        model = pint.models.get_model(paths[0])
        toas = pint.toa.get_TOAs(paths[1], ephem=ephem, include_bipm=False)
        analysis, before = Analysis((model, toas)), model.as_parfile(include_info=False)
    found = analysis._runner.release.entries[0].load()
    assert (
        found.noise == pytest.approx(expected.noise)
        and model.as_parfile(include_info=False) == before
    )
    assert np.ptp(found.after_fit((found.residuals - expected.residuals)[:, None])) < 1e-9
    np.testing.assert_allclose(found.dispersion.residuals, expected.dispersion.residuals)
    assert (found.model["ephemeris"], found.model["timescale"]) == (ephem.upper(), "TT(TAI)")
    with pytest.raises(PtacancelError, match="as the pair"):
        Analysis([model, model, toas])


def test_a_broken_power_law_and_a_scalar_mode_are_added_from_outside_and_recovered():
    def breathing(directions):
        return (3 + directions @ directions.T) / 8 + np.eye(len(directions)) / 2

    def broken(f, log10_A=-13.3, log10_fb=-7.7):
        steep = 100**log10_A / (12 * np.pi**2) * YEAR**3 * (f * YEAR) ** (-13 / 3)
        return steep * (1 + (f / 10**log10_fb) ** 10) ** (13 / 30)

    own = {"correlation": breathing, "spectrum": broken}
    plan = QUIET | {"n_pulsars": 20, "years": 8, "background_amplitude": 10**-13.3}
    analysis = Analysis(simulate(**own, **plan), gw_freqs=30, sample_red="stated")
    likelihood = analysis.likelihood("standard", **own)
    cost = lambda x: -likelihood({"gw_log10_A": x[0], "gw_log10_fb": x[1]})  # noqa: E731
    best = scipy.optimize.minimize(cost, [-14, -8], method="Nelder-Mead", tol=0.01)
    assert best.x == pytest.approx([-13.3, -7.7], abs=0.06)
    assert -best.fun > analysis.likelihood("standard", spectrum=broken)({"gw_log10_A": -13.3}) + 50


def test_the_statistics_and_the_sensitivity_take_them_too():
    def quadrupole(one, other):
        return 1.0 if np.array_equal(one, other) else (3 * (one @ other) ** 2 - 1) / 2

    def shallow(f):
        return f**-3.0

    own = {"correlation": quadrupole, "spectrum": shallow}
    plan = {"n_pulsars": 24, "years": 5, "background_amplitude": 1e-13, "source_strain": 0}
    analysis = Analysis(simulate(**own, **plan), statistics="kernel_blind", n_freqs=4)
    ours, usual = (analysis.xcorr_snr(**each) for each in (own, {}))
    blind = ours.summary["kernel_blind"]
    assert blind["detected"] and blind["amplitude"] == pytest.approx(1e-13, rel=0.15, abs=0)
    assert blind["snr"] > usual.summary["kernel_blind"]["snr"] and "quadrupole" in str(ours)
    assert usual.summary["kernel_blind"]["amplitude"] != pytest.approx(1e-13, rel=0.15, abs=0)
    tables = [analysis.sensitivity(c).tables["sensitivity"] for c in ("monopole", "hellings_downs")]
    assert np.all(tables[0]["gwb_standard"] < 0.6 * tables[1]["gwb_standard"])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"correlation": "helings_downs"}, "Did you mean 'hellings_downs'"),
        ({"correlation": lambda d: d}, "symmetric matrix"),
        ({"correlation": lambda d: 1 - 2 * np.eye(len(d))}, "no covariance"),
        ({"spectrum": lambda f, a=1: -f}, "not negative"),
        ({"treatment": "exact"}, "Unknown treatment"),
        ({"sources": ["moon"]}, "moon"),
        ({"priors": {"gw_log10_A": (-11, -18)}}, r"Give \(low, high\)"),
        ({"priors": {"gw_log10A": -15}}, "Did you mean 'gw_log10_A'"),
    ],
)
def test_a_bad_model_is_an_error_that_can_be_caught(feathers, given, words):
    with pytest.raises(PtacancelError, match=words):
        Analysis(feathers).likelihood(**given)({})


def test_a_result_is_brief_and_gives_its_table_and_figures(tmp_path):
    pulsars = simulate(**SMALL)
    pulsars[0]["name"] = "<b>J1"
    result = Analysis(pulsars, nulls=0, leave_one_out=False).run()
    assert len(repr(result)) < 700 and "8 pulsars" in repr(result)
    page = result._repr_html_()
    assert "<td>xcorr kernel_blind</td>" in page and "&lt;b&gt;J1" in page and "<b>" not in page
    assert "xcorr_binned" in result.plots and len(result.figure("xcorr_binned").axes) == 3
    with pytest.raises(PtacancelError, match="xcorr_binned"):
        result.figure("nothing")

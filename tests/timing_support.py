"""Small par and tim files, and stock PINT reading them offline."""

import contextlib
import warnings
from unittest import mock

import numpy as np
import pint.models
import pint.observatory
import pint.observatory.topo_obs
import pint.residuals
import pint.toa
from pint.observatory.clock_file import ClockFile

from ptacancel.timing.bridge.engine import time_pulsar
from ptacancel.timing.bridge.toas import pint_session
from ptacancel.timing.references.files import TAI, ReferenceFiles

# It spins so slowly that TOAs on whole turns of the day stay within one pulse of the model.
PAR = """PSRJ J1200+1000
RAJ 12:00:00.0 1
DECJ +10:00:00.0 1
PMRA 5 1
PMDEC -3 1
F0 0.0001 1
F1 -1e-22 1
PEPOCH 55000
POSEPOCH 55000
DM 10
"""
ORBIT = "PB 3.5 1\nA1 2.5 1\nTASC 55000.1 1\nEPS1 1e-5 1\nEPS2 -2e-5 1\n"


def tim_lines(count=20, site="coe", flags="", subbands=1):
    return [
        f" t{row} {1400 - 50 * sub} {55000 + 31.25 * row + 1e-8 * sub:.13f} 1.0 {site} {flags}"
        for row in range(count)
        for sub in range(subbands)
    ]


def write_pair(folder, par=PAR, tim=None):
    paths = folder / "pulsar.par", folder / "pulsar.tim"
    paths[0].write_text(par)
    paths[1].write_text("\n".join(["FORMAT 1", *(tim or tim_lines()), ""]))
    return paths


def timed(folder, par=PAR, tim=None, ephemeris="DE440", timescale=TAI):
    files = ReferenceFiles((folder,), offline=True)
    pair = write_pair(folder, par, tim)
    return time_pulsar(*pair, files.ephemeris(ephemeris), timescale, files).pulsar


def difference(one, other):
    """Between two sets of residuals, less the offset that is always fitted."""
    change = one.residuals - other.residuals
    return change - change[0]


def write_clocks(folder, last=60000, parkes=2e-6):
    contents = {
        "gps2utc.clk": "# UTC(GPS) UTC\n50000 1e-8\n60000 -1e-8\n",
        "pks2gps.clk": f"# UTC(PKS) UTC(GPS)\n50000 0\n{last} {parkes}\n",
        "gbt2gps.clk": "# UTC(GBT) UTC(GPS)\n50000 0\n60000 1e-4\n",
        "tai2tt_bipm2021.clk": "# TAI TT(BIPM2021)\n50000 32.184026\n60000 32.184028\n",
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in contents.items():
        (folder / name).write_text(text)
    return folder


@contextlib.contextmanager
def stock_pint(clock_dir):
    """Only PINT's search for clock files, which needs a network, is replaced."""
    files = ReferenceFiles((clock_dir,), offline=True)

    def find(name, format, bogus_last_correction=False, **_):
        path = files.clock_file(name)
        return ClockFile.read(path, format=format, bogus_last_correction=bogus_last_correction)

    for site in pint.observatory.Observatory._registry.values():
        site._clock = None
    with (
        pint_session(files.ephemeris("DE440")) as pint_ephem,
        mock.patch.multiple(
            pint.observatory, find_clock_file=find, _gps_clock=None, _bipm_clock_versions={}
        ),
        mock.patch.object(pint.observatory.topo_obs, "find_clock_file", find),
        warnings.catch_warnings(action="ignore"),
    ):
        yield pint_ephem


def stock_solution(par, tim, clock_dir, bipm):
    """Residuals, design matrix, parameters, barycentric times and frequencies, in time order."""
    with stock_pint(clock_dir) as pint_ephem:
        model = pint.models.get_model(str(par))
        planets = bool(model.PLANET_SHAPIRO.value)
        toas = pint.toa.get_TOAs(
            str(tim), ephem=pint_ephem, include_bipm=True, bipm_version=bipm, planets=planets
        )
        residuals = pint.residuals.Residuals(toas, model).time_resids.value
        design, names, _ = model.designmatrix(toas)
        times = np.array(model.get_barycentric_toas(toas).value * 86400, float)
        radio = np.array(model.barycentric_radio_freq(toas).value, float)
    order = np.lexsort((residuals, radio, times))
    return residuals[order], design[order], names, times[order], radio[order]


def assert_matches_stock(pulsar, solution):
    """Returns the largest difference between the residuals."""
    residuals, design, names, times, radio = solution
    excess = pulsar.residuals - residuals
    largest = np.abs(excess - excess.mean()).max()
    assert largest < 1e-10
    assert sorted(names) == sorted(pulsar.model["parameters"])
    design = design[:, [names.index(name) for name in pulsar.model["parameters"]]]
    assert np.all(np.abs(pulsar.design - design) <= 1e-7 * np.abs(design).max(axis=0))
    np.testing.assert_allclose(pulsar.toas, times, rtol=0, atol=2e-6)
    np.testing.assert_allclose(pulsar.radio_frequencies, radio, rtol=1e-11)
    return largest

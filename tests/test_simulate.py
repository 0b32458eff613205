import numpy as np
import pytest
from astropy.table import Table

from ptacancel.core.constants import DAY
from ptacancel.core.sky import hellings_downs
from ptacancel.noise.model import Spectrum
from ptacancel.simulation import signals
from ptacancel.simulation.partim import par_and_tim
from tests import chance
from tests.chance import (
    assert_covariance,
)
from tests.support import ROOT, SAMPLE, noise_of, rms, runner_of, simulated, simulation
from tests.timing_support import timed


def test_par_and_tim_give_back_the_residuals_and_the_noise(tmp_path):
    plan = {"subbands": 2, "ecorr": 1e-7, "equad": 2e-7, "efac": 1.2, "dm_amplitude": 1e-14}
    (pulsar,) = simulated(n_pulsars=1, years=3, radio_frequencies=(800.0, 1400.0), **plan)
    par, tim = par_and_tim(pulsar, np.random.default_rng(0))
    read = timed(tmp_path, par, tim.splitlines()[1:])
    rows = [int(name[1:]) for name in read.flags["name"]]
    assert np.ptp(read.residuals - pulsar.residuals[rows]) < 2e-9
    ours, theirs = noise_of(pulsar, 1e8), noise_of(read, 1e8)
    np.testing.assert_allclose(theirs.variances, ours.variances[rows], rtol=1e-3)
    for one, other in zip(ours.processes, theirs.processes, strict=True):
        np.testing.assert_allclose(one.spectrum.rms, other.spectrum.rms, rtol=1e-3)


def test_background_has_hellings_downs_correlations():
    sky, rng = simulation(n_pulsars=6).directions, chance.generator(0)
    spectrum = Spectrum.over(1e8, 10000, -14, 0)
    amplitudes = signals.background(spectrum, sky, rng).amplitudes / spectrum.rms[:, None]
    assert_covariance(amplitudes.T, hellings_downs(sky))


def test_seeds_and_sampling():
    one, again, other = (simulated(seed)[1] for seed in (1, 1, 2))
    assert np.array_equal(one.residuals, again.residuals) and one.name != other.name
    steps = np.diff(one.site_toas) / DAY
    assert steps.max() > 150 and steps.std() > 5


def test_sample_data_comes_from_its_config(cli):
    cli("simulate", "-c", ROOT / "configs/sample.yaml", "-o", "again")
    assert sum(path.stat().st_size for path in SAMPLE.iterdir()) < 1e6
    for ours, theirs in zip(
        *(runner_of(f).release.entries for f in (SAMPLE, "again")), strict=True
    ):
        assert np.ptp(ours.load().residuals - theirs.load().residuals) < 2e-9
    assert (
        rms(Table.read("again/truth.ecsv")["clock"] - Table.read(SAMPLE / "truth.ecsv")["clock"])
        < 1e-15
    )


@pytest.mark.parametrize(
    "plan",
    ["{years: 2, gaps: 9}", "{ecorr: 1e-7}", "{n_pulsars: 1000, cadence_days: 0.5, subbands: 9}"],
)
def test_impossible_plans(cli, tmp_path, plan):
    (tmp_path / "c.yaml").write_text(f"simulation: {plan}\n")
    assert "simulation:" in cli("simulate", "-c", "c.yaml", status=2).stderr

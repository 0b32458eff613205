"""Releases check each other, and a disagreement finds its owner."""

import numpy as np
import pytest

from ptacancel.core.constants import YEAR
from ptacancel.pipeline.jobs.releases import releases_of
from tests import chance
from tests.joins import delayed, split, written
from tests.support import runner_of, simulated

PLAN = {"n_pulsars": 14, "years": 6, "cadence_days": 10, "red_amplitude": 1e-13}
SITES = {"sites": ("gbt", "eff", "jb", "ao"), "sites_per_pulsar": 2}


def wander(pulsar):
    years = pulsar.toas / YEAR
    return 2e-7 * sum(np.sin(2 * np.pi * years / p + p) for p in (0.7, 1.4, 1.9, 2.6))


def checks_of(folder, delay=lambda pulsar: 0, seed=1):
    """Clock and ephemeris errors, a background and red noise are in both, by microseconds."""
    pulsars = simulated(seed, **PLAN, **SITES)
    parts = split(pulsars, us=["gbt", "arecibo"], eu=["effelsberg", "jodrell"])
    parts["us"] = delayed(parts["us"], delay)
    runner = runner_of(releases=written(parts, folder), refit_red=False)
    return releases_of(runner.prepared, runner.settings, runner.workspace).checks


def owners(checks):
    return {(each.owner.kind, each.owner.name) for each in checks if each.disagrees}


def test_all_that_is_achromatic_and_common_leaves_the_releases_in_agreement(tmp_path):
    checks = [
        c for seed in range(3) for c in checks_of(tmp_path / str(seed), seed=chance.fresh(seed))
    ]
    assert len(checks) > 15 and not owners(checks)
    dof = sum(each.dof for each in checks)
    assert sum(each.chi2 for each in checks) == pytest.approx(dof, abs=4 * np.sqrt(2 * dof))
    assert owners(checks_of(tmp_path / "wrong", wander))


@pytest.mark.parametrize(
    ("delay", "expected"),
    [
        (wander, {("release", "us"), ("release", "eu")}),
        (lambda p: 3 * wander(p) * p.direction[0], {("release", "us"), ("release", "eu")}),
        (lambda p: wander(p) * (p.sites == "gbt"), {("site", "gbt"), ("site", "effelsberg")}),
    ],
    ids=["timescale", "ephemeris", "site"],
)
def test_a_shared_disagreement_is_traced(tmp_path, delay, expected):
    """Two releases, or two sites that see the same pulsars, cannot tell which of them is wrong."""
    found = [each for each in checks_of(tmp_path, delay) if each.disagrees]
    assert len(found) > 2 and owners(found) <= expected
    for each in found:
        assert {(o.kind, o.name) for o in (each.owner, *each.rivals)} >= expected


def test_one_pulsars_disagreement_is_its_own(tmp_path):
    name = checks_of(tmp_path / "quiet")[0].pulsar
    checks = checks_of(tmp_path / "wrong", lambda p: 3 * wander(p) * (p.name == name))
    assert owners(checks) == {("pulsar", name)} and 4e-7 < checks[0].rms < 3e-6

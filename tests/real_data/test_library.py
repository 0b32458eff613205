"""The public likelihood on the NANOGrav 11-year set."""

import numpy as np
import pytest

from ptacancel import Analysis
from tests.support import ROOT

pytestmark = pytest.mark.long


@pytest.fixture
def pulsars(data, offline, cli):
    """As enterprise holds them."""
    pytest.importorskip("enterprise", reason="enterprise comes with the 'validate' extra")
    from benchmarks.enterprise_model import read_pulsars

    given = "--noise", data / "ng11/noise", "--clock-dir", offline["clock_dir"]
    cli("ingest", data / "ng11", "-c", ROOT / "configs/nanograv.yaml", *given, "-o", "ng11")
    return read_pulsars("ng11")


def test_it_agrees_with_enterprise_and_ignores_microsecond_errors(pulsars, measured):
    from benchmarks.enterprise_model import array_of, noise_values

    analysis, rng = Analysis(pulsars, noise=noise_values(pulsars)), np.random.default_rng(0)
    names = analysis.likelihood().parameters
    limits = [(-16, -13.5) if name.endswith("A") else (1, 6) for name in names]
    points = [dict(zip(names, rng.uniform(*np.transpose(limits)), strict=True)) for _ in range(5)]
    for correlation in ("uncorrelated", "hellings_downs"):
        theirs, _ = array_of(pulsars, correlation != "uncorrelated", marginalising=True)
        values = np.array(list(map(analysis.likelihood("standard", correlation), points)))
        gaps = values - [theirs.get_lnlikelihood(point) for point in points]
        assert np.ptp(values) > 100
        assert measured(f"ng11 likelihood, {correlation}, from enterprise's", np.ptp(gaps)) < 1e-3

    def differences(of):
        return [
            np.diff(list(map(of.likelihood(name), points))) for name in ("cancelled", "standard")
        ]

    before = differences(analysis)
    for pulsar in pulsars:
        errors = 1e-6 * np.sin(np.outer(pulsar.toas, [1e-8, 3e-8, 5e-8, 7e-8]))
        pulsar.residuals = pulsar.residuals + errors[:, 0] - errors[:, 1:] @ pulsar.pos
    after = differences(Analysis(pulsars, noise=noise_values(pulsars)))
    cancelled, standard = np.abs(np.subtract(after, before)).max(axis=1)
    assert measured("ng11 cancelled likelihood, move with 1 us errors", cancelled) < 0.02
    assert measured("the standard one's", standard) > 10

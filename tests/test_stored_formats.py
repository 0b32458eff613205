"""What earlier releases stored must keep opening. Never regenerate the files in stored/."""

from pathlib import Path

import pytest

from tests.support import read_json


def test_format_1_pulsar_and_config(cli):
    cli("check", "-c", Path(__file__).parent / "stored/format-1/ptacancel.yaml", "-o", "out")
    found = read_json("out/check.json")
    (pulsar,) = found["pulsars"]
    assert (pulsar["n_toas"], pulsar["warnings"], found["array"]["timescale"]) == (
        60,
        [],
        "TT(TAI)",
    )
    assert pulsar["wrms"] == pytest.approx(5.316e-08, rel=1e-3, abs=0)
    assert found["provenance"]["settings"]["grid_step"] == 45

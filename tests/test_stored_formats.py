"""What earlier releases stored must keep opening. Never regenerate the files in stored/."""

from pathlib import Path

import pytest

from tests import surface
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


def test_no_flag_config_key_or_public_name_goes_away():
    assert not surface.promised("interface") - surface.interface()


@pytest.mark.parametrize("command", surface.ARGUMENTS)
def test_no_file_column_or_key_goes_away(cli, command):
    """`paper` is slow, and its own test does this."""
    Path("chain.csv").write_text(surface.CHAIN)
    cli(command, *surface.ARGUMENTS[command], "--plots", "-o", "out")
    surface.assert_nothing_is_lost(command, Path("out"))

"""Par and tim files in which tempo2 finds no residual must have none here.

Each pair in tests/tempo2 has 30 simulated TOAs, shifted until tempo2 2026.04.1 put them within
0.4 ns of its model, with DE440 and the made-up clock files beside them. Only F0 and F1 are fitted,
so the fit hides next to nothing. About 1 ns remains from the two programs' time ephemerides and
from tempo2's rounding.
"""

import re

import pytest

from ptacancel.timing.bridge.engine import time_pulsar
from ptacancel.timing.formats.writers import Reading
from ptacancel.timing.references.files import TAI, ReferenceFiles
from tests.support import ROOT

CASES = ROOT / "tests/tempo2"


def nanoseconds(par, *ignored):
    files, reading = ReferenceFiles((CASES / "clock",), offline=True), Reading(ignored_keys=ignored)
    tim, ephemeris = par.with_suffix(".tim"), files.ephemeris("DE440")
    pulsar = time_pulsar(par, tim, ephemeris, TAI, files, reading).pulsar
    return 1e9 * pulsar.weighted_rms(pulsar.after_fit(pulsar.residuals[:, None])[:, 0])


@pytest.mark.parametrize("par", sorted(CASES.glob("*.par")), ids=lambda path: path.stem)
def test_it_is_read_as_tempo2_reads_it(par):
    assert nanoseconds(par) < 3
    acting = re.match(r"# Each of these moves the TOAs: (.*)", par.read_text())
    for key in acting[1].split() if acting else ["PMRA"]:
        assert nanoseconds(par, key) > 15, key

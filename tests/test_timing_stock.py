"""The fast reading path against stock PINT. This guards the internals that it relies on."""

import numpy as np
import pytest

from tests.timing_support import (
    ORBIT,
    assert_matches_stock,
    stock_solution,
    tim_lines,
    timed,
    write_clocks,
    write_pair,
)

SPIN = "PSR J1200+1000\nF0 300.123456789 1\nF1 -1e-15 1\nPEPOCH 55300\nPOSEPOCH 55300\nDM 90 1\n"
EQUATORIAL = SPIN + "RAJ 12:00:00 1\nDECJ -30:00:00 1\nPMRA 20 1\nPMDEC -9 1\nPX 1.2 1\n"
ECLIPTIC = SPIN + "ELONG 100 1\nELAT -8 1\nPMELONG 5 1\nPMELAT 7 1\nPX 1 1\n"
KEPLER = "PB 60 1\nA1 30 1\nT0 55010 1\nECC 0.1 1\nOM 70 1\nM2 0.3 1\n"
MODELS = {
    "ELL1 and DMX": f"{ECLIPTIC}BINARY ELL1\n{ORBIT}M2 0.2 1\nSINI 0.9 1\nFD1 1e-5 1\n"
    "DMX_0001 1e-3 1\nDMXR1_0001 55100\nDMXR2_0001 55200\nJUMP -fe A 1e-6 1\n",
    "DD, planets and troposphere": f"{EQUATORIAL}BINARY DD\n{KEPLER}SINI 0.8 1\nOMDOT 0.01 1\n"
    "PLANET_SHAPIRO Y\nCORRECT_TROPOSPHERE Y\nNE_SW 5 1\n",
    "DDK": f"{EQUATORIAL}BINARY DDK\n{KEPLER}KIN 70 1\nKOM 30 1\n",
    "BT": f"{ECLIPTIC}BINARY BT\n{KEPLER.replace('M2 0.3 1', 'XDOT 1e-14 1')}",
}


@pytest.mark.parametrize("subbands", [1, 4], ids=["at each TOA", "interpolated"])
@pytest.mark.parametrize("model", MODELS)
def test_residuals_and_design_are_stock_pints(tmp_path, model, subbands):
    tim = tim_lines(12, "pks", "-fe A -to 2e-6", subbands) + tim_lines(3, "coe", "-fe B", subbands)
    pulsar = timed(write_clocks(tmp_path), MODELS[model], tim, timescale="TT(BIPM2021)")
    solution = stock_solution(*write_pair(tmp_path, MODELS[model], tim), tmp_path, "BIPM2021")
    # These TOAs fall at random phases, so the two may choose neighbouring pulses.
    period = 1 / pulsar.model["spin_frequency"]
    excess = pulsar.residuals - solution[0]
    turns = np.round((excess - excess[0]) / period)
    assert_matches_stock(pulsar, (solution[0] + turns * period, *solution[1:]))

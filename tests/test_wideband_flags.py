import numpy as np
import pytest

from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.selection import Selectable
from ptacancel.timing.bridge.wideband import dispersion_data


@pytest.mark.parametrize("flag", ["pp_dm", "pp_dme"])
def test_a_wideband_dm_that_is_no_number_is_refused(flag):
    flags = {"pp_dm": np.array(["10.1", "10.2"]), "pp_dme": np.array(["0.01", "0.01"])}
    flags[flag][1] = "1x"
    toas = Selectable(np.array([55000.0, 55010.0]), np.full(2, 1400.0), np.array(["ao"] * 2), flags)
    with pytest.raises(PtacancelError, match=f"flag -{flag}"):
        dispersion_data(None, range(2), [], [], toas, Notes())

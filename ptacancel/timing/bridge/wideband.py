"""The DM measurements that come with wideband TOAs."""

from typing import Any

import numpy as np

from ptacancel.core.errors import Notes
from ptacancel.core.pulsar import DispersionData
from ptacancel.core.selection import Selectable, flag_numbers
from ptacancel.noise.parlines import NoiseLine, scaled_dm_errors


def dispersion_data(
    model: Any,
    toas: Any,
    parameters: list[str],
    noise_lines: list[NoiseLine],
    selectable: Selectable,
    notes: Notes,
) -> DispersionData | None:
    if "pp_dm" not in selectable.flags:
        return None
    measured, errors = (
        flag_numbers(selectable.flags, name, len(toas), strict=True) for name in ("pp_dm", "pp_dme")
    )
    usable = np.isfinite(measured) & (errors > 0)
    if lacking := np.count_nonzero(np.isfinite(measured) & ~usable):
        notes.warn(f"{lacking} wideband DMs have no positive -pp_dme and are not used")
    if not usable.any():
        return None
    notes.adapt(f"{usable.sum()} wideband DM measurements constrain the timing model")
    design = np.zeros((len(toas), len(parameters)))
    derivatives = model.dm_derivs
    for column, name in enumerate(parameters):
        if name in derivatives:
            design[:, column] = model.d_dm_d_param(toas, name).value
    return DispersionData(
        residuals=np.where(usable, measured - np.array(model.total_dm(toas).value, float), 0),
        errors=scaled_dm_errors(np.where(usable, errors, np.inf), noise_lines, selectable),
        design=design,
    )

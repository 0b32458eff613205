"""What the files of every result share."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

import numpy as np

from ptacancel.array.grid import Grid
from ptacancel.core.constants import DAY
from ptacancel.core.sky import sky_angles
from ptacancel.core.version import FORMAT_VERSION
from ptacancel.output.result import Result, plain
from ptacancel.output.wording.shared import describe_band
from ptacancel.results.record import Found


@singledispatch
def render(found: Found) -> Result:
    raise TypeError(f"{type(found).__name__} has no layout")


def result_of(found: Found, name: str, summary: Mapping[str, Any], **contents: Any) -> Result:
    """`name` is that of the JSON file, which ends with the record."""
    record = found.record
    whole = {"format_version": FORMAT_VERSION, **summary}
    if record.array:
        whole["array"] = record.array
    if record.clipped is not None:
        toas = ((pulsar, toa) for pulsar, own in record.clipped.items() for toa in own)
        whole["clipped"] = [{"pulsar": pulsar, **vars(toa)} for pulsar, toa in toas]
    whole |= {key: getattr(record, key) for key in ("warnings", "adaptations", "provenance")}
    return Result(name, plain(whole), inputs=list(record.inputs), **contents)


def attributes(value: object, *names: str) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}


def band_summary(grid: Grid) -> dict[str, Any]:
    period = grid.shortest_cancelled_period
    return {
        "max_freq": 1 / period,
        "min_period_days": period / DAY,
        "statement": describe_band(grid),
    }


def positions(directions: np.ndarray) -> dict[str, np.ndarray]:
    ra, dec = np.degrees(sky_angles(directions))
    return {"ra": ra, "dec": dec}

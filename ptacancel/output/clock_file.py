"""The reconstructed clock as a tempo2 clock file."""

import json
from typing import Any

import numpy as np
from astropy.table import Table

_MARGIN = 30.0  # days beyond the grid, which covers the TOAs


def clock_file_bytes(series: Table, timescale: str | None, provenance: dict[str, Any]) -> bytes:
    """A clock file holds the second timescale less the first, which is -C."""
    source = timescale or "TT(UNKNOWN)"
    lines = [
        f"# {source} TT(PULSARS)",
        f"# Seconds to add to {source} to get the timescale that the pulsars keep.",
        f"# {series.meta['convention']}",
        "# The first and last rows repeat the nearest measured value, to cover every TOA.",
        *(f"# {line}" for line in json.dumps(provenance, indent=1).split("\n")),
    ]
    rows = series[np.isfinite(series["clock"])]
    # Where no file covers a TOA, tempo2 falls back to TT(TAI), tens of microseconds away.
    dates = [series["mjd"][0] - _MARGIN, *rows["mjd"], series["mjd"][-1] + _MARGIN]
    values = np.pad(np.array(rows["clock"]), 1, mode="edge")
    lines += [f"{mjd:.5f} {-clock:.15f}" for mjd, clock in zip(dates, values, strict=True)]
    return "\n".join([*lines, ""]).encode()

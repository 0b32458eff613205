"""The reconstructed clock as a tempo2 clock file."""

import json
from typing import Any

import numpy as np
from astropy.table import Table


def clock_file_bytes(series: Table, timescale: str | None, provenance: dict[str, Any]) -> bytes:
    """A clock file holds the second timescale less the first, which is -C."""
    source = timescale or "TT(UNKNOWN)"
    lines = [
        f"# {source} TT(PULSARS)",
        f"# Seconds to add to {source} to get the timescale that the pulsars keep.",
        f"# {series.meta['convention']}",
        *(f"# {line}" for line in json.dumps(provenance, indent=1).split("\n")),
    ]
    rows = series[np.isfinite(series["clock"])]
    lines += [f"{mjd:.5f} {-clock:.15f}" for mjd, clock in rows.iterrows("mjd", "clock")]
    return "\n".join([*lines, ""]).encode()

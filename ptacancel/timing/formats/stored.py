"""What feather and HDF5 files share: enterprise's arrays, and the checks they must pass."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ptacancel.core.constants import DAY
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.pulsar import Pulsar
from ptacancel.core.sky import normalised, unit_vectors

_POSITION_TOLERANCE = np.radians(0.01)


def pulsar_directions(
    per_toa: np.ndarray | None, stored: Mapping[str, object], count: int, path: Path, notes: Notes
) -> np.ndarray:
    """The per-TOA vectors: the stored position of a pulsar with a B name can be in B1950."""
    position = None
    if stored.get("pos") is not None:
        position = np.array(stored["pos"], float)
    elif stored.get("phi") is not None and stored.get("theta") is not None:
        longitude, colatitude = np.array([stored["phi"], stored["theta"]], float)
        position = unit_vectors(longitude, np.pi / 2 - colatitude)
    if position is not None and not _are_directions(position[None]):
        position = None
    if per_toa is not None and _are_directions(per_toa):
        if position is not None:
            offset = np.linalg.norm(normalised(per_toa.mean(axis=0)) - normalised(position))
            if offset > _POSITION_TOLERANCE:
                # B1950 explains under a degree. Beyond that, either of the two may be wrong.
                (notes.adapt if offset < np.radians(1) else notes.warn)(
                    f"the stored position is {np.degrees(offset):.2f} degrees from the per-TOA "
                    "directions, which are used instead"
                )
        return per_toa
    if position is None:
        raise PtacancelError(f"{path}: holds no direction to the pulsar. Write the file again.")
    notes.warn("no per-TOA directions; the stored position is used, and must be in ICRS")
    return np.broadcast_to(position, (count, 3))


def _are_directions(vectors: np.ndarray) -> bool:
    return vectors.shape[1:] == (3,) and np.allclose(np.linalg.norm(vectors, axis=1), 1, atol=0.01)


def require_dates(toas: np.ndarray, path: Path) -> None:
    if len(toas) == 0:
        raise PtacancelError(f"{path}: holds no TOAs. Leave it out.")
    if not (np.isfinite(toas).all() and np.ptp(toas) < 200 * 365 * DAY):
        raise PtacancelError(f"{path}: some arrival times are NaN or implausible. Remove them.")


def checked(pulsar: Pulsar, path: Path) -> Pulsar:
    """The pulsar in time order, if its numbers can be used."""
    count = len(pulsar.toas)
    require_dates(pulsar.toas, path)
    columns = {
        "residual": pulsar.residuals,
        "TOA error": pulsar.errors,
        "site arrival time": pulsar.site_toas,
        "design-matrix entry": pulsar.design,
    }
    if any(len(c) != count for c in (*columns.values(), pulsar.radio_frequencies, pulsar.backends)):
        raise PtacancelError(f"{path}: its arrays differ in length. Write the file again.")
    faults = {
        f"a {label} that is not finite": ~np.isfinite(column).reshape(count, -1).all(axis=1)
        for label, column in columns.items()
    }
    faults["a TOA error that is not positive"] = pulsar.errors <= 0
    faults["a radio frequency that is not positive"] = ~(pulsar.radio_frequencies > 0)
    for fault, rows in faults.items():
        if rows.any():
            raise PtacancelError(
                f"{path}: {pulsar.name} has {fault} in {rows.sum()} rows, first in row "
                f"{rows.argmax() + 1}. Correct or remove those TOAs."
            )
    return pulsar.in_time_order()

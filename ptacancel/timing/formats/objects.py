"""Pulsars in memory: enterprise's and discovery's objects, and dictionaries of the same arrays."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ptacancel.core.constants import DAY, REFERENCE_FREQUENCY
from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.core.pulsar import Pulsar, backend_names
from ptacancel.core.sky import normalised
from ptacancel.timing.formats.stored import checked, pulsar_directions

_NEEDED = ("name", "toas", "residuals", "toaerrs")
_LARGEST_MJD, _LARGEST_ERROR = 1e6, 0.03  # past the second, TOA errors are hardly in seconds


def is_pulsar(item: Any) -> bool:
    return "residuals" in item if isinstance(item, Mapping) else hasattr(item, "residuals")


def pulsar_of(item: Any) -> Pulsar:
    def get(key: str, default: Any = None) -> Any:
        value = item.get(key) if isinstance(item, Mapping) else getattr(item, key, None)
        return default if value is None else value

    where = Path(f"The pulsar {get('name', 'with no name')}")
    if lacking := [key for key in _NEEDED if get(key) is None]:
        raise PtacancelError(
            f"{where} has no {listing(lacking)}. Add them, as enterprise has them."
        )
    try:
        return checked(_converted(get, where), where)
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise PtacancelError(
            f"{where}: its arrays must be numbers, with a row for each TOA ({error})."
        ) from error


def _converted(get: Any, where: Path) -> Pulsar:
    notes, toas = Notes(), np.array(get("toas"), float)
    (count,) = toas.shape

    def column(key: str, default: Any = None, kind: type = float) -> np.ndarray:
        return np.array(np.broadcast_to(np.asarray(get(key, default)).astype(kind), count))

    if count and np.abs(toas).max() < _LARGEST_MJD:
        raise PtacancelError(f"{where}: its toas look like MJDs. Give seconds: MJD x {DAY:.0f}.")
    if count and np.median(errors := column("toaerrs")) > _LARGEST_ERROR:
        raise PtacancelError(f"{where}: its toaerrs are {np.median(errors):g} s. Give seconds.")
    if (design := get("Mmat")) is None:
        notes.warn("it has no Mmat, so its timing model is taken to be a quadratic")
        design = np.vander(toas - toas.mean(), 3)
    per_toa, stored = get("pos_t"), {key: get(key) for key in ("pos", "phi", "theta")}
    if per_toa is None and stored["pos"] is not None:
        per_toa = np.tile(normalised(np.array(stored["pos"], float)), (count, 1))
        stored = {}
    per_toa = per_toa if per_toa is None else np.array(per_toa, float)
    flags = {
        key: np.asarray(own).astype(str).reshape(count) for key, own in get("flags", {}).items()
    }
    backends = column("backend_flags", "", str)
    planets, sun = (np.array(get(key, ()), float) for key in ("planetssb", "sunssb"))
    return Pulsar(
        name=str(get("name")),
        toas=toas,
        site_toas=column("stoas", toas),
        residuals=np.array(get("residuals"), float).reshape(count),
        errors=column("toaerrs"),
        radio_frequencies=column("freqs", REFERENCE_FREQUENCY),
        design=np.array(design, float).reshape(count, np.shape(design)[1]),
        directions=pulsar_directions(per_toa, stored, count, where, notes),
        backends=backends if (backends != "").any() else backend_names(flags, count),
        telescopes=column("telescope", "", str),
        flags=flags,
        planets=dict(enumerate(planets[..., :3].swapaxes(0, 1))) if planets.ndim == 3 else {},
        sun=sun[:, :3] if sun.ndim == 2 else None,
        noise={key: np.asarray(value).tolist() for key, value in get("noisedict", {}).items()},
        model={"parameters": list(map(str, get("fitpars", ())))}
        | {key: str(get(key)) for key in ("ephemeris", "timescale") if get(key)},
        notes=notes,
    )


def as_arrays(pulsar: Pulsar) -> dict[str, Any]:
    """The inverse, for a simulated pulsar."""
    return {
        "name": pulsar.name,
        "pos": pulsar.direction,
        "toas": pulsar.toas,
        "stoas": pulsar.site_toas,
        "residuals": pulsar.residuals,
        "toaerrs": pulsar.errors,
        "freqs": pulsar.radio_frequencies,
        "Mmat": pulsar.design,
        "backend_flags": pulsar.backends,
        "telescope": pulsar.telescopes,
        "noisedict": dict(pulsar.noise),
        **{key: pulsar.model[key] for key in ("ephemeris", "timescale")},
    }

"""One pulsar from several releases' parts, side by side, and those parts again."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy  # its subpackages load on first use

from ptacancel.core.errors import Notes
from ptacancel.core.pulsar import REPEAT_MARK, DispersionData, Pulsar

RELEASE_FLAG = "release"
_SET_ASIDE = f"{RELEASE_FLAG}{REPEAT_MARK}0"  # for a part's own flag of that name
_OF_THE_PULSAR = ("dm", "distance", "spin_frequency")


def joined_pulsar(name: str, parts: Mapping[str, Pulsar], noise: Mapping[str, Any]) -> Pulsar:
    """Each release keeps its own columns of the design matrix, and its name leads its backends'."""
    pulsars = [_flagged(release, part) for release, part in parts.items()]

    def column(get: Callable[[Pulsar], Any], fill: Any = None, *width: int) -> np.ndarray:
        found = [(get(part), len(part.toas)) for part in pulsars]
        return np.concatenate([np.full((n, *width), fill) if v is None else v for v, n in found])

    arrays = {
        key: column(lambda part, key=key: getattr(part, key))  # type: ignore[misc]
        for key, value in vars(pulsars[0]).items()
        if isinstance(value, np.ndarray) and key not in ("design", "sun")
    }
    flags = dict.fromkeys(flag for part in pulsars for flag in part.flags)
    planets = sorted({index for part in pulsars for index in part.planets})
    return Pulsar(
        name=name,
        design=scipy.linalg.block_diag(*(part.design for part in pulsars)),
        flags={f: column(lambda part, f=f: part.flags.get(f), "") for f in flags},  # type: ignore[misc]
        planets={i: column(lambda part, i=i: part.planets.get(i), np.nan, 3) for i in planets},  # type: ignore[misc]
        sun=column(lambda part: part.sun, np.nan, 3),
        dispersion=_dispersion(pulsars),
        noise=noise,
        model=_model(parts),
        **arrays,  # type: ignore[arg-type]
    ).in_time_order()


def _flagged(release: str, part: Pulsar) -> Pulsar:
    flags = {_SET_ASIDE if flag == RELEASE_FLAG else flag: own for flag, own in part.flags.items()}
    return dataclasses.replace(
        part,
        backends=np.char.add(
            release, np.char.add(np.where(part.backends != "", "_", ""), part.backends)
        ),
        flags=flags | {RELEASE_FLAG: np.full(len(part.toas), release)},
    )


def _dispersion(parts: Sequence[Pulsar]) -> DispersionData | None:
    if not any(part.dispersion for part in parts):
        return None
    each = [
        part.dispersion
        or DispersionData(0 * part.toas, np.full(len(part.toas), np.inf), 0 * part.design)
        for part in parts
    ]
    return DispersionData(
        np.concatenate([own.residuals for own in each]),
        np.concatenate([own.errors for own in each]),
        scipy.linalg.block_diag(*(own.design for own in each)),
    )


def _model(parts: Mapping[str, Pulsar]) -> dict[str, Any]:
    model: dict[str, Any] = {"parameters": [], "parts": {}}
    first = 0
    for release, part in parts.items():
        width, names = part.design.shape[1], list(part.model.get("parameters", ()))
        names = names if len(names) == width else list(range(width))
        model["parameters"] += [f"{release}_{name}" for name in names]
        model["parts"][release] = {
            "columns": [first, first := first + width],
            "model": dict(part.model),
            "notes": dataclasses.asdict(part.notes),
        }
        model = {key: part.model[key] for key in _OF_THE_PULSAR if key in part.model} | model
    return model


def part_of(pulsar: Pulsar, release: str) -> Pulsar:
    """It keeps the whole pulsar's noise dictionary."""
    stored = pulsar.model["parts"][release]
    part, columns = pulsar.select(pulsar.flags[RELEASE_FLAG] == release), slice(*stored["columns"])
    wideband = part.dispersion
    if wideband := wideband if wideband and np.isfinite(wideband.errors).any() else None:
        wideband = dataclasses.replace(wideband, design=wideband.design[:, columns])
    systems, rows = np.unique(part.backends, return_inverse=True)
    flags = {flag: own for flag, own in part.flags.items() if flag != RELEASE_FLAG and any(own)}
    return dataclasses.replace(
        part,
        design=np.ascontiguousarray(part.design[:, columns]),
        dispersion=wideband,
        backends=np.array([name[len(release) + 1 :] for name in systems.tolist()], str)[rows],
        flags={RELEASE_FLAG if flag == _SET_ASIDE else flag: own for flag, own in flags.items()},
        model=stored["model"],
        notes=Notes(**stored["notes"]),
    )

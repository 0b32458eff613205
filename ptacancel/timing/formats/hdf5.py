"""Read the HDF5 "derivative files" that enterprise pulsars are published in."""

import io
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.pulsar import Pulsar, backend_names
from ptacancel.timing.formats.stored import checked, pulsar_directions


def read_hdf5(content: bytes, path: Path) -> Pulsar:
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            return checked(_pulsar(file, path), path)
    except (KeyError, OSError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise PtacancelError(
            f"{path}: not a readable enterprise HDF5 file ({error}). If it is truncated, copy "
            "it again."
        ) from error


def _words(dataset: Any) -> np.ndarray:
    return np.char.decode(np.atleast_1d(dataset[()]).astype(bytes), "utf-8")


def _pulsar(file: Any, path: Path) -> Pulsar:
    def numbers(name: str) -> np.ndarray:
        return np.array(file[name][()], float)

    def optional(name: str) -> np.ndarray | None:
        return numbers(name) if name in file else None

    notes = Notes()
    toas = numbers("TOAs in seconds")
    flags = {name: _words(values) for name, values in file.get("Flags", {}).items()}
    position = {"phi": optional("RAJ"), "theta": None}
    if "DECJ" in file:
        position["theta"] = np.pi / 2 - numbers("DECJ")
    per_toa = optional("Pulsar sky position as a function of time")
    planets, sun = optional("Planet positions"), optional("Sun positions")
    site_toas = optional("Raw TOAs in seconds")
    model = {"distance": optional("Estimated distance"), "dm": optional("DM")}
    if "Fit parameters" in file:
        model["parameters"] = _words(file["Fit parameters"])
    named = "Telescope names" in file
    return Pulsar(
        name=str(_words(file["Name"])[0]),
        toas=toas,
        site_toas=toas if site_toas is None else site_toas,
        residuals=numbers("Residuals"),
        errors=numbers("TOA uncertainties"),
        radio_frequencies=numbers("Radio frequencies"),
        design=numbers("Design matrix"),
        directions=pulsar_directions(per_toa, position, len(toas), path, notes),
        backends=backend_names(flags, len(toas)),
        telescopes=_words(file["Telescope names"]) if named else np.full(len(toas), ""),
        flags=flags,
        planets={} if planets is None else dict(enumerate(planets[:, :, :3].swapaxes(0, 1))),
        sun=None if sun is None else sun[:, :3],
        model={key: value.tolist() for key, value in model.items() if value is not None},
        notes=notes,
    )

"""The noise of a pulsar that is made of parts: red noise is shared, and the rest is each part's.

In the dictionary of such a pulsar, a part's keys start with the name of its release.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ptacancel.core.fourier import harmonics
from ptacancel.noise.model import DEFAULT_COMPONENTS, NoiseModel, Process, Spectrum
from ptacancel.noise.terms import merged, term_identity

RED, TAIL = "red_noise", "red_tail"
_RED_FIELDS = {"log10_a": "log10_amplitude", "gamma": "gamma"}


def is_red(key: str) -> bool:
    return term_identity(key)[1] == RED


def red_fields(values: Mapping[str, Any]) -> dict[str, float]:
    """What the values say of the red noise's amplitude and index, as fields of its spectrum."""
    found = {term_identity(key)[0]: value for key, value in values.items() if is_red(key)}
    fields = {field: float(found[kind]) for kind, field in _RED_FIELDS.items() if kind in found}
    return fields | ({"gamma": abs(fields["gamma"])} if "gamma" in fields else {})


def shared_basis(span: float) -> np.ndarray:
    return harmonics(DEFAULT_COMPONENTS, span)


def with_shared_red(noise: NoiseModel, own_span: float, span: float) -> NoiseModel:
    """Its red noise moves to the basis that all parts share.

    Where its own count of harmonics reached higher, the part keeps that tail as it was stated.
    `own_span` is that of its release, on which a process with no count was built.
    """
    basis, named = shared_basis(span), {process.name: process for process in noise.processes}
    processes = [process for process in noise.processes if process.name != RED]
    if (red := named.get(RED)) is None:
        return noise
    processes.append(Process(RED, dataclasses.replace(red.spectrum, frequencies=basis)))
    counted = not np.array_equal(red.spectrum.frequencies, shared_basis(own_span))
    if counted and TAIL not in named and red.spectrum.frequencies[-1] > basis[-1] + 0.5 / span:
        processes.append(Process(TAIL, dataclasses.replace(red.spectrum, above=basis[-1])))
    return dataclasses.replace(noise, processes=tuple(processes))


def _basis_keys(name: str, spectrum: Spectrum) -> dict[str, float]:
    count, span = len(spectrum.frequencies), float(1 / spectrum.frequencies[0])
    evenly_spaced = np.allclose(spectrum.frequencies, harmonics(count, span), rtol=1e-9, atol=0)
    return {f"{name}_components": count, f"{name}_Tspan": span} if evenly_spaced else {}


def spectrum_keys(name: str, spectrum: Spectrum) -> dict[str, float]:
    keys = {f"{name}_log10_A": spectrum.log10_amplitude, f"{name}_gamma": spectrum.gamma}
    floor = {f"{name}_above": float(spectrum.above)} if spectrum.above else {}
    return keys | _basis_keys(name, spectrum) | floor


def unshared_values(values: Mapping[str, Any], noise: NoiseModel) -> dict[str, Any]:
    """A part's values but for its red noise, with each basis spelt out so that no span moves it."""
    layers = [
        (spectrum_keys if process.name == TAIL else _basis_keys)(process.name, process.spectrum)
        for process in noise.processes
    ]
    return {key: value for key, value in merged(values, *layers).items() if key and not is_red(key)}


def labelled(release: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{release}_{key}" if release else key: value for key, value in values.items()}


def by_release(
    values: Mapping[str, Any], releases: Sequence[str]
) -> tuple[dict[str, dict[str, Any]], dict[str, Any]]:
    """The keys of each release, without its name, and the keys that name none."""
    own: dict[str, dict[str, Any]] = {}
    rest = {}
    for key, value in values.items():
        owners = [name for name in releases if key.startswith(f"{name}_") and not is_red(key)]
        if owner := max(owners, key=len, default=None):
            own.setdefault(owner, {})[key[len(owner) + 1 :]] = value
        else:
            rest[key] = value
    return own, rest

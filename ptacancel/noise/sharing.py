"""The noise of a pulsar that is made of parts: red noise is shared, and the rest is each part's.

In the dictionary of such a pulsar, a part's keys start with the name of its release.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ptacancel.core.fourier import harmonics
from ptacancel.noise.model import DEFAULT_COMPONENTS, NoiseModel, Process, Spectrum
from ptacancel.noise.terms import OF_ANY_PROCESS, merged, term_identity

RED, TAIL = "red_noise", "red_tail"
_RED_FIELDS = {"log10_a": "log10_amplitude", "gamma": "gamma"}


def is_red(key: str) -> bool:
    return term_identity(key)[1] == RED


def is_red_shape(key: str) -> bool:
    return is_red(key) and term_identity(key)[0] not in {*_RED_FIELDS, *OF_ANY_PROCESS}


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
    if (red := noise.red) is None:
        return noise
    basis = shared_basis(span)
    processes = [*noise.without(RED).processes, Process(RED, red.on(basis))]
    counted = not np.array_equal(red.frequencies, shared_basis(own_span))
    if counted and TAIL not in noise.spectra and red.frequencies[-1] > basis[-1] + 0.5 / span:
        processes.append(Process(TAIL, dataclasses.replace(red, above=basis[-1])))
    return dataclasses.replace(noise, processes=tuple(processes))


def _basis_keys(name: str, spectrum: Spectrum) -> dict[str, float]:
    count, span = len(spectrum.frequencies), float(1 / spectrum.frequencies[0])
    evenly_spaced = np.allclose(spectrum.frequencies, harmonics(count, span), rtol=1e-9, atol=0)
    return {f"{name}_components": count, f"{name}_Tspan": span} if evenly_spaced else {}


def spectrum_keys(name: str, spectrum: Spectrum) -> dict[str, float]:
    keys = {f"{name}_log10_A": spectrum.log10_amplitude, f"{name}_gamma": spectrum.gamma}
    if spectrum.shape is not None:
        logs = np.log10(spectrum.rms[::2].clip(1e-30)).tolist()
        keys |= {f"{name}_log10_rho_{index}": value for index, value in enumerate(logs)}
    floor = {f"{name}_above": float(spectrum.above)} if spectrum.above else {}
    return keys | _basis_keys(name, spectrum) | floor


def unshared_values(values: Mapping[str, Any], noise: NoiseModel) -> dict[str, Any]:
    """A part's values but for its red noise, with each basis spelt out so that no span moves it."""
    layers = [
        (spectrum_keys if name == TAIL else _basis_keys)(name, spectrum)
        for name, spectrum in noise.spectra.items()
    ]
    spelt = merged(values, *layers)
    moved = {f"{name}_log10_flow" for name in noise.spectra if f"{name}_Tspan" in spelt}
    return {key: own for key, own in spelt.items() if key and not is_red(key) and key not in moved}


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

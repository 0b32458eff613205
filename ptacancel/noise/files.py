"""Read noise dictionaries, and hand each pulsar its keys."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.core.names import matching_names
from ptacancel.core.structured import read_json
from ptacancel.noise.terms import merged, own_keys, warn_of_repeats

_PULSAR_LIKE = re.compile(r"[BJ]?\d{4}[+-]\d+[A-Za-z]*", re.IGNORECASE)
_NOT_NOISE = re.compile(
    r"format_version|nmodel|(ln|log)_?(post|like|prior)\w*|\w*accept\w*", re.IGNORECASE
)


def noise_files(paths: Sequence[Path]) -> list[Path]:
    files = []
    for path in paths:
        found = [path]
        if path.is_dir():
            found = sorted(p for p in path.iterdir() if p.suffix.lower() == ".json")
            found = [file for file in found if not file.name.startswith(".")]
        if not found:
            raise PtacancelError(f"--noise {path}: holds no .json files. Check the path.")
        files += found
    return files


def read_noise(
    files: Sequence[Path], names: Sequence[str], notes: Notes
) -> dict[str, dict[str, Any]]:
    """Each pulsar's values, without its name in the keys. Later files win key by key."""
    values: dict[str, dict[str, Any]] = {}
    absent: list[str] = []
    for path in files:
        content = read_json(path)
        if not isinstance(content, dict):
            raise PtacancelError(f"{path}: expected a JSON object of noise keys and values.")
        if "provenance" in content:
            notes.adapt(f"{path.name} is a result of ptacancel, not a noise file")
            continue
        by_pulsar, shared, others = split_by_pulsar(_flattened(content), names, notes)
        absent += others
        if "n_earth" in shared:  # enterprise shares it between pulsars, so it has no prefix
            density = shared.pop("n_earth")
            by_pulsar = {name: {"n_earth": density} | own for name, own in by_pulsar.items()}
        if shared:
            notes.warn(f"{path.name}: keys of no pulsar are not used: {listing(shared)}")
        for name, own in by_pulsar.items():
            warn_of_repeats(own, notes)
            values[name] = merged(values.get(name, {}), own)
    if files and not values:
        raise PtacancelError(
            f"{listing(files, 3)}: no noise key starts with the name of one of these pulsars "
            f"({listing(names, 4)}). Check --noise."
        )
    if absent:
        notes.warn(
            f"--noise has keys of pulsars that are not inputs: {listing(sorted(set(absent)))}"
        )
    return values


def _flattened(content: Mapping[str, Any]) -> dict[str, Any]:
    """Mock Data Challenge 2 nests each pulsar's values under its name."""
    flat = {}
    for key, value in content.items():
        if not isinstance(value, dict):
            flat[key] = value
            continue
        for inner, number in value.items():
            flat[inner if inner.startswith(f"{key}_") else f"{key}_{inner}"] = number
    return flat


def split_by_pulsar(
    dictionary: Mapping[str, Any], names: Sequence[str], notes: Notes
) -> tuple[dict[str, dict[str, Any]], dict[str, Any], list[str]]:
    """Entries by pulsar, entries that name no pulsar, and pulsars that are not among `names`."""
    prefixes = {name.upper(): name for name in sorted(names, key=len, reverse=True)}
    groups: dict[str, dict[str, Any]] = {}
    shared = {}
    for key, value in dictionary.items():
        prefix = key.partition("_")[0].upper()
        if prefix not in prefixes:  # a name may itself hold an underscore
            prefix = next((p for p in prefixes if key.upper().startswith(f"{p}_")), prefix)
        if prefix in prefixes or _PULSAR_LIKE.fullmatch(prefix):
            groups.setdefault(prefix, {})[key] = value
        elif not _NOT_NOISE.fullmatch(key):
            shared[key] = value
    by_pulsar, absent = {}, []
    for prefix, entries in groups.items():
        matches = matching_names(prefix, names)
        if len(matches) != 1 or (prefix not in prefixes and matches[0].upper() in groups):
            absent.append(prefix)
            continue
        if prefix not in prefixes:
            notes.adapt(f"the noise of {prefix} is used for {matches[0]}")
        by_pulsar[matches[0]] = own_keys(prefix, entries)
    return by_pulsar, shared, absent

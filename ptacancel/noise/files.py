"""Read noise dictionaries, and hand each pulsar its keys."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ptacancel.core.delimited import split_rows
from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.core.names import matching_names, of_kind
from ptacancel.core.structured import read_json
from ptacancel.core.text import parse_number, read_text
from ptacancel.noise.chain_files import (
    BILBY_FILE,
    bilby_chain,
    is_bilby_result,
    likeliest_point,
    open_chain,
)
from ptacancel.noise.dm_units import with_dm_units
from ptacancel.noise.terms import (
    DM_UNITS,
    OF_A_BASIS,
    merged,
    own_keys,
    parse_terms,
    term_identity,
    warn_of_repeats,
)

_PULSAR_LIKE = re.compile(r"[BJ]?\d{4}[+-]\d+[A-Za-z]*", re.IGNORECASE)
_NOISE_FILE = re.compile(r"[^.].*(\.json|noise\.txt)", re.IGNORECASE)
# EPTA gives each process's number of harmonics in a file of its own, by pulsar.
_COUNTS = {
    "red_dict.json": "red_components",
    "dm_dict.json": "dm_gp_components",
    "chrom_dict.json": "chrom_components",
}
# The keys of NANOGrav's text files; a backend's name follows the first four.
_TEXT_KEYS = {
    "efac": "efac", "equad": "log10_equad", "jitter_q": "log10_ecorr", "ecorr": "log10_ecorr",
    "rn-amplitude": "red_noise_log10_A", "rn-spectral-index": "red_noise_gamma",
    "dm-amplitude": "dm_gp_log10_A", "dm-spectral-index": "dm_gp_gamma",
}  # fmt: skip
_OF_AN_AMPLITUDE = (*OF_A_BASIS, "temponest")
_LARGE_BYTES = 2e6  # more than any dictionary has
_SOLAR_WIND = re.compile(r"n_earth\w*|(gp_sw|sw)_\w+")
_NOT_NOISE = re.compile(
    r"format_version|nmodel|(ln|log)_?(post|like|prior)\w*|\w*accept\w*", re.IGNORECASE
)


def noise_files(paths: Sequence[Path], toas: str | None = None) -> list[Path]:
    """`toas` is the kind of TOAs, for a folder that has the noise of both."""
    files = []
    for path in paths:
        if path.is_dir():
            found = sorted(p for p in path.iterdir() if _NOISE_FILE.fullmatch(p.name))
            found = of_kind(found, toas)
            if not found:
                raise PtacancelError(
                    f"--noise {path}: holds no .json or _noise.txt files. Check the path."
                )
        else:  # EPTA's files mean little without the counts beside them
            beside = _COUNTS if path.name.endswith("_noise.json") else ()
            found = [path, *(p for name in beside if (p := path.with_name(name)).is_file())]
        files += [file for file in found if file.name not in _COUNTS or file not in files]
    return files


def read_noise(
    files: Sequence[Path], names: Sequence[str], notes: Notes, dm_units: str = "auto"
) -> dict[str, dict[str, Any]]:
    """Each pulsar's values, without its name in the keys. Later files win key by key."""
    layers: dict[str, list[tuple[Path, dict[str, Any]]]] = {}  # each with its file's folder
    counts: dict[str, dict[Path, dict[str, Any]]] = {}
    absent: list[str] = []
    for path in files:
        content = _content(path, notes)
        if not isinstance(content, dict):
            raise PtacancelError(f"{path}: expected a JSON object of noise keys and values.")
        if "provenance" in content:
            notes.adapt(f"{path.name} is a result of ptacancel, not a noise file")
            continue
        if term := _COUNTS.get(path.name):
            by_name = {f"{pulsar}_{term}": count for pulsar, count in content.items()}
            for name, own in split_by_pulsar(by_name, names, notes)[0].items():
                counts.setdefault(name, {}).setdefault(path.parent, {}).update(own)
            notes.adapt(f"{path.name} gives numbers of harmonics, as in EPTA's releases")
            continue
        by_pulsar, shared, others = split_by_pulsar(_flattened(content), names, notes)
        absent += others
        # enterprise shares the solar wind between pulsars, so its keys have no prefix.
        wind = {key: shared.pop(key) for key in list(shared) if _SOLAR_WIND.fullmatch(key)}
        by_pulsar = {name: wind | own for name, own in by_pulsar.items()}
        if shared:
            notes.warn(f"{path.name}: keys of no pulsar are not used: {listing(shared)}")
        for name, own in by_pulsar.items():
            warn_of_repeats(own, notes)
            _check_values(name, own, path)
            layers.setdefault(name, []).append((path.parent, own))
    if files and not layers:
        raise PtacancelError(
            f"{listing(files, 3)}: no noise key starts with the name of one of these pulsars "
            f"({listing(names, 4)}). Check --noise."
        )
    if absent:
        notes.warn(
            f"--noise has keys of pulsars that are not inputs: {listing(sorted(set(absent)))}"
        )
    folders = {path.parent for path in files if path.name not in _COUNTS}
    values = {}
    for name, stated in layers.items():
        beside = counts.get(name, {})
        loose = merged(*(own for folder, own in beside.items() if folder not in folders))
        values[name] = _layered([(beside.get(at, loose), own) for at, own in stated], dm_units)
    return values


def _content(path: Path, notes: Notes) -> Any:
    if path.suffix.lower() == ".txt":
        return _read_text_file(path)
    is_large = path.is_file() and path.stat().st_size > _LARGE_BYTES
    if BILBY_FILE.fullmatch(path.name) and (path.suffix != ".json" or is_large):
        return likeliest_point(open_chain(path), notes)
    content = read_json(path)
    return (
        likeliest_point(bilby_chain(content, path), notes) if is_bilby_result(content) else content
    )


def _layered(
    layers: Sequence[tuple[dict[str, Any], dict[str, Any]]], dm_units: str
) -> dict[str, Any]:
    """From each file's counts and values. Units and counts go with the amplitude's own file."""
    values, temponest = merged(*layers[0]), None
    for number, (counts, own) in enumerate(layers):
        restated = {label for kind, label in map(term_identity, own) if kind == "log10_a"}
        stale = {(kind, label) for label in restated for kind in _OF_AN_AMPLITUDE}
        if number:
            kept = {key: value for key, value in values.items() if term_identity(key) not in stale}
            beside = {key: value for key, value in counts.items() if term_identity(key) in stale}
            values = merged(kept, beside, own)
        if "dm_gp" in restated:
            temponest = with_dm_units(merged(counts, own), dm_units).get(DM_UNITS, 0)
    misread = temponest not in (None, with_dm_units(values, dm_units).get(DM_UNITS, 0))
    return {DM_UNITS: temponest} | values if misread else values


def _check_values(name: str, values: Mapping[str, Any], path: Path) -> None:
    """Here, where the file is still known."""
    try:
        parse_terms(name, values, Notes())
    except PtacancelError as error:
        raise PtacancelError(f"{path}: {error}") from error


def _read_text_file(path: Path) -> dict[str, Any]:
    """A key and a value on each line, of the pulsar that the file is named after."""
    name = re.split(r"[_.]", path.name)[0]
    content: dict[str, float] = {}
    for row in (row for row in split_rows(read_text(path), path) if not row.is_comment):
        cells = row.cells()
        if len(cells) != 2:
            raise PtacancelError(
                f"{row.where}: expected a key and a value, as in 'efac-430_ASP 1.1'."
            )
        key, (kind, _, backend) = cells[0], cells[0].partition("-")
        if key.lower() in _TEXT_KEYS:
            key = f"{name}_{_TEXT_KEYS[key.lower()]}"
        elif kind.lower() in _TEXT_KEYS:
            key = f"{name}_{backend}_{_TEXT_KEYS[kind.lower()]}"
        elif not _PULSAR_LIKE.match(key):
            key = f"{name}_{key}"
        value = parse_number(row.with_decimal_point(cells[1]), row.where)
        if content.setdefault(key, value) != value:
            raise PtacancelError(f"{row.where}: '{cells[0]}' is given twice. Keep one.")
    return content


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

"""Sort the keys of an enterprise dictionary into terms, whatever their spelling."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ptacancel.core.constants import MAX_COMPONENTS
from ptacancel.core.errors import Notes, PtacancelError, listing

_WHITE = re.compile(
    r"(?:(?P<label>.*?)_)??(?P<kind>efac|(?:log10_)?(?:t2equad|tnequad|equad|ecorr))", re.IGNORECASE
)
_PARAMETER = re.compile(
    r"(?:(?P<name>.*?)_)??(?P<parameter>log10_A|gamma|spec_ind|components|Tspan|above|idx|alpha|temponest"
    r"|log10_Amp|log10_tau|t0|sign_param)",
    re.IGNORECASE,
)
_SYNONYMS = {
    "": "red_noise", "rn": "red_noise", "red": "red_noise", "rednoise": "red_noise",
    "dm": "dm_gp", "dmgp": "dm_gp", "dm_noise": "dm_gp", "chrom": "chrom_gp",
    "chromatic_gp": "chrom_gp", "gp_sw": "sw_gp", "spec_ind": "gamma", "alpha": "idx",
}  # fmt: skip
_KNOWN_PROCESS = re.compile(
    r"red_noise|red_tail|dm_gp|chrom_gp|sw_gp|hf_noise|(band|group)_noise_.+|dmexp(_\d+)?|expd-.+"
)
# EPTA's names hold the chromatic index: cn_4.0_gp, and expd-1.0_57490_57530 for a dip.
_EPTA_NAME = re.compile(r"cn_(?P<chromatic>[\d.]+)_gp|expd-(?P<dip>[\d.]+)(_[\d.]+)*")
_WIND_AMPLITUDES = (-100, 2)  # a density, not a strain
LONE_ECORR = "lone_toas_jitter"  # 1 gives ECORR to a TOA that is alone in its epoch, as tempo2 does
_RANGES = {
    "efac": (1e-3, 1e3), "equad": (-100, -1), "ecorr": (-100, -1), "log10_a": (-100, -4),
    "gamma": (-20, 20), "components": (0, MAX_COMPONENTS), "idx": (-20, 20),
    "log10_amp": (-100, -1), "log10_tau": (-5, 6), "tspan": (8e4, 1e10), "above": (0, 1e-3),
}  # fmt: skip


@dataclass
class Terms:
    """One pulsar's noise values. Labels say which TOAs a term applies to."""

    efac: dict[str, float] = field(default_factory=dict)
    # Each is the log of an rms, and whether EFAC multiplies it (tempo2) or not (TempoNest).
    equad: dict[str, tuple[float, bool]] = field(default_factory=dict)
    ecorr: dict[str, float] = field(default_factory=dict)
    processes: dict[str, dict[str, float]] = field(default_factory=dict)
    solar_wind_density: float | None = None
    lone_ecorr: bool = False


def own_keys(name: str, dictionary: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of one pulsar, without its name in front."""
    return {
        key[len(name) + 1 :]: value
        for key, value in dictionary.items()
        if key.upper() == name.upper() or key.upper().startswith(f"{name.upper()}_")
    }


def term_identity(key: str) -> tuple[str, str]:
    """The same for two spellings of one quantity."""
    if white := _WHITE.fullmatch(key):
        kind = re.sub(r"log10_|t2|tn", "", white["kind"].lower())
        return kind, re.sub(r"^basis_ecorr_?(group_)?", "", white["label"] or "")
    if found := _PARAMETER.fullmatch(key):
        name, parameter = found["name"] or "", found["parameter"].lower()
        stem, separator, label = name.partition("noise_")  # a backend's name keeps its case
        name = stem.lower() + separator + label
        if (epta := _EPTA_NAME.fullmatch(name)) and epta["chromatic"]:
            name = "chrom_gp"
        return _SYNONYMS.get(parameter, parameter), _SYNONYMS.get(name, name)
    return key.lower(), ""


def merged(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Later layers win key by key, even where they spell a key differently."""
    entries = {term_identity(key): (key, v) for layer in layers for key, v in layer.items()}
    return dict(entries.values())


def warn_of_repeats(keys: Iterable[str], notes: Notes) -> None:
    """For the keys of one file, in which a repeat is a slip and not an override."""
    seen: dict[tuple[str, str], str] = {}
    for key in keys:
        if earlier := seen.get(term_identity(key)):
            notes.warn(f"the noise keys {earlier} and {key} set the same term; the last is used")
        seen[term_identity(key)] = key


def parse_terms(name: str, values: Mapping[str, Any], notes: Notes) -> Terms:
    """`values` has keys without the pulsar's name."""
    terms = Terms()
    unknown = []
    for key, value in values.items():
        kind, label = term_identity(key)
        # EPTA dictionaries repeat the red component count under the bare pulsar name.
        if not key or (value is None and kind == "components"):
            continue
        if kind in ("efac", "equad", "ecorr"):
            number = checked_number(key, value, f"The noise value {name}_{key}")
            if kind == "equad":
                terms.equad[label] = number, "t2equad" in key.lower()
            else:
                getattr(terms, kind)[label] = number
        elif kind == "n_earth":
            terms.solar_wind_density = checked_number(key, value, f"The noise value {name}_{key}")
        elif kind == LONE_ECORR:
            terms.lone_ecorr = bool(checked_number(key, value, f"The noise value {name}_{key}"))
        elif _KNOWN_PROCESS.fullmatch(label):
            if epta := _EPTA_NAME.match(key):
                index = checked_number("idx", epta["chromatic"] or epta["dip"], f"{name}_{key}")
                terms.processes.setdefault(label, {}).setdefault("idx", index)
            terms.processes.setdefault(label, {})[kind] = checked_number(
                key, value, f"The noise value {name}_{key}"
            )
        else:
            unknown.append(key)
    if unknown:
        notes.warn(f"noise terms that are not modelled: {listing(unknown, 20)}")
    return terms


def checked_number(key: str, value: Any, place: str) -> float:
    """The value of a key without the pulsar's name, or an error that starts with `place`."""
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    kind, label = term_identity(key)
    low, high = _RANGES.get(kind, (-1e9, 1e9))
    if (kind, label) == ("log10_a", "sw_gp"):
        low, high = _WIND_AMPLITUDES
    # Any process's amplitude written out, such as 4e-15, would pass for a logarithm of zero.
    if not low <= number <= high or (kind == "log10_a" and 0 < number < 1e-4):
        hint = ": it must be a base-10 logarithm" if low == -100 else ""
        raise PtacancelError(
            f"{place} is {str(value)[:40]}. Give a number from {low:g} to {high:g}{hint}."
        )
    return number


def is_dip(process: str) -> bool:
    return process.startswith(("dmexp", "expd-"))

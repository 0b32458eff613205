"""Turn the noise lines of a par file into an enterprise dictionary."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ptacancel.core.constants import YEAR
from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.selection import Selectable, Selector, split_selector
from ptacancel.core.text import is_number, parse_number
from ptacancel.noise.terms import (
    AGAIN,
    DM_UNITS,
    LONE_ECORR,
    checked_number,
    merged,
    term_identity,
    warn_of_repeats,
)

NoiseLine = tuple[list[str], str]  # its words, and its file and line

_NOISE_KEY = re.compile(
    r"(?!TNSHAPELETEVENT)(ADD)?TN\w+|TDSW\w+|ESCORR|T2EFAC|T2EQUAD|EFAC|EQUAD|S?ECORR|RNAMP|RNIDX"
    r"|DMEFAC|DMEQUAD|CHROM_INDEX"
)
_NO_NOISE = re.compile(r"DMEFAC|DMEQUAD|TNSUBTRACT\w+|\w+SUBPOLYORD")  # or applied elsewhere
# Tempo's RNAMP is in microseconds times the root of a year.
_RNAMP_PER_AMPLITUDE = 86400.0 * 365.24 * 1e6 / (2 * math.pi * math.sqrt(3))
_WHITE = {
    "EFAC": "efac", "T2EFAC": "efac", "TNEF": "efac", "TNGLOBALEF": "efac", "GLOBAL_EFAC": "efac",
    "EQUAD": "log10_t2equad", "T2EQUAD": "log10_t2equad", "TNEQ": "log10_tnequad",
    "TNGLOBALEQ": "log10_tnequad", "TNSQ": "log10_squad", "ECORR": "log10_ecorr",
    "TNECORR": "log10_ecorr", "TNSECORR": "log10_secorr", "ESCORR": "log10_secorr",
    "SECORR": "log10_secorr",
}  # fmt: skip
_IN_MICROSECONDS = ("log10_t2equad", "log10_ecorr", "log10_secorr")
_PROCESSES = {"RED": "red_noise", "DM": "dm_gp", "CHROM": "chrom_gp", "SW": "sw_gp"}
_PARAMETERS = {
    "AMP": "log10_A", "GAM": "gamma", "C": "components", "IDX": "idx", "FLOG": "log_freqs",
    "FLOG_FACTOR": "log_factor", "TSPAN": "Tspan", "FLOW": "log10_flow", "CORNER": "corner",
}  # fmt: skip
_TERMS = {
    **{f"TN{a}{b}": f"{_PROCESSES[a]}_{_PARAMETERS[b]}" for a in _PROCESSES for b in _PARAMETERS},
    "CHROM_INDEX": "chrom_gp_idx", "TNREDAMP2": "second_red_log10_A",
    "TNREDGAM2": "second_red_gamma", "TN_QPPERIOD": "red_noise_qp_period",
    "TN_QPRATIO": "red_noise_qp_ratio", "TN_QPSIG": "red_noise_qp_sig",
    "TN_QPLAM": "red_noise_qp_lam", "TDSWDT": "wind_kernel_dt", "TDSWNU": "wind_kernel_nu",
    "TDSWLOGSIG": "wind_kernel_log10_sigma", "TDSWLOGELL": "wind_kernel_log10_ell",
    "TDSWLOGGAMP": "wind_kernel_log10_gam_p", "TDSWLOGP": "wind_kernel_log10_p",
}  # fmt: skip
_WIND_KERNELS = {
    "RIDGE": (), "SQEXP": ("log10_ell",), "MATERN": ("log10_ell", "nu"),
    "QUASI_PERIODIC": ("log10_ell", "log10_gam_p", "log10_p"),
}  # fmt: skip
_PINT_COUNTS = {"red_noise": 30, "dm_gp": 30, "chrom_gp": 30}
_WIND_COUNT = 100  # PINT's; no other program has that process


@dataclass(frozen=True)
class Dialect:
    """What is known of the writer. Neither may be."""

    is_pint: bool
    is_tempo2: bool
    temponest: bool  # the units of the DM amplitude


def is_noise_key(key: str) -> bool:
    return _NOISE_KEY.fullmatch(key) is not None


def dictionary_from_par(
    name: str,
    lines: list[NoiseLine],
    toas: Selectable,
    backends: np.ndarray,
    notes: Notes,
    dialect: Dialect,
) -> dict[str, float]:
    """Selectors that match one backend take its name; others are written as `[-fe L-wide]`.

    A line that is not understood becomes a key of its own name, which no noise model takes.
    """

    def label(selector: Selector) -> str:
        mask = toas.mask(selector)
        backend = backends[mask.argmax()]
        same = backend and np.array_equal(mask, backends == backend)
        return str(backend) if same else f"[{' '.join(selector)}]"

    white = _white_terms([line for line in lines if line[0][0] in _WHITE], label, notes, dialect)
    terms = _processes([line for line in lines if line[0][0] not in _WHITE], label)
    for process, count in (_PINT_COUNTS if dialect.is_pint else {}).items():
        if f"{process}_log10_A" in terms:
            terms.setdefault(f"{process}_components", count)
    if "sw_gp_log10_A" in terms:
        terms.setdefault("sw_gp_components", _WIND_COUNT)
    if "dm_gp_log10_A" in terms and dialect.temponest:
        terms[DM_UNITS] = 1
    if dialect.is_tempo2 and any(key.endswith("_ecorr") for key in white):
        terms[LONE_ECORR] = 1
    return {f"{name}_{key}": value for key, value in merged(white, terms).items()}


def _white_terms(
    lines: list[NoiseLine], label: Callable[[Selector], str], notes: Notes, dialect: Dialect
) -> dict[str, float]:
    found: list[tuple[str, str, float]] = []  # each line's key, term and value
    for (key, *words), where in lines:
        if "GLOBAL" in key or (len(words) == 1 and is_number(words[0])):
            selected = "[all]"
        else:
            selector, words = split_selector(words, where)
            selected = label(selector)
        (value,) = _numbers(words, 1, where)
        if _WHITE[key] in _IN_MICROSECONDS:
            value = _log10_seconds(key, value, where, notes)
        found.append((key, f"{selected}_{_WHITE[key]}", value))
    if dialect.is_tempo2:
        return _as_tempo2(found, notes)
    if dialect.is_pint:  # it makes an EQUAD of a TNEQ, unless that has one
        found = [(key, term.replace("_tnequad", "_t2equad"), value) for key, term, value in found]
        stated = {term for key, term, _ in found if key != "TNEQ"}
        if idle := [each for each in found if each[0] == "TNEQ" and each[1] in stated]:
            notes.adapt("a TNEQ gives way to the EQUAD of the same TOAs, as in PINT")
            found = [each for each in found if each not in idle]
    warn_of_repeats((term for _, term, _ in found), notes)
    return {term: value for _, term, value in found}


def _log10_seconds(key: str, value: float, where: str, notes: Notes) -> float:
    """Of a value in microseconds."""
    if -20 <= value <= -3:
        notes.warn(
            f"{key} is negative, and is taken as log10 seconds, as MeerKAT's scripts write it; "
            "tempo2 would take it as microseconds"
        )
        return value
    return _log10(value * 1e-6, where)


def _as_tempo2(found: list[tuple[str, str, float]], notes: Notes) -> dict[str, float]:
    """Every line applies: T2EQUAD, T2EFAC, TNGlobalEF, TNGlobalEQ, TNEF and TNEQ in turn."""
    keys = {key for key, _, _ in found}
    terms: dict[str, float] = {}
    global_factor = math.prod(value for key, _, value in found if key == "TNGLOBALEF")
    for key, term, value in found:
        if key == "TNGLOBALEQ" and "TNEF" in keys:
            exact = not keys & {"EFAC", "T2EFAC"} and global_factor > 0
            term = "[all]_log10_t2equad" if exact else "TNGLOBALEQ"
            value -= math.log10(global_factor) if exact else 0
        while term_identity(term) in map(term_identity, terms):
            notes.warn(f"{key} sets {term} again; both apply, as in tempo2")
            selected, kind = re.split(r"_(?=efac$|log10_[a-z2]+$)", term)
            term = f"{selected}{AGAIN}_{kind}"
        terms[term] = value
    return terms


def _processes(lines: list[NoiseLine], label: Callable[[Selector], str]) -> dict[str, float]:
    terms: dict[str, float] = {}
    tempo_red: dict[str, float] = {}
    kernel = "RIDGE"
    for (key, *words), where in lines:
        if term := _TERMS.get(key):
            (value,) = _numbers(words, 1, where)
            if term.endswith("log10_A") and value == 0:
                value = -100  # tempo2's way to turn a process off
            value *= YEAR if term.endswith("Tspan") else 1
            terms[term] = checked_number(term, value, f"{where}: {key}")
        elif key == "RNAMP":
            amplitude = _numbers(words, 1, where)[0] / _RNAMP_PER_AMPLITUDE
            tempo_red["red_noise_log10_A"] = _log10(amplitude, where)
        elif key == "RNIDX":
            tempo_red["red_noise_gamma"] = -_numbers(words, 1, where)[0]
        elif key in ("TNBANDNOISE", "TNGROUPNOISE"):
            band = key == "TNBANDNOISE"
            selector, rest = split_selector(["FREQ", *words] if band else words, where)
            stem = f"{'band' if band else 'group'}_noise_{label(selector)}"
            names = (f"{stem}_log10_A", f"{stem}_gamma", f"{stem}_components")
            terms |= dict(zip(names, _numbers(rest, 3, where), strict=True))
        elif key.startswith("TDSWNODE_"):
            terms[f"wind_kernel_node_{key[9:]}"] = _numbers(words, 1, where)[0]
        elif key == "TDSWKERNEL" and "".join(words).upper() in _WIND_KERNELS:
            kernel = words[0].upper()
        elif not (_NO_NOISE.fullmatch(key) or "".join(words).upper() == "LINEAR"):
            terms[key] = 1
    if "wind_kernel_log10_sigma" in terms:
        terms.setdefault("wind_kernel_nu", 1.5)
    for idle in {name for own in _WIND_KERNELS.values() for name in own} - {*_WIND_KERNELS[kernel]}:
        terms.pop(f"wind_kernel_{idle}", None)
    if not terms.get("red_noise_qp_period"):
        terms = {key: value for key, value in terms.items() if "_qp_" not in key}
    for shared in ("components", "log_freqs", "log_factor", "log10_flow", "corner"):
        if "second_red_log10_A" in terms and f"red_noise_{shared}" in terms:
            terms[f"second_red_{shared}"] = terms[f"red_noise_{shared}"]
    return tempo_red | terms


def scaled_dm_errors(errors: np.ndarray, lines: list[NoiseLine], toas: Selectable) -> np.ndarray:
    """Errors of wideband DMs with DMEQUAD and DMEFAC applied, in PINT's order."""
    factors = np.ones(len(errors))
    variances = errors**2
    for (key, *words), where in lines:
        if key in ("DMEFAC", "DMEQUAD"):
            selector, rest = split_selector(words, where)
            (value,) = _numbers(rest, 1, where)
            if key == "DMEFAC":
                factors[toas.mask(selector)] *= value
            else:
                variances[toas.mask(selector)] += value**2
    return factors * np.sqrt(variances)


def _log10(value: float, where: str) -> float:
    if value < 0:
        raise PtacancelError(f"{where}: this noise amplitude cannot be negative. Correct it.")
    return math.log10(max(value, 1e-30))


def _numbers(words: list[str], count: int, where: str) -> list[float]:
    if len(words) < count:
        raise PtacancelError(f"{where}: a noise value is missing. Is the file truncated?")
    return [parse_number(word, where) for word in words[:count]]

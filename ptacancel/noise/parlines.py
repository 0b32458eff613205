"""Turn the noise lines of a par file into an enterprise dictionary."""

import math
import re

import numpy as np

from ptacancel.core.errors import Notes, PtacancelError
from ptacancel.core.selection import Selectable, Selector, split_selector
from ptacancel.core.text import is_number, parse_number
from ptacancel.noise.terms import LONE_ECORR, checked_number, merged, warn_of_repeats

NoiseLine = tuple[list[str], str]  # its words, and its file and line

_NOISE_KEY = re.compile(
    r"(?!TNSHAPELETEVENT)(ADD)?TN\w+|TDSW\w+|ESCORR|T2EFAC|T2EQUAD|EFAC|EQUAD|S?ECORR|RNAMP|RNIDX|DMEFAC|DMEQUAD"
)
# Tempo's RNAMP is in microseconds times the root of a year.
_RNAMP_PER_AMPLITUDE = 86400.0 * 365.24 * 1e6 / (2 * math.pi * math.sqrt(3))
_WHITE = {
    "EFAC": "efac", "T2EFAC": "efac", "TNEF": "efac", "EQUAD": "log10_t2equad",
    "T2EQUAD": "log10_t2equad", "TNEQ": "log10_tnequad", "ECORR": "log10_ecorr",
    "TNECORR": "log10_ecorr",
}  # fmt: skip
_GLOBAL = {"TNGLOBALEF": "TNEF", "GLOBAL_EFAC": "TNEF", "TNGLOBALEQ": "TNEQ"}
_PROCESS_KEY = re.compile(r"TN(RED|DM|CHROM|SW)(AMP|GAM|C|IDX)")
_PROCESSES = {"RED": "red_noise", "DM": "dm_gp", "CHROM": "chrom_gp", "SW": "sw_gp"}
_PARAMETERS = {"AMP": "log10_A", "GAM": "gamma", "C": "components", "IDX": "idx"}


def is_noise_key(key: str) -> bool:
    return _NOISE_KEY.fullmatch(key) is not None


def dictionary_from_par(
    name: str,
    lines: list[NoiseLine],
    toas: Selectable,
    backends: np.ndarray,
    notes: Notes,
    temponest: bool,
    lone_ecorr: bool,
) -> dict[str, float]:
    """Selectors that match one backend take its name; others are written as `[-fe L-wide]`.

    The writer decides whether the DM amplitude is in `temponest`'s units, and whether a TOA that
    is alone in its epoch has ECORR.
    """

    def label(selector: Selector) -> str:
        mask = toas.mask(selector)
        backend = backends[mask.argmax()]
        same = backend and np.array_equal(mask, backends == backend)
        return str(backend) if same else f"[{' '.join(selector)}]"

    white: list[tuple[str, float]] = []
    terms: dict[str, float] = {}
    tempo_red: dict[str, float] = {}
    for (key, *words), where in lines:
        if key in _GLOBAL or (key in _WHITE and len(words) == 1 and is_number(words[0])):
            white.append(_white("[all]", _GLOBAL.get(key, key), words, where))
        elif key in _WHITE:
            selector, rest = split_selector(words, where)
            white.append(_white(label(selector), key, rest, where))
        elif found := _PROCESS_KEY.fullmatch(key):
            term, (value,) = (
                f"{_PROCESSES[found[1]]}_{_PARAMETERS[found[2]]}",
                _numbers(words, 1, where),
            )
            if found[2] == "AMP" and value == 0:
                value = -100  # tempo2's way to turn a process off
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
        elif key not in ("DMEFAC", "DMEQUAD") and not re.search("^TNSUBTRACT|SUBPOLYORD$", key):
            notes.warn(f"the par file's noise term {key} is not modelled")
    if "dm_gp_log10_A" in terms:
        terms["dm_gp_temponest"] = int(temponest)
    if lone_ecorr and any(key.endswith("ecorr") for key, _ in white):
        terms[LONE_ECORR] = 1
    warn_of_repeats((key for key, _ in white), notes)
    return {f"{name}_{key}": value for key, value in merged(dict(white), tempo_red, terms).items()}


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


def _white(label: str, key: str, words: list[str], where: str) -> tuple[str, float]:
    (value,) = _numbers(words, 1, where)
    if _WHITE[key] in ("log10_t2equad", "log10_ecorr"):
        value = _log10(value * 1e-6, where)
    return f"{label}_{_WHITE[key]}", value


def _log10(value: float, where: str) -> float:
    if value < 0:
        raise PtacancelError(f"{where}: this noise amplitude cannot be negative. Correct it.")
    return math.log10(max(value, 1e-30))


def _numbers(words: list[str], count: int, where: str) -> list[float]:
    if len(words) < count:
        raise PtacancelError(f"{where}: a noise value is missing. Is the file truncated?")
    return [parse_number(word, where) for word in words[:count]]

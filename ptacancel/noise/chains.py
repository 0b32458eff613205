"""Draw noise values from a posterior chain."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.noise.chain_files import Chain, open_chain
from ptacancel.noise.chain_models import rows_of_one_model
from ptacancel.noise.files import split_by_pulsar
from ptacancel.noise.terms import checked_number, term_identity

_COMMON = re.compile(
    r"((?:gwb?|crn|curn|crs|hd|common)(?:_+[a-z][a-z\d]*)*?)_+(log10_A|gamma)", re.IGNORECASE
)
_WEIGHT = re.compile(r"(?P<log>(log|ln)_?)?(weights?|wts?|w)", re.IGNORECASE)
_COMMON_RANGES = {"log10_a": (-30, -10), "gamma": (0, 10)}
_FEW_DRAWS = 20


@dataclass(frozen=True)
class ChainDraws:
    files: tuple[Path, ...]
    rows: np.ndarray  # from zero; with weights a row may repeat
    pulsars: dict[str, dict[str, np.ndarray]]  # by name, then by key without the name
    common: dict[str, np.ndarray]  # "log10_a" and "gamma", where the chain has them


def draw_from_chain(
    path: Path,
    names: Sequence[str],
    count: int,
    seed: int,
    burn_in: float | None,
    process: str | None,
    notes: Notes,
    model: int | None = None,
) -> ChainDraws:
    """Up to `count` rows. `names` are the pulsars', and `process` picks the common one."""
    chain = open_chain(path)
    path = chain.files[0]
    place = {name: column for column, name in enumerate(chain.names)}
    weights = {name: place.pop(name) for name in list(place) if _WEIGHT.fullmatch(name)}
    by_pulsar, shared, absent = split_by_pulsar(place, names, notes)
    common = _common_columns(shared, process, path)
    used = [*common.values(), *(column for own in by_pulsar.values() for column in own.values())]
    if unused := [*(n for n, column in shared.items() if "_" in n and column not in used), *absent]:
        notes.warn(f"{path.name}: these columns are not used: {listing(unused)}")
    if not used:
        raise PtacancelError(
            f"{path}: no column is a noise value. Name them as enterprise does, such as "
            f"{names[0]}_red_noise_log10_A and gw_log10_A."
        )
    _refuse_rivals(chain, by_pulsar, [*used, *weights.values()])
    has_rivals = any(_COMMON.fullmatch(name) and shared[name] not in used for name in shared)
    rows = _after_burn_in(chain, burn_in, notes)
    rows = rows_of_one_model(chain, rows, model, common.get("log10_a"), has_rivals, notes)
    rows = _chosen_rows(chain, rows, weights, count, seed, notes)
    values = dict(zip(used, chain.read(used, rows).T, strict=True))
    for own in by_pulsar.values():
        for key, column in own.items():
            for extreme in (values[column].min(), values[column].max()):
                checked_number(key, extreme, f"{path}: a value of {chain.names[column]}")
    for kind, column in common.items():
        low, high = _COMMON_RANGES[kind]
        if not low <= values[column].min() <= values[column].max() <= high:
            raise PtacancelError(f"{path}: {chain.names[column]} must be from {low} to {high}.")
    return ChainDraws(
        chain.files,
        rows,
        {name: {key: values[c] for key, c in own.items()} for name, own in by_pulsar.items()},
        {kind: values[column] for kind, column in common.items()},
    )


def _common_columns(shared: dict[str, int], chosen: str | None, path: Path) -> dict[str, int]:
    processes: dict[str, dict[str, int]] = defaultdict(dict)
    for name, column in shared.items():
        found = _COMMON.fullmatch(name)
        if found and processes[found[1].lower()].setdefault(found[2].lower(), column) != column:
            raise PtacancelError(f"{path}: {name} is given under two spellings. Keep one.")
    if chosen is not None:
        if chosen.lower().rstrip("_") not in processes:
            held = listing(sorted(processes)) or "none"
            raise PtacancelError(f"{path}: has no common process '{chosen}'; it has {held}.")
        return processes[chosen.lower().rstrip("_")]
    if len(processes) > 1:
        columns = sorted(name for name in shared if _COMMON.fullmatch(name))
        raise PtacancelError(
            f"{path}: has {len(processes)} common processes ({listing(columns)}). Choose one with "
            f"--chain-common {' or '.join(sorted(processes))}."
        )
    return next(iter(processes.values()), {})


def _refuse_rivals(chain: Chain, by_pulsar: dict[str, dict[str, int]], used: list[int]) -> None:
    """Two columns for one value must never be settled by their order."""
    rivals = [[name] * 2 for c in used if chain.names.count(name := chain.names[c]) > 1]
    for own in by_pulsar.values():
        terms = defaultdict(list)
        for key, column in own.items():
            terms[term_identity(key)].append(chain.names[column])
        rivals += [names for names in terms.values() if len(names) > 1]
    if rivals:
        raise PtacancelError(
            f"{chain.files[0]}: the columns {' and '.join(rivals[0])} set the same value. Keep one."
        )


def _after_burn_in(chain: Chain, burn_in: float | None, notes: Notes) -> np.ndarray:
    path, burn_in = chain.files[0], chain.burn_in if burn_in is None else burn_in
    first = int(burn_in * chain.length if burn_in < 1 else burn_in)
    if first >= chain.length:
        remedy = "Lower --burn-in." if chain.length else "Give a header and a row for each."
        raise PtacancelError(
            f"{path}: the chain holds no draws{' after the burn-in' * bool(first)}. {remedy}"
        )
    if first:
        notes.adapt(
            f"{path.name}: the first {first} of {chain.length} rows are burn-in; see --burn-in"
        )
    return np.arange(first, chain.length)


def _chosen_rows(
    chain: Chain, rows: np.ndarray, weights: dict[str, int], count: int, seed: int, notes: Notes
) -> np.ndarray:
    path, rng = chain.files[0], np.random.default_rng(seed)
    if not weights:
        return np.sort(rows[rng.permutation(len(rows))[:count]])
    shares = _shares(chain, weights, rows)
    effective = 1 / np.sum(shares**2)
    (notes.warn if effective < _FEW_DRAWS else notes.adapt)(
        f"{path.name}: rows are drawn by {listing(weights)}, which leaves {effective:.0f} "
        "effective ones"
    )
    # Evenly spaced points, so that each row is drawn as near its share as can be.
    points = (rng.uniform() + np.arange(count)) / count
    return rows[np.searchsorted(np.cumsum(shares) / shares.sum(), points).clip(max=len(rows) - 1)]


def _shares(chain: Chain, weights: dict[str, int], rows: np.ndarray) -> np.ndarray:
    path, found = chain.files[0], []
    for name, values in zip(weights, chain.read(list(weights.values()), rows).T, strict=True):
        if name.lower().startswith(("log", "ln")) and np.isfinite(values.max()):
            values = np.exp(values - values.max())
        if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
            raise PtacancelError(
                f"{path}: {name} must be finite, never negative, and not all zero."
            )
        found.append(values / values.sum())
    if not np.allclose(found, found[0], rtol=1e-3, atol=1e-6 / len(rows)):
        raise PtacancelError(f"{path}: the columns {' and '.join(weights)} disagree. Keep one.")
    return found[0]

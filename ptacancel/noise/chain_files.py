"""Open a posterior chain as its sampler wrote it."""

import io
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ptacancel.core.constants import MAX_CHAIN_BYTES
from ptacancel.core.delimited import Row, split_rows
from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.core.text import is_number, opened, parse_number, read_bytes, read_text

_PTMCMC_FILE = re.compile(r"(.*)chain_1(\.0)?\.(txt|npy)")
_NAMED_CHAIN = re.compile(r"chain_(.+)\.npy|(.+)_chain\.(npy|txt)")  # as PPTA's are
BILBY_FILE = re.compile(r".*_result\.(json|hdf5|h5)")
_PTMCMC_EXTRAS = ["lnpost", "lnlike", "chain_accept", "pt_chain_accept"]
_PTMCMC_BURN_IN = 0.25  # the field's custom, and la_forge's default
_HDF5 = b"\x89HDF"


@dataclass(frozen=True)
class Chain:
    files: tuple[Path, ...]
    names: list[str]  # a name may repeat
    length: int
    read: Callable[[Sequence[int], np.ndarray], np.ndarray]  # (columns, rows) -> their values
    burn_in: float = 0  # rows, or below 1 the part


def open_chain(path: Path) -> Chain:
    if path.is_dir():
        files, kinds = sorted(path.iterdir()), (_PTMCMC_FILE, _NAMED_CHAIN, BILBY_FILE)
        each_kind = ([file for file in files if kind.fullmatch(file.name)] for kind in kinds)
        found: list[Path] = next(filter(None, each_kind), [])
        if len(found) != 1:
            held = (
                f"several chains ({listing(p.name for p in found)})" if found else "no chain_1.txt"
            )
            raise PtacancelError(f"{path}: holds {held}. Name the chain's file.")
        path = found[0]
    with opened(path, MAX_CHAIN_BYTES) as file:
        start = file.read(4)
    if start == _HDF5:
        return _hdf5_chain(path)
    if path.suffix.lower() == ".json":
        return bilby_chain(_json_of(path), path)
    if start[:1] == b"\x80" or path.suffix.lower() in (".pkl", ".pickle"):
        raise PtacancelError(
            f"{path}: pickles are never loaded, because they can run code. Save the core again "
            "with la_forge 1.0 or later, which writes HDF5."
        )
    if path.suffix.lower() in (".feather", ".parquet"):
        return _arrow_table(path)
    return _numpy_array(path) if path.suffix.lower() == ".npy" else _text_table(path)


def _require_room(numbers: int, path: Path) -> None:
    if 8 * numbers > MAX_CHAIN_BYTES:
        raise PtacancelError(
            f"{path}: unpacked, it is past the {MAX_CHAIN_BYTES / 1e6:.0f} MB limit for a chain. "
            "Thin it."
        )


def _of_array(
    files: tuple[Path, ...], names: list[str], values: np.ndarray, burn_in: float
) -> Chain:
    return Chain(files, names, len(values), lambda c, rows: values[rows[:, None], list(c)], burn_in)


def _json_of(path: Path) -> Any:
    try:
        return json.loads(read_text(path, MAX_CHAIN_BYTES))
    except (ValueError, RecursionError) as error:
        raise PtacancelError(f"{path}: not valid JSON ({error}). Save it again.") from error


def is_bilby_result(content: Any) -> bool:
    return isinstance(content, dict) and isinstance(content.get("posterior"), dict)


def bilby_chain(content: Any, path: Path) -> Chain:
    """Its posterior has equal weights, and no burn-in."""
    if not is_bilby_result(content):
        raise PtacancelError(f"{path}: has no 'posterior', as bilby's results do. Check --chain.")
    return _of_columns(content["posterior"].get("content", content["posterior"]), path)


def _of_columns(columns: Any, path: Path) -> Chain:
    try:
        arrays = {name: np.asarray(own) for name, own in columns.items()}
        numeric = {name: own for name, own in arrays.items() if own.dtype.kind in "fiu"}
        values = np.stack(list(numeric.values()), axis=1).astype(float)
        if values.ndim != 2 or not len(values):
            raise ValueError("it has no rows of numbers")
    except (AttributeError, ValueError) as error:
        raise PtacancelError(
            f"{path}: its posterior is not a table ({error}). Save it again."
        ) from error
    if others := [
        name for name in arrays if name not in numeric and re.search(r"\d{4}|log10|gamma", name)
    ]:
        raise PtacancelError(f"{path}: {listing(others)} must be numbers. Save it again.")
    return _of_array((path,), list(numeric), values, 0)


def likeliest_point(chain: Chain, notes: Notes) -> dict[str, float]:
    """The row of highest posterior density."""
    path, rows = chain.files[0], np.arange(chain.length)
    logs = [n for n, name in enumerate(chain.names) if name in ("log_likelihood", "log_prior")]
    if "log_likelihood" not in chain.names:
        raise PtacancelError(f"{path}: has no log_likelihood to choose a row by. Use --chain.")
    best = np.nan_to_num(chain.read(logs, rows).sum(axis=1), nan=-np.inf).argmax()
    notes.adapt(f"{path.name} is a posterior; row {best + 1}, its most probable, is used")
    values = chain.read(range(len(chain.names)), rows[[best]])[0].tolist()
    return dict(zip(chain.names, values, strict=True))


def _hdf5_chain(path: Path) -> Chain:
    """bilby's result, or la_forge's core."""
    import h5py  # slow to import

    try:
        with h5py.File(path, "r") as file:
            if "posterior" in file and "chain" not in file:
                _require_room(sum(own.size for own in file["posterior"].values()), path)
                return _of_columns({name: own[()] for name, own in file["posterior"].items()}, path)
            _require_room(file["chain"].size + file["params"].size, path)
            names = [name.decode() for name in file["params"][()].astype(bytes)]
            values = np.array(file["chain"][()], float)
            burn_in = (
                float(file["metadata/burn"][()]) if "metadata/burn" in file else _PTMCMC_BURN_IN
            )
    except (KeyError, OSError, ValueError, TypeError, AttributeError) as error:
        raise PtacancelError(
            f"{path}: not a la_forge core, which has 'params' and 'chain', nor bilby's result "
            f"({error}). Save it again."
        ) from error
    if values.ndim != 2:
        raise PtacancelError(f"{path}: its chain is not a table. Save it again.")
    return _of_array((path,), _with_extras(names, values.shape[1], path), values, burn_in)


def _arrow_table(path: Path) -> Chain:
    import pyarrow as pa
    import pyarrow.ipc
    import pyarrow.parquet

    def unreadable(error: Exception) -> PtacancelError:
        return PtacancelError(f"{path}: not a readable table of numbers ({error}). Save it again.")

    try:
        if path.suffix.lower() == ".parquet":
            file = pyarrow.parquet.ParquetFile(path)
            _require_room(file.metadata.num_rows * file.metadata.num_columns, path)
            table = file.read()
        else:
            reader, batches, numbers = pyarrow.ipc.open_file(read_bytes(path)), [], 0
            for index in range(reader.num_record_batches):
                batches.append(reader.get_batch(index))
                numbers += batches[-1].num_rows * batches[-1].num_columns
                _require_room(numbers, path)
            table = pa.Table.from_batches(batches, reader.schema)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise unreadable(error) from error

    def read(columns: Sequence[int], rows: np.ndarray) -> np.ndarray:
        try:
            return np.array([table.column(c).to_numpy()[rows] for c in columns], float).T
        except (pa.ArrowException, ValueError, TypeError) as error:
            raise unreadable(error) from error

    return Chain((path,), table.column_names, table.num_rows, read)


def _loaded(path: Path, kind: type) -> np.ndarray:
    try:
        return np.array(np.load(io.BytesIO(read_bytes(path)), allow_pickle=False), kind, ndmin=2)
    except (ValueError, TypeError, EOFError) as error:
        wanted = "numbers" if kind is float else "names"
        raise PtacancelError(
            f"{path}: not an array of {wanted} ({error}). Save it again."
        ) from error


def _numpy_array(path: Path) -> Chain:
    values = _loaded(path, float)
    source, names = _names_beside(path, values.shape[-1])
    return _of_array((path, source), names, values.reshape(-1, len(names)), _PTMCMC_BURN_IN)


def _text_table(path: Path) -> Chain:
    rows = split_rows(read_text(path, MAX_CHAIN_BYTES), path)
    numeric = (
        index
        for index, row in enumerate(rows)
        if not row.is_comment and any(is_number(row.with_decimal_point(c)) for c in row.cells())
    )
    start = next(numeric, min(len(rows), 1))
    body = [row for row in rows[start:] if not row.is_comment]
    files, burn_in = [path], 0.0
    if start:
        names = rows[start - 1].cells()  # numpy writes them as a comment
    else:
        source, names = _names_beside(path, len(body[0].cells()) if body else 0)
        files, burn_in = [path, source], _PTMCMC_BURN_IN
        if len(body) > 1 and len(body[-1].cells()) < len(names):
            body.pop()  # the sampler was still writing

    def values(row: Row, columns: Sequence[int]) -> list[float]:
        cells = row.cells()
        if len(cells) != len(names):
            raise PtacancelError(f"{row.where}: {len(cells)} values under {len(names)} names.")
        return [_number(row, cells[column], names[column]) for column in columns]

    def read(columns: Sequence[int], chosen: np.ndarray) -> np.ndarray:
        return np.array([values(body[index], columns) for index in chosen])

    return Chain(tuple(files), names, len(body), read, burn_in)


def _number(row: Row, cell: str, name: str) -> float:
    if cell.lower() == "-inf":  # the logarithm of a weight of zero
        return -np.inf
    return parse_number(row.with_decimal_point(cell), f"{row.where}, {name}")


def _names_beside(path: Path, width: int) -> tuple[Path, list[str]]:
    """PTMCMC writes bare numbers, and enterprise their names in pars.txt."""
    stems = [found[1] if (found := _PTMCMC_FILE.fullmatch(path.name)) else ""]
    if named := _NAMED_CHAIN.fullmatch(path.name):
        stems.insert(0, f"{named[1] or named[2]}_")
    names = ("pars.txt", "params.txt", "pars.npy")
    choices = [path.with_name(stem + name) for stem in (*stems, "") for name in names]
    source = next((choice for choice in choices if choice.is_file()), None)
    if source is None:
        raise PtacancelError(
            f"{path}: the chain has no header, and no {choices[0].name} beside it. Name its "
            "columns in either."
        )
    is_text = source.suffix == ".txt"
    found_names = read_text(source).split() if is_text else _loaded(source, str).ravel().tolist()
    return source, _with_extras(found_names, width, source)


def _with_extras(names: list[str], width: int, source: Path) -> list[str]:
    if width not in (len(names), len(names) + len(_PTMCMC_EXTRAS)):
        raise PtacancelError(
            f"{source}: names {len(names)} parameters, and the chain has {width} columns. PTMCMC "
            "adds four; check that both come from one run."
        )
    return [*names, *_PTMCMC_EXTRAS][:width]

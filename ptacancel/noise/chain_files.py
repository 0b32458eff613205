"""Open a posterior chain as its sampler wrote it."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ptacancel.core.constants import MAX_CHAIN_BYTES
from ptacancel.core.delimited import Row, split_rows
from ptacancel.core.errors import PtacancelError, listing
from ptacancel.core.text import is_number, opened, parse_number, read_bytes, read_text

_PTMCMC_FILE = re.compile(r"(.*)chain_1(\.0)?\.(txt|npy)")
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
        found = [each for each in sorted(path.iterdir()) if _PTMCMC_FILE.fullmatch(each.name)]
        if len(found) != 1:
            held = (
                f"several chains ({listing(p.name for p in found)})" if found else "no chain_1.txt"
            )
            raise PtacancelError(f"{path}: holds {held}. Name the chain's file.")
        path = found[0]
    with opened(path, MAX_CHAIN_BYTES) as file:
        start = file.read(4)
    if start == _HDF5:
        return _la_forge_core(path)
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


def _la_forge_core(path: Path) -> Chain:
    import h5py  # slow to import

    try:
        with h5py.File(path, "r") as file:
            _require_room(file["chain"].size + file["params"].size, path)
            names = [name.decode() for name in file["params"][()].astype(bytes)]
            values = np.array(file["chain"][()], float)
            burn_in = (
                float(file["metadata/burn"][()]) if "metadata/burn" in file else _PTMCMC_BURN_IN
            )
    except (KeyError, OSError, ValueError, TypeError) as error:
        raise PtacancelError(
            f"{path}: not a la_forge core, which has 'params' and 'chain' ({error}). Save it again."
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


def _numpy_array(path: Path) -> Chain:
    try:
        values = np.array(np.load(io.BytesIO(read_bytes(path)), allow_pickle=False), float, ndmin=2)
    except (ValueError, TypeError, EOFError) as error:
        raise PtacancelError(
            f"{path}: not an array of numbers ({error}). Save it again."
        ) from error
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
    stem = found[1] if (found := _PTMCMC_FILE.fullmatch(path.name)) else ""
    choices = [path.with_name(f"{s}{name}.txt") for s in (stem, "") for name in ("pars", "params")]
    source = next((choice for choice in choices if choice.is_file()), None)
    if source is None:
        raise PtacancelError(
            f"{path}: the chain has no header, and no pars.txt beside it. Name its columns in "
            "either."
        )
    return source, _with_extras(read_text(source).split(), width, source)


def _with_extras(names: list[str], width: int, source: Path) -> list[str]:
    if width not in (len(names), len(names) + len(_PTMCMC_EXTRAS)):
        raise PtacancelError(
            f"{source}: names {len(names)} parameters, and the chain has {width} columns. PTMCMC "
            "adds four; check that both come from one run."
        )
    return [*names, *_PTMCMC_EXTRAS][:width]

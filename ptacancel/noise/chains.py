"""Draw rows from a posterior chain: a table with named columns."""

from pathlib import Path

import numpy as np

from ptacancel.core.constants import MAX_CHAIN_BYTES
from ptacancel.core.delimited import split_rows
from ptacancel.core.errors import PtacancelError
from ptacancel.core.text import is_number, parse_number, read_text

Draws = tuple[np.ndarray, dict[str, np.ndarray]]


def draw_from_chain(path: Path, count: int, seed: int) -> Draws:
    """The numbers of up to `count` distinct rows, from zero, and each column's values in them."""
    reader = _binary_chain if path.suffix.lower() in (".feather", ".parquet") else _text_chain
    return reader(path, count, seed)


def _chosen_rows(path: Path, length: int, count: int, seed: int) -> np.ndarray:
    if not length:
        raise PtacancelError(f"{path}: the chain holds no draws. Give a header and a row for each.")
    return np.sort(np.random.default_rng(seed).permutation(length)[:count])


def _binary_chain(path: Path, count: int, seed: int) -> Draws:
    import pyarrow as pa
    import pyarrow.feather
    import pyarrow.parquet

    reader = pyarrow.parquet if path.suffix.lower() == ".parquet" else pyarrow.feather
    try:
        table = reader.read_table(path)
        rows = _chosen_rows(path, table.num_rows, count, seed)
        return rows, {n: np.array(table[n].to_numpy()[rows], float) for n in table.column_names}
    except (pa.ArrowException, OSError, ValueError, TypeError) as error:
        raise PtacancelError(f"{path}: not a readable table of numbers ({error}).") from error


def _text_chain(path: Path, count: int, seed: int) -> Draws:
    rows = split_rows(read_text(path, MAX_CHAIN_BYTES), path)
    numeric = (
        index
        for index, row in enumerate(rows)
        if not row.is_comment and any(is_number(row.with_decimal_point(c)) for c in row.cells())
    )
    start = next(numeric, min(len(rows), 1))
    if start == 0:
        raise PtacancelError(f"{path}: the chain has no header. Name its columns in a first row.")
    header = rows[start - 1].cells()  # numpy writes it as a comment
    body = [row for row in rows[start:] if not row.is_comment]
    chosen = _chosen_rows(path, len(body), count, seed)
    # Every noise parameter's name has an underscore; other columns may hold anything.
    columns: dict[str, list[float]] = {name: [] for name in header if "_" in name}
    for row in (body[index] for index in chosen):
        cells = row.cells()
        if len(cells) != len(header):
            raise PtacancelError(f"{row.where}: {len(cells)} values under {len(header)} names.")
        by_name = dict(zip(header, cells, strict=True))
        for name, column in columns.items():
            column.append(parse_number(row.with_decimal_point(by_name[name]), row.where))
    return chosen, {name: np.array(column) for name, column in columns.items()}

"""Read a table of pulsar names and positions."""

import re
from pathlib import Path

import numpy as np

from ptacancel.core.delimited import Row, split_rows
from ptacancel.core.errors import PtacancelError
from ptacancel.core.sky import unit_vectors
from ptacancel.core.text import parse_number, read_text

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".ecsv", ".dat")
_HEADINGS = (
    re.compile(r"(pulsar|psr)?(name)?[jb]?|jname"),
    re.compile(r"(ra|rightascension)(j|jd|j2000)?(deg|degrees|rad|hms|h|hours)?"),
    re.compile(r"(dec|de|declination)(j|jd|j2000)?(deg|degrees|rad|dms)?"),
)
_SEXAGESIMAL = re.compile(r"([+-]?)(\d+)[:hd ]\s*(\d+(?:\.\d*)?)(?:[:m ]\s*(\d+(?:\.\d*)?)s?)?")


def read_positions(path: Path) -> tuple[list[str], np.ndarray]:
    """Names, and ICRS unit vectors."""
    text = read_text(path)
    rows = split_rows(text, path)
    start, columns, headings = _find_header(rows, path)
    units = _ecsv_units(text)
    names, angles = [], []
    for row in (row for row in rows[start:] if not row.is_comment):
        where, cells = row.where, row.cells()
        if not max(columns) < len(cells) <= len(headings) or not cells[columns[0]]:
            raise PtacancelError(
                f"{where}: its cells do not match the columns {', '.join(headings)}. Correct the "
                "row, or start it with # if it is not a pulsar."
            )
        name, *position = (cells[column] for column in columns)
        position = [row.with_decimal_point(cell) for cell in position]
        ra, dec = (
            _degrees(cell, headings[column] + units.get(headings[column], ""), axis, where)
            for cell, column, axis in zip(position, columns[1:], ("ra", "dec"), strict=True)
        )
        if not (-360 <= ra <= 360 and -90 <= dec <= 90):
            raise PtacancelError(f"{where}: {name}'s position is off the sky. Check its units.")
        names.append(name)
        angles.append((ra, dec))
    if not names:
        raise PtacancelError(f"{path}: lists no pulsars. Add a row for each.")
    return names, unit_vectors(*np.radians(angles).T)


def _plain(heading: str) -> str:
    return re.sub(r"[^a-z0-9]", "", heading.lower())


def _header_columns(cells: list[str]) -> list[int]:
    headings = [_plain(cell) for cell in cells]
    found = [[i for i, h in enumerate(headings) if h and kind.fullmatch(h)] for kind in _HEADINGS]
    return [indices[0] for indices in found] if all(found) else []


def _find_header(rows: list[Row], path: Path) -> tuple[int, list[int], list[str]]:
    for index, row in enumerate(rows):
        if columns := _header_columns(row.cells()):
            return index + 1, columns, [_plain(cell) for cell in row.cells()]
    first = next((row.cells() for row in rows if not row.is_comment), [])
    if len(first) == 3 and re.match(r"[+-]?\d", first[1]):
        return 0, [0, 1, 2], ["name", "ra", "dec"]
    raise PtacancelError(
        f"{path}: no header names the columns. Start the table with the row: name, ra, dec "
        "(ICRS; degrees, or hh:mm:ss and dd:mm:ss)."
    )


def _ecsv_units(text: str) -> dict[str, str]:
    found = re.findall(r"^# - \{name: (\w+), unit: (\w+)", text, re.MULTILINE)
    return {_plain(name): {"hourangle": "hours"}.get(unit, unit) for name, unit in found}


def _degrees(cell: str, heading: str, axis: str, where: str) -> float:
    if parts := _SEXAGESIMAL.fullmatch(cell):
        minutes, seconds = float(parts[3]), float(parts[4] or 0)
        if minutes >= 60 or seconds > 60:
            raise PtacancelError(f"{where}: '{cell}' has over 60 minutes or seconds. Correct it.")
        value = (int(parts[2]) + minutes / 60 + seconds / 3600) * (-1 if parts[1] == "-" else 1)
        return value * (15 if axis == "ra" and "d" not in cell else 1)
    value = parse_number(cell, where)
    if heading.endswith("rad"):
        return float(np.degrees(value))
    return value * (15 if heading.endswith(("h", "hours")) else 1)

"""Split text tables as spreadsheets, numpy and astropy write them."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from ptacancel.core.errors import PtacancelError

_COMMENT = re.compile(r"\s*#(?!DIV/0|N/A|NAME\?|NUM!|REF!|VALUE!)")  # not a spreadsheet's error
_SNIFFED_LINES = 200


@dataclass(frozen=True)
class Row:
    text: str
    delimiter: str
    path: Path
    number: int

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.number}"

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.text) is not None

    def cells(self) -> list[str]:
        """Without the empty ones at the end. A comment is split too, since it may be a header."""
        text = self.text.strip().lstrip("#") if self.is_comment else self.text
        text = " ".join(text.split()) if self.delimiter == " " else text
        try:
            cells = next(csv.reader([text], delimiter=self.delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise PtacancelError(f"{self.where}: {error}. Correct the row.") from error
        cells = [cell.strip().removeprefix("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def with_decimal_point(self, cell: str) -> str:
        return cell if self.delimiter == "," else cell.replace(",", ".")


def split_rows(text: str, path: Path) -> list[Row]:
    """The rows that hold anything. The delimiter is the first that most lines have."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;|"') and not line.lower().startswith("sep=")
    ]
    data = [line.strip() for _, line in lines if not _COMMENT.match(line)][:_SNIFFED_LINES]
    shared = (mark for mark in "\t;|," if 2 * sum(mark in line for line in data) > len(data))
    delimiter = next(shared, " ")
    if delimiter == "\t" and any("\t\t" in line for line in data):
        delimiter = " "  # tabs that line the columns up, not empty cells
    return [Row(line, delimiter, path, number) for number, line in lines]

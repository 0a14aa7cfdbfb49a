"""A source's cells before anything is made of them, and the limits on their size."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from allocation.asset.inputs import Source
from allocation.errors import SourceError
from allocation.support.arrays import Indices

Cells: TypeAlias = NDArray[np.object_]

MOST_BYTES = 2**30  # of one file, and of what a workbook unpacks to
MOST_ROWS = 10_000_000  # of one file or query
MOST_CELLS = 60_000_000
MOST_TITLE_ROWS = 100


@dataclass(frozen=True)
class Grid:
    origin: str  # the file, the sheet or the query
    header: Sequence[str]
    cells: Cells  # rows by columns: text, or what a spreadsheet or a database gave
    lines: Indices
    row_word: str = "row"
    delimiter: str | None = None
    guessed_encoding: bool = False
    hides_percents: bool = False  # whether 0.02 may be a cell that shows 2%

    def error(self, row: int, message: str) -> SourceError:
        return SourceError(f"{self.origin}, {self.row_word} {self.lines[row]}: {message}.")


class Sought(Protocol):
    """What a reader must know of a table in order to find its header."""

    @property
    def source(self) -> Source: ...

    @property
    def wanted(self) -> str:
        """The columns that it needs, for a message."""

    @property
    def foreign_names(self) -> list[str]:
        """The names that a wrong code page would garble."""

    def header_score(self, cells: Sequence[object]) -> int:
        """2 for a row that is the header, 1 for one that may be, and otherwise 0."""


def check_size(origin: str, rows: int, columns: int) -> None:
    if rows > MOST_ROWS or rows * columns > MOST_CELLS:
        limit = f"{MOST_ROWS:,} rows" if rows > MOST_ROWS else f"{MOST_CELLS:,} cells"
        raise SourceError(f"{origin} has over {limit}: split it into dated files, or run fewer days at once.")


def as_cells(values: Iterable[Any], columns: int) -> Cells:
    """From the cells of one row after another."""
    return np.fromiter(values, dtype=object).reshape(-1, columns)


def distinct(cells: Cells) -> tuple[list[Any], Indices]:
    """A column's different cells, and which of them each row has. Each is then parsed only once."""
    try:
        return _numbered(cells.tolist())
    except TypeError:  # a list or a JSON value from a database
        return _numbered([str(cell) if isinstance(cell, list | dict | set | bytearray) else cell for cell in cells])


def _numbered(cells: list[Any]) -> tuple[list[Any], Indices]:
    numbers: dict[Any, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(numbers.__getitem__, cells), dtype=np.intp, count=len(cells))
    return list(numbers), codes


def text_of(cell: object) -> str:
    """A spreadsheet keeps the tag 101 as the number 101.0."""
    if cell is None or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def texts(cells: Cells) -> Cells:
    found, codes = distinct(cells)
    return np.array([text_of(cell) for cell in found], dtype=object)[codes]

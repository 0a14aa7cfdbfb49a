"""A source's cells before anything is made of them, and the limits on their size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from allocation.asset.inputs import Source
from allocation.errors import SourceError
from allocation.sources.formats.cells import Cells
from allocation.support.arrays import Indices

MOST_BYTES = 2**30  # of one file, and of what a workbook unpacks to
MOST_ROWS = 10_000_000  # of one file or query
MOST_CELLS = 60_000_000
MOST_TITLE_ROWS = 100


@dataclass(frozen=True)
class Grid:
    origin: str  # the file, the sheet or the query
    header: Sequence[str]
    cells: Cells  # rows by columns
    lines: Indices
    row_word: str = "row"
    delimiter: str | None = None
    guessed_encoding: bool = False
    hides_percents: bool = False  # whether 0.02 may be a cell that shows 2%
    hides_midnights: bool = False  # whether a date may be a cell that shows 00:00, as in a workbook
    shows_clocks: bool = False  # whether that workbook may have a format that shows the time of day
    titles: Sequence[Sequence[str]] = ()  # the rows above the header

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

    def header_score(self, cells: Sequence[object]) -> float:
        """2 for a row that is the header, less for one that may be, and otherwise 0."""


def check_size(origin: str, rows: int, columns: int) -> None:
    if rows > MOST_ROWS or rows * columns > MOST_CELLS:
        limit = f"{MOST_ROWS:,} rows" if rows > MOST_ROWS else f"{MOST_CELLS:,} cells"
        raise SourceError(f"{origin} has over {limit}: split it into dated files, or run fewer days at once.")

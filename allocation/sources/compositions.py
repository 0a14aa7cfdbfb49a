"""Read a table of compositions that belongs to no asset. It has a row for a component and a column for a stream."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from allocation.asset.inputs import Source
from allocation.asset.mistakes import quoted
from allocation.asset.names import fold
from allocation.asset.values import Uncertainty
from allocation.errors import SourceError
from allocation.sources.formats.cells import text_at, text_of, texts
from allocation.sources.formats.files import read_table
from allocation.sources.formats.grid import MOST_BYTES, Grid
from allocation.sources.tables.numbers import read_numbers

_MOST_FEEDS, _MOST_COMPONENTS = 50, 500
_REMARKS = {f"{word}{plural}" for word in ("comment", "note", "remark") for plural in ("", "s")}


@dataclass(frozen=True)
class Compositions:
    percents: pd.DataFrame
    mixture: str  # as the file spells it
    uncertainties: list[Uncertainty] | None


class _Sought:
    def __init__(self, path: Path, mixture: str) -> None:
        self.source, self._mixture = Source.model_construct(path=str(path)), mixture

    def header_score(self, cells: Sequence[object]) -> int:
        names = [fold(text) for cell in cells if (text := text_of(cell))]
        return 0 if len(names) < 3 else 2 if fold(self._mixture) in names else 1

    @property
    def wanted(self) -> str:
        return f"it needs a column of components, one for each feed, and {quoted(self._mixture)}"

    @property
    def foreign_names(self) -> list[str]:
        return [] if self._mixture.isascii() else [fold(self._mixture)]


def read_compositions(path: Path, mixture: str, decimal: Literal["point", "comma"] | None = None) -> Compositions:
    """The column `component`, or else the first, names the components. Remarks and a row of totals are left out."""
    grid = _grid(path, mixture)
    columns = [i for i, name in enumerate(grid.header) if name or any(texts(grid.cells[:, i]))]
    columns = sorted(
        (i for i in columns if fold(grid.header[i]) not in _REMARKS), key=lambda i: fold(grid.header[i]) != "component"
    )
    header, cells = [grid.header[i] for i in columns], grid.cells[:, columns]
    folded, labels = [fold(name) for name in header], texts(cells[:, 0])
    if fold(mixture) not in folded[1:]:
        raise SourceError(f"{grid.origin} has no column {quoted(mixture)}: choose from {', '.join(header[1:])}.")
    if "" in folded[1:] or len(set(folded)) < len(folded):
        raise SourceError(f"{grid.origin}: a column has no name, or the name of another. Give each its own.")
    rows = np.flatnonzero(
        [
            any(row[1:]) and fold(label) not in ("total", "sum", folded[0] or None)
            for label, row in zip(labels, texts(cells), strict=True)
        ]
    )
    if not 0 < len(rows) <= _MOST_COMPONENTS or len(header) > _MOST_FEEDS + 3:
        raise SourceError(f"{grid.origin} needs 1 to {_MOST_COMPONENTS} components, and at most {_MOST_FEEDS} feeds.")

    width = len(header) - 1
    figures = cells[np.repeat(rows, width), np.tile(np.arange(width) + 1, len(rows))]
    numbers = read_numbers(figures, decimal, grid.delimiter, lambda at, text: _error(grid, rows[at // width], text))
    values, relative = numbers.values.reshape(-1, width), numbers.percent.reshape(-1, width)
    for row, column in np.argwhere(~(values >= 0) | (labels[rows] == "")[:, None]):
        found = quoted(text_at(cells, rows[row], column + 1))
        problem = f"{header[column + 1]} is {found}: write a percentage" if labels[rows[row]] else "name the component"
        raise grid.error(rows[row], problem)
    values = np.where(numbers.below.reshape(-1, width), values / 2, values)

    table, stated = pd.DataFrame(values, labels[rows], header[1:]), None
    if "uncertainty" in folded[1:]:
        column = folded.index("uncertainty") - 1
        stated = [
            Uncertainty(value / 100 if percent else value, bool(percent))
            for value, percent in zip(values[:, column], relative[:, column], strict=True)
        ]
        if grid.hides_percents and not relative[:, column].all():
            message = "a spreadsheet keeps 2% as 0.02, so write the uncertainties as text such as '2%, or save as CSV"
            raise SourceError(f"{grid.origin}: {message}.")
        table = table.drop(columns=header[column + 1])
    return Compositions(table, header[folded.index(fold(mixture), 1)], stated)


def _error(grid: Grid, row: int, message: str) -> SourceError:
    """There is no asset file to settle a decimal mark in."""
    return grid.error(row, f"{message.rpartition(':')[0]}: give --decimal point or --decimal comma")


def _grid(path: Path, mixture: str) -> Grid:
    try:
        if path.stat().st_size > MOST_BYTES // 100:
            raise SourceError(f"{path} is too large for a table of compositions.")
        content = path.read_bytes()
    except OSError as error:
        raise SourceError(f"{path} cannot be read: {error.strerror}.") from None
    return read_table(str(path), io.BytesIO(content), _Sought(path, mixture))

"""Hold a grid's cells so that millions of them take little room and can be parsed all at once.

The texts stay in one Arrow array, and a cell is only a number that points into it. Selecting rows or columns then
copies no text.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from itertools import count
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from allocation.support.arrays import Floats, Indices, Mask

Texts: TypeAlias = NDArray[np.object_]


@dataclass(frozen=True)
class Cells:
    """An array of any shape, indexed as NumPy's are. Each of its `codes` is a place in `words` and in `numbers`."""

    words: Any  # Arrow's strings, without the spaces around them. A word may be there more than once
    numbers: Floats  # what a spreadsheet or a database gave as a number; NaN for text
    codes: NDArray[np.int32]

    def __getitem__(self, which: Any) -> "Cells":
        return replace(self, codes=np.asarray(self.codes[which]))

    def __len__(self) -> int:
        return len(self.codes)

    def by_column(self) -> "Cells":
        """One column after another."""
        return replace(self, codes=self.codes.ravel(order="F"))

    def used(self) -> tuple[Any, Floats, NDArray[np.int32]]:
        """The words and the numbers that these cells have, and which of them each cell has."""
        if self.codes.size <= len(self.words):
            places = self.codes.ravel()
            codes = np.arange(len(places), dtype=np.int32).reshape(self.codes.shape)
        else:
            present = np.zeros(len(self.words), dtype=bool)
            present[self.codes] = True
            places, codes = (
                np.flatnonzero(present).astype(np.int32),
                (np.cumsum(present, dtype=np.int32) - 1)[self.codes],
            )
        return self.words.take(places), taken(self.numbers, places), codes

    def filled(self) -> Mask:
        if self.codes.size * 8 < len(self.words):
            return mask(pc.not_equal(self.words.take(self.codes.ravel()), "")).reshape(self.codes.shape)
        return np.asarray(pc.binary_length(self.words).to_numpy()[self.codes] > 0)


def as_cells(values: Iterable[Any], columns: int) -> Cells:
    """From the cells of one row after another."""
    cells = list(values)
    try:
        found, codes = _numbered(cells)
    except TypeError:  # a list or a JSON value from a database
        found, codes = _numbered([str(one) if isinstance(one, list | dict | set | bytearray) else one for one in cells])
    numbers = np.array([float(cell) if isinstance(cell, float | int | Decimal) else math.nan for cell in found])
    return Cells(pa.array(map(text_of, found), pa.string()), numbers, codes.reshape(-1, columns))


def _numbered(cells: list[Any]) -> tuple[list[Any], NDArray[np.int32]]:
    numbers: dict[Any, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(numbers.__getitem__, cells), dtype=np.int32, count=len(cells))
    return list(numbers), codes


def of_strings(strings: Any) -> Cells:
    """From Arrow's strings, none of them null."""
    words = pc.utf8_trim_whitespace(strings.cast(pa.string()))
    return Cells(words, np.broadcast_to(np.nan, len(words)), np.arange(len(words), dtype=np.int32))


def stacked(parts: Sequence[Cells], axis: int = 0) -> Cells:
    firsts = np.cumsum([0, *(len(part.words) for part in parts)]).tolist()
    codes = np.concatenate([part.codes + first for part, first in zip(parts, firsts, strict=False)], axis)
    words = pa.concat_arrays([part.words for part in parts])
    if all(np.isnan(part.numbers).all() for part in parts):
        return Cells(words, np.broadcast_to(np.nan, len(words)), codes)
    return Cells(words, np.concatenate([part.numbers for part in parts]), codes)


def release(size: int) -> None:
    """Arrow keeps what it has freed for itself, where NumPy cannot use it. `size` is how many cells were worked on."""
    if size > 10**6:
        pa.default_memory_pool().release_unused()


def taken(array: NDArray[Any], which: NDArray[Any]) -> NDArray[Any]:
    """`which` holds places. An array that is one value broadcast stays so, and takes no room."""
    return np.broadcast_to(array[0], len(which)) if len(array) and not array.strides[0] else array[which]


def different(cells: Cells) -> tuple[Any, Indices]:
    """A column's different words, in the order in which they first come, and which of them each row has."""
    encoded = cells.words.take(np.ascontiguousarray(cells.codes)).dictionary_encode()
    release(len(cells))
    return encoded.dictionary, encoded.indices.to_numpy().astype(np.intp)


def distinct(cells: Cells) -> tuple[list[str], Indices]:
    """As `different`, with the words in a list."""
    words, codes = different(cells)
    return words.to_pylist(), codes


def texts(cells: Cells) -> Texts:
    words, _, codes = cells.used()
    return np.asarray(np.array(words.to_pylist(), dtype=object)[codes], dtype=object)


def text_at(cells: Cells, *place: int) -> str:
    return str(cells.words[int(cells.codes[place])].as_py())


def mask(booleans: Any) -> Mask:
    """From Arrow's."""
    return np.array(booleans.to_numpy(zero_copy_only=False), dtype=bool)


def matching(words: Any, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(words, pattern))


def text_of(cell: object) -> str:
    """A spreadsheet keeps the tag 101 as the number 101.0, and the time 24:00 as a length of time."""
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, timedelta) and cell >= timedelta(0):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()

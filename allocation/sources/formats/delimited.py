"""Read CSV and TSV text into a grid.

The header is sought among the first lines, with each delimiter in turn. The rows under it are cut by Arrow a block at a
time, and only a block with quotes in it goes through Python's `csv`.
"""

import csv
import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocation.asset.mistakes import quoted
from allocation.errors import SourceError
from allocation.sources.formats.cells import Cells, as_cells, mask, of_strings, release, stacked, text_at
from allocation.sources.formats.encodings import survey_text
from allocation.sources.formats.grid import MOST_TITLE_ROWS, Grid, Sought, check_size
from allocation.support.arrays import Indices

_DELIMITERS = ",;\t|"
_BLOCK = 2**21  # letters that are cut into cells at once


def read_delimited(origin: str, content: IO[bytes], sought: Sought) -> Grid:
    text = survey_text(origin, content, sought)
    content.seek(0)
    stream = io.TextIOWrapper(content, text.encoding, "replace", newline="")
    try:
        start = list(islice(stream, MOST_TITLE_ROWS))
        delimiter, skipped = _find_header(origin, start, sought)
        titles = [_cut(line, delimiter) for line in start[:skipped]]
        stream.seek(0)
        _, read, names = next(_rows(origin, islice(stream, skipped, None), delimiter, skipped))
        header = [name.strip().removesuffix("\x1a") for name in names]
        while not header[-1]:
            header.pop()
        check_size(origin, text.lines - read, len(header))
        cells, lines = _Body(origin, delimiter, len(header)).read(stream, read)
        release(cells.codes.size)
    finally:
        stream.detach()
    return Grid(origin, header, cells, lines, "line", delimiter, text.guessed, titles=titles)


class _Body:
    """The rows under the header, a block at a time."""

    def __init__(self, origin: str, delimiter: str, width: int) -> None:
        self.origin, self.delimiter, self.width = origin, delimiter, width
        self.padded: SourceError | None = None
        self.last_is_optional = False

    def read(self, stream: IO[str], read: int) -> tuple[Cells, Indices]:
        parts = [(as_cells([], self.width), np.empty(0, np.intp))]
        while block := (stream.read(_BLOCK) + stream.readline()).removesuffix("\x1a"):
            if '"' in block:
                rows, lines, read = self._with_quotes(io.StringIO(block, newline="").readlines(), stream, read)
            else:
                block = block.replace("\r\n", "\n").replace("\r", "\n") if "\r" in block else block
                whole = pc.split_pattern(pa.array([block.removesuffix("\n")], pa.string()), "\n").values
                rows, lines, read = (
                    pc.split_pattern(whole, self.delimiter),
                    np.arange(len(whole)) + read + 1,
                    read + len(whole),
                )
            parts.append(self._squared(rows, lines))
        # Among rows that end `,` for an empty cell, one that ends `4,971,` has a number that was split in two.
        if self.padded and self.last_is_optional and self.delimiter == ",":
            raise self.padded
        return stacked([cells for cells, _ in parts]), np.concatenate([lines for _, lines in parts])

    def _with_quotes(self, block: list[str], stream: IO[str], before: int) -> tuple[Any, Indices, int]:
        """The last row may run on past the block."""
        rows, lines, read = [], [], before
        for line, read, row in _rows(self.origin, chain(block, stream), self.delimiter, before):
            rows.append(row or [""])
            lines.append(line)
            if read >= before + len(block):
                break
        return pa.array(rows, pa.list_(pa.string())), np.array(lines, dtype=np.intp), read

    def _squared(self, rows: Any, lines: Indices) -> tuple[Cells, Indices]:
        """With short rows filled up, and without comments."""
        flat = of_strings(pa.concat_arrays([rows.values, pa.array([""], pa.string())]))
        offsets, filled = rows.offsets.to_numpy(), flat.filled()
        firsts, lengths = offsets[:-1], np.diff(offsets)
        kept = np.flatnonzero(~mask(pc.starts_with(flat.words.take(firsts), "# ")) & ((lengths > 1) | filled[firsts]))
        firsts, lengths = firsts[kept], lengths[kept]
        columns = np.arange(self.width, dtype=np.int32)
        places = np.where(columns < lengths[:, None], firsts[:, None] + columns, -1)

        def too_wide(row: int) -> SourceError:
            cells = (text_at(flat, firsts[row] + column) for column in range(min(lengths[row], 60)))
            message = f"{quoted(self.delimiter.join(cells))} has more cells than the header's {self.width}"
            advice = "name every column, and put quotes around a value with a comma in it"
            return SourceError(f"{self.origin}, line {lines[kept[row]]}: {message}: {advice}.")

        if len(longer := np.flatnonzero(lengths > self.width)):
            so_far = np.cumsum(filled)
            if len(wide := longer[so_far[(firsts + lengths)[longer] - 1] > so_far[places[longer, -1]]]):
                raise too_wide(wide[0])
            if self.padded is None and len(padded := longer[filled[places[longer, -1]]]):
                self.padded = too_wide(padded[0])
        self.last_is_optional |= bool(np.any((lengths == self.width) & ~filled[places[:, -1]] & filled[firsts]))
        return replace(flat, codes=np.where(places < 0, len(flat) - 1, places)), lines[kept]


def _cut(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _find_header(origin: str, lines: list[str], sought: Sought) -> tuple[str, int]:
    """The delimiter, and how many lines come before the header."""
    best = (0.0, ",", 0)
    for skipped, line in enumerate(lines):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            score = sought.header_score(_cut(line, delimiter))
            if score == 2:
                return delimiter, skipped
            if score > best[0]:
                best = (score, delimiter, skipped)
    if not best[0]:
        first = next(filter(None, map(str.strip, lines)), "")
        raise SourceError(f"{origin}, line 1: no header was found, and it starts {quoted(first)}: {sought.wanted}.")
    return best[1:]


def _rows(origin: str, lines: Iterator[str], delimiter: str, skipped: int) -> Iterator[tuple[int, int, list[str]]]:
    """Each row with its first and its last line."""
    ended = False

    def watched() -> Iterator[str]:
        nonlocal ended
        for line in lines:  # noqa: UP028 (`yield from` would close the file along with this generator)
            yield line
        ended = True

    reader = csv.reader(watched(), delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    try:
        for row in reader:
            following = skipped + reader.line_num + 1
            # A remark may run over lines. Two stray quotes would swallow the readings between them in the same way.
            if ended or (following > line + 1 and _holds_rows(row, delimiter)):
                raise csv.Error
            yield line, following - 1, row
            line = following
    except csv.Error:
        raise SourceError(
            f"{origin}, line {line}: a quote is not closed, or a cell is far too long: mend it."
        ) from None


def _holds_rows(row: list[str], delimiter: str) -> bool:
    later_lines = (line for cell in row for line in cell.splitlines()[1:])
    return any(line.count(delimiter) >= min(len(row) - 1, 2) and any(map(str.isdigit, line)) for line in later_lines)

"""CSV and TSV text to a grid."""

import codecs
import csv
import io
from collections.abc import Iterator
from itertools import islice

import numpy as np

from allocation.asset.mistakes import quoted
from allocation.asset.names import fold
from allocation.errors import SourceError
from allocation.sources.formats.grid import MOST_CELLS, MOST_ROWS, MOST_TITLE_ROWS, Grid, Sought, as_cells, check_size

_MARKS = {  # UTF-32's starts with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = (
    "cp1252",
    "utf-8",  # with a stray byte
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1256",
    "cp850",
    "mac_roman",
    "cp932",
    "gbk",
    "cp949",
)
_DELIMITERS = ",;\t|"
_SAMPLE = 2**22


def read_delimited(origin: str, content: bytes, sought: Sought) -> Grid:
    text, guessed = _decode(origin, content, sought)
    if not text.strip():
        raise SourceError(f"{origin} is empty: {sought.wanted}.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise SourceError(f"{origin}, line {line}: this is not text: save the file as CSV, Excel or Parquet.")
    check_size(origin, max(text.count("\n"), text.count("\r")) - MOST_TITLE_ROWS, 1)
    stream = io.StringIO(text, newline="")
    del text
    delimiter, skipped = _find_header(origin, stream, sought)
    stream.seek(0)
    rows = _rows(origin, islice(stream, skipped, None), delimiter, skipped)
    header = [name.strip() for name in next(rows)[1]]
    while not header[-1]:
        header.pop()

    width = len(header)
    most_rows = min(MOST_ROWS, MOST_CELLS // width)
    cells: list[str] = []
    lines: list[int] = []
    padded_line, last_is_optional = 0, False
    for line, row in rows:
        if not row or row[0].startswith("# "):
            continue
        if len(row) > width:
            if any(cell.strip() for cell in row[width:]):
                raise _too_wide(origin, line, delimiter.join(row), width)
            padded_line = padded_line or (line if row[width - 1].strip() else 0)
            row = row[:width]
        elif len(row) < width:
            row += [""] * (width - len(row))
        elif not row[-1] and row[0]:
            last_is_optional = True
        cells += row
        lines.append(line)
        if len(lines) > most_rows:
            check_size(origin, len(lines), width)
    # Among rows that end `,` for an empty cell, one that ends `4,971,` has a number that was split in two.
    if padded_line and last_is_optional and delimiter == ",":
        stream.seek(0)
        raise _too_wide(origin, padded_line, next(islice(stream, padded_line - 1, None)).strip(), width)
    return Grid(origin, header, as_cells(cells, width), np.array(lines, dtype=np.intp), "line", delimiter, guessed)


def _too_wide(origin: str, line: int, row: str, width: int) -> SourceError:
    advice = "name every column, and put quotes around a value with a comma in it"
    return SourceError(f"{origin}, line {line}: {quoted(row)} has more cells than the header's {width}: {advice}.")


def _decode(origin: str, content: bytes, sought: Sought) -> tuple[str, bool]:
    """Also says whether the code page is a guess."""
    marked = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or sought.source.encoding or _unmarked_utf16(content[:200])
    try:
        return content.decode(encoding or "utf-8").removesuffix("\x1a"), False
    except UnicodeError as error:
        if encoding:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            advice = "save the file again" if marked else "state the source's `encoding`"
            raise SourceError(f"{origin}, line {line}: this is not {encoding} text: {advice}.") from None
    # Figures and dates are the same in every code page. Only names differ, and the asset file says what they should
    # be, which is better evidence than a detector's letter statistics on a file of digits.
    names = sought.foreign_names[:200]

    def names_found(code_page: str) -> int:
        sample = fold(content[:_SAMPLE].decode(code_page, "replace"))
        return sum(name in sample for name in names)

    return content.decode(max(_CODE_PAGES, key=names_found) if names else _CODE_PAGES[0], "replace"), True


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _find_header(origin: str, stream: io.StringIO, sought: Sought) -> tuple[str, int]:
    """The delimiter, and how many lines come before the header."""
    best, first = (0, ",", 0), ""
    for skipped, line in enumerate(islice(stream, MOST_TITLE_ROWS)):
        first = first or line.strip()
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            except csv.Error:
                continue
            score = sought.header_score(cells)
            if score == 2:
                return delimiter, skipped
            if score > best[0]:
                best = (score, delimiter, skipped)
    if not best[0]:
        raise SourceError(f"{origin}, line 1: no header was found, and it starts {quoted(first)}: {sought.wanted}.")
    return best[1:]


def _rows(origin: str, lines: Iterator[str], delimiter: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line that it starts on."""
    ended = False

    def watched() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader = csv.reader(watched(), delimiter=delimiter, skipinitialspace=True)
    line = skipped + 1
    try:
        for row in reader:
            following = skipped + reader.line_num + 1
            # A remark may run over lines. Two stray quotes would swallow the readings between them in the same way.
            if ended or (following > line + 1 and _holds_rows(row, delimiter)):
                raise csv.Error
            yield line, row
            line = following
    except csv.Error:
        raise SourceError(
            f"{origin}, line {line}: a quote is not closed, or a cell is far too long: mend it."
        ) from None


def _holds_rows(row: list[str], delimiter: str) -> bool:
    later_lines = (line for cell in row for line in cell.splitlines()[1:])
    return any(line.count(delimiter) >= min(len(row) - 1, 2) and any(map(str.isdigit, line)) for line in later_lines)

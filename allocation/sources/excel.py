"""An Excel or OpenDocument workbook to a grid."""

import io
import re
import zipfile
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook

from allocation.asset.mistakes import quoted, suggestion
from allocation.asset.names import fold
from allocation.errors import SourceError
from allocation.sources.grid import MOST_BYTES, MOST_TITLE_ROWS, Grid, as_cells, check_size, text_of
from allocation.sources.vocabulary import Vocabulary

_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,12})["']""")


def read_workbook(origin: str, content: bytes, vocabulary: Vocabulary) -> Grid:
    grids = []
    sheets = _sheets(origin, content, vocabulary.source.sheet)
    for name, rows in sheets.items():
        scores = [vocabulary.header_score(row) for row in rows[:MOST_TITLE_ROWS]]
        if any(scores):
            grids.append((max(scores), name, scores.index(max(scores))))
    if not grids:
        raise SourceError(f"{origin}: no header was found in {', '.join(map(quoted, sheets))}: {vocabulary.wanted}.")
    best = [(name, at) for score, name, at in grids if score == max(grids)[0]]
    if len(best) > 1:
        names = ", ".join(quoted(name) for name, _ in best)
        raise SourceError(f"{origin}: the sheets {names} all look like data: name one as the source's `sheet`.")
    name, at = best[0]
    header, rows = [text_of(cell) for cell in sheets[name][at]], sheets[name][at + 1 :]
    # TRUE would pass for the number 1.
    cells = as_cells((str(cell) if isinstance(cell, bool) else cell for row in rows for cell in row), len(header))
    return Grid(f"{origin}, sheet {quoted(name)}", header, cells, np.arange(len(rows)) + at + 2)


def _sheets(origin: str, content: bytes, wanted: str | None) -> dict[str, list[list[Any]]]:
    try:
        if content.startswith(b"PK"):
            _check_unpacked_size(origin, content)
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            names = [name for name in workbook.sheet_names if wanted is None or fold(name) == fold(wanted)]
            if wanted is not None and not names:
                advice = suggestion(wanted, workbook.sheet_names, "correct the source's `sheet`")
                raise SourceError(f"{origin}: there is no sheet {quoted(wanted)}: {advice}")
            return {name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (SourceError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:
        # On some damaged files calamine panics, which is no Exception. Airflow's timeouts are none either.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        advice = "save it again as .xlsx, without a password"
        raise SourceError(f"{origin} cannot be read as a workbook ({quoted(error)}): {advice}.") from None


def _check_unpacked_size(origin: str, content: bytes) -> None:
    """Calamine sets memory aside for every cell up to the furthest, and ends the process if there is too little."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise SourceError(f"{origin} unpacks to over {MOST_BYTES // 2**20} MB: split it, or export it as CSV.")
        for member in archive.namelist():
            if "worksheets/" not in member or not member.endswith(".xml"):
                continue
            rows, letters = 0, set()
            for address in _ADDRESS.finditer(archive.read(member)):
                letters.add(address[1])
                rows = max(rows, int(address[2]))
            columns = max((_column_number(name.upper()) for name in letters), default=0)
            check_size(f"{origin}, up to its furthest cell,", rows, columns)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))

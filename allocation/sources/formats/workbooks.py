"""Read an Excel or OpenDocument workbook into a grid, from the one sheet that has a header or the one that is named."""

import io
import zipfile
from decimal import Decimal
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook

from allocation.asset.mistakes import quoted, suggestion
from allocation.asset.names import fold
from allocation.errors import SourceError
from allocation.sources.formats.cells import as_cells, text_of
from allocation.sources.formats.grid import MOST_TITLE_ROWS, Grid, Sought
from allocation.sources.formats.workbook_xml import Percents, errors_in, shows_clocks, survey


def read_workbook(origin: str, content: bytes, sought: Sought, with_errors: bool = False) -> Grid:
    """A formula's error is an empty cell, unless it is read `with_errors`."""
    grids = []
    sheets, percents = _sheets(origin, content, sought.source.sheet)
    for name, rows in sheets.items():
        scores = [sought.header_score(row) for row in rows[:MOST_TITLE_ROWS]]
        if any(scores):
            grids.append((max(scores), name, scores.index(max(scores))))
    if not grids:
        seen = ", or in ".join(f"{quoted(name)}, which {_start(rows)}" for name, rows in list(sheets.items())[:5])
        raise SourceError(f"{origin}: no header was found in {seen}: {sought.wanted}.")
    best = [(name, at) for score, name, at in grids if score == max(grids)[0]]
    if len(best) > 1:
        names = ", ".join(quoted(name) for name, _ in best)
        raise SourceError(f"{origin}: the sheets {names} all look like data: name one as the source's `sheet`.")
    name, at = best[0]
    _show_percents(sheets[name], (percents or {}).get(name, []))
    if with_errors and content.startswith(b"PK"):
        _show_errors(sheets[name], errors_in(zipfile.ZipFile(io.BytesIO(content)), name))
    header, rows = [text_of(cell) for cell in sheets[name][at]], sheets[name][at + 1 :]
    # TRUE would pass for the number 1.
    cells = as_cells((str(cell) if isinstance(cell, bool) else cell for row in rows for cell in row), len(header))
    lines = np.arange(len(rows)) + at + 2
    return Grid(
        f"{origin}, sheet {quoted(name)}",
        header,
        cells,
        lines,
        hides_percents=percents is None,
        hides_midnights=True,
        shows_clocks=not content.startswith(b"PK") or shows_clocks(zipfile.ZipFile(io.BytesIO(content))),
        titles=[[text_of(cell) for cell in row] for row in sheets[name][:at]],
    )


def _start(rows: list[list[Any]]) -> str:
    """What a sheet has in the first of its fullest rows, where its header is likeliest to be."""
    filled = [[text for cell in row if (text := text_of(cell))] for row in rows[:MOST_TITLE_ROWS]]
    if not (fullest := max(filled, key=len, default=[])):
        return "is empty"
    return f"has {', '.join(map(quoted, fullest[:6]))}{', ...' * (len(fullest) > 6)} in row {filled.index(fullest) + 1}"


def _show_percents(rows: list[list[Any]], places: list[tuple[int, int]]) -> None:
    for row, column in places:
        if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
            # With an exponent, since 1.234% would leave the decimal mark in doubt and be evidence of it in other cells.
            sign, digits, exponent = Decimal(repr(rows[row][column])).scaleb(2).as_tuple()
            rows[row][column] = f"{'-' * sign}{''.join(map(str, digits))}e{exponent}%"


def _show_errors(rows: list[list[Any]], errors: dict[tuple[int, int], str]) -> None:
    """A row that has nothing else, as a template's has, stays empty."""
    for (row, column), shown in errors.items():
        if row < len(rows) and column < len(rows[row]) and any(cell != "" for cell in rows[row]):
            rows[row][column] = shown


def _sheets(origin: str, content: bytes, wanted: str | None) -> tuple[dict[str, list[list[Any]]], Percents | None]:
    try:
        percents = survey(origin, zipfile.ZipFile(io.BytesIO(content))) if content.startswith(b"PK") else None
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as workbook:
            names = [name for name in workbook.sheet_names if wanted is None or fold(name) == fold(wanted)]
            if wanted is not None and not names:
                advice = suggestion(wanted, workbook.sheet_names, "correct the source's `sheet`")
                raise SourceError(f"{origin}: there is no sheet {quoted(wanted)}: {advice}")
            sheets = {name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
            return sheets, percents
    except (SourceError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:
        # On some damaged files calamine panics, which is no Exception. Airflow's timeouts are none either.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        advice = "save it again as .xlsx, without a password"
        raise SourceError(f"{origin} cannot be read as a workbook ({quoted(error)}): {advice}.") from None

"""A statement as a CSV file or an Excel workbook, in which users' text stays text."""

import csv
import io
import os
from decimal import Decimal
from pathlib import Path

from allocation.books.statements import Cell, Statement
from allocation.errors import AllocationError

FORMATS = (".csv", ".xlsx")
_MOST_ROWS = 1_048_575  # of a worksheet, below its headings


def save(statement: Statement, file: Path, decimals: int) -> None:
    """All of it or nothing: a file that is already there stays until the new one is whole."""
    # A day that was published with more decimals keeps them.
    figures = (cell for line in statement.lines for cell in line if isinstance(cell, Decimal))
    decimals = max([decimals, *(-int(figure.normalize().as_tuple().exponent) for figure in figures)])
    content = (_csv if file.suffix.lower() == ".csv" else _workbook)(statement, decimals)
    partial = file.with_name(f".{file.name}.{os.getpid()}.part")
    try:
        try:
            partial.write_bytes(content)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise AllocationError(f"{file} cannot be written: {error.strerror}.") from None


def _csv(statement: Statement, decimals: int) -> bytes:
    def shown(cell: Cell) -> Cell:
        if isinstance(cell, Decimal | float):
            return f"{cell:.{decimals}f}"
        # A spreadsheet would run these as formulas, in quotes or not.
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(statement.columns)
    writer.writerows(map(shown, line) for line in statement.lines)
    return text.getvalue().encode()


def _workbook(statement: Statement, decimals: int) -> bytes:
    import xlsxwriter

    if len(statement.lines) > _MOST_ROWS:
        raise AllocationError(
            f"{len(statement.lines):,} lines do not fit a worksheet. Export fewer days, or a CSV file."
        )
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet("Statement")
        figure = book.add_format({"num_format": f"#,##0.{'0' * decimals}".rstrip(".")})
        text = book.add_format({"num_format": "@"})  # so that it is still text after someone edits the cell
        sheet.write_row(0, 0, statement.columns, book.add_format({"bold": True}))
        for row, line in enumerate(statement.lines, start=1):
            for column, cell in enumerate(line):
                if isinstance(cell, str) and cell.startswith("<r>"):  # XlsxWriter would take it for its own XML
                    sheet.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:], text)
                elif isinstance(cell, str):
                    sheet.write_string(row, column, cell, text)
                elif cell is not None:
                    number = round(float(cell), decimals)
                    sheet.write_number(row, column, number, None if isinstance(cell, int) else figure)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(statement.lines), len(statement.columns) - 1)
        sheet.set_column(0, len(statement.columns) - 1, 18)
    return content.getvalue()

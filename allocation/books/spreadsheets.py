"""A statement as a CSV file or an Excel workbook, in which users' text stays text."""

import csv
import io
import os
import re
from decimal import Decimal
from fnmatch import fnmatch
from pathlib import Path

from allocation.asset import Asset
from allocation.books.statements import Cell, Percent, Statement
from allocation.errors import AllocationError

FORMATS = (".csv", ".xlsx")
_MOST_ROWS = 1_048_575  # of a worksheet, below its headings


def check_target(asset: Asset, file: Path) -> None:
    """A slip of the hand must not replace a source, or leave a statement where the next run would read it as one."""
    if file.suffix.lower() not in FORMATS:
        raise AllocationError(f"--out {file} must end in {' or '.join(FORMATS)}, which gives its format.")
    for source in (*asset.sources.readings, *asset.sources.analyses, *asset.sources.well_tests):
        if source.path and "://" not in source.path and _fits(file, asset.path.parent, source.path):
            raise AllocationError(f"--out {file} is where {asset.name} reads its source {source.path}: give another.")
    try:
        taken = file.is_file() and file.stat().st_size and not _is_statement(file)
    except OSError as error:
        raise AllocationError(f"{file} cannot be written: {error.strerror}.") from None
    if taken:
        raise AllocationError(f"--out {file} exists and is not a statement, so it is left alone: give another.")


def _fits(file: Path, folder: Path, written: str) -> bool:
    def parts(path: Path) -> tuple[str, ...]:
        return Path(os.path.realpath(path)).parts

    def fit(names: tuple[str, ...], patterns: tuple[str, ...]) -> bool:
        if not patterns or not names:
            return not patterns and not names
        if patterns[0] == "**":
            return fit(names, patterns[1:]) or fit(names[1:], patterns)
        pattern = re.sub(
            r"\{day(?::([^{}]*))?\}", lambda found: _digits(found[1] or "%Y-%m-%d"), patterns[0].replace("[", "[[]")
        )
        return fnmatch(names[0], pattern) and fit(names[1:], patterns[1:])

    return fit(parts(file), parts(folder / written))


def _digits(directives: str) -> str:
    return re.sub("%(.)", lambda found: "[0-9]" * (4 if found[1] == "Y" else 2), directives)


def _is_statement(file: Path) -> bool:
    with file.open("rb") as stream:
        start = stream.read(64)
    if not start.startswith(b"PK"):
        return re.match(rb"(\xef\xbb\xbf)?asset[,;](month|day)[,;]status[,;]", start) is not None
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        return "Statement" in CalamineWorkbook.from_path(file).sheet_names
    except CalamineError:
        return False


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
        if isinstance(cell, Percent):
            return f"{cell:.15g}"
        if isinstance(cell, Decimal | float):
            return f"{cell:.{decimals}f}"
        # A spreadsheet would run these as formulas, in quotes or not.
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(statement.columns)
    writer.writerows(map(shown, line) for line in statement.lines)
    # Without the mark, Excel reads the file in the system's code page. Plain ASCII needs none.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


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
                elif isinstance(cell, Percent):
                    sheet.write_number(row, column, float(cell))
                elif cell is not None:
                    number = round(float(cell), decimals)
                    sheet.write_number(row, column, number, None if isinstance(cell, int) else figure)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(statement.lines), len(statement.columns) - 1)
        sheet.set_column(0, len(statement.columns) - 1, 18)
    return content.getvalue()

"""Read rows that are dated by their month, as in `2025-03`, `Mar 2025`, or a year and a month in two columns.

A daily asset refuses such rows, since it would take each month for one day.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from allocation.asset.mistakes import quoted
from allocation.asset.names import fold
from allocation.errors import SourceError
from allocation.sources.formats.cells import as_cells, stacked, text_of, texts
from allocation.sources.formats.grid import Grid
from allocation.sources.headers import squeezed
from allocation.sources.tables.dates import MONTHS
from allocation.sources.vocabulary import Vocabulary
from allocation.support.arrays import Indices

_HEADERS = ("month", "productionmonth", "yearmonth", "period")
_YEAR, _MONTH = r"(?P<year>(?:19|2[01])\d\d)", r"(?P<month>\d\d?|[a-z]{3,9})"
_FORMS = [
    re.compile(form) for form in (rf"{_YEAR}[-/. m]{_MONTH}", rf"{_MONTH}[-/. ]{_YEAR}", rf"{_YEAR}(?P<month>\d\d)")
]
_ADVICE = "and the asset's are days: write `period: month` in the asset file"
_FEWEST_MONTHS = 3  # rows a month apart, that cannot be a few days of daily data


class MonthAware(Vocabulary):
    def header_score(self, cells: Sequence[object]) -> float:
        """A column of months dates the rows where nothing else does."""
        if (score := super().header_score(cells)) or self.source.columns.keys() & {"day", "time"}:
            return score
        if not any(squeezed(text_of(cell)) in _HEADERS for cell in cells):
            return score
        return 0.6 * super().header_score([*cells, "day"])


def with_month_dates(grid: Grid, vocabulary: Vocabulary) -> Grid:
    """Each month as its first day."""
    names = [squeezed(name) for name in grid.header]
    dated = [at for at, name in enumerate(grid.header) if vocabulary.role(name) in ("day", "time")]
    named = dated or [at for at, name in enumerate(names) if name in _HEADERS and not vocabulary.ignores(name)]
    if len(named) != 1 or vocabulary.source.time_format:
        return grid
    at, year = named[0], names.index("year") if "year" in names else None

    def months(rows: slice) -> list[str | None]:
        written = texts(grid.cells[rows, at])
        years = written if year is None else texts(grid.cells[rows, year])
        return [_first_day(text) or _first_day(f"{one}-{text}") for one, text in zip(years, written, strict=True)]

    if not any(months(slice(5))) and (dated or vocabulary.asset.period == "day"):
        return grid
    if vocabulary.asset.period == "day":
        raise SourceError(f"{grid.origin}: the rows under {quoted(grid.header[at])} are months, {_ADVICE}.")
    days = [month or text for month, text in zip(months(slice(None)), texts(grid.cells[:, at]), strict=True)]
    kept = [position for position in range(len(names)) if position not in (at, year)]
    header = [grid.header[at] if dated else "day", *(grid.header[position] for position in kept)]
    return replace(grid, header=header, cells=stacked([as_cells(days, 1), grid.cells[:, kept]], axis=1))


def _first_day(text: str) -> str | None:
    for match in filter(None, (form.fullmatch(fold(text)) for form in _FORMS)):
        month = str(MONTHS.get(match["month"], match["month"]))
        if month.isdigit() and 1 <= int(month) <= 12:
            return f"{match['year']}-{int(month):02}-01"
    return None


def refuse_monthly_rows(grid: Grid, days: Indices, vocabulary: Vocabulary) -> None:
    """In a daily asset each would pass for one day: its stock would not follow on, nor its owners be the month's."""
    asset = vocabulary.asset
    if asset.period != "day" or vocabulary.table != "readings" or len(asset.sources.readings) > 1:
        return
    carries_over = any(node.stock or node.lag for node in asset.nodes.values())
    changes_hands = any(len(entries) > 1 for entries in asset.owners.values())
    if asset.version == 1 and not (carries_over or changes_hands):  # such books were right, and go on as they are
        return
    found = np.unique(days)
    if len(found) < _FEWEST_MONTHS or not np.isin(np.diff(found), range(28, 32)).all():
        return
    if any(all(date.fromordinal(day + shift).day == 1 for day in found.tolist()) for shift in (0, 1)):
        first, second = map(date.fromordinal, found[:2].tolist())
        raise SourceError(f"{grid.origin}: its rows ({first}, {second} and so on) are months, {_ADVICE}.")

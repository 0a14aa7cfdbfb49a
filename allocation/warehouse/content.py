"""A day's result as the rows that a revision stores.

New results and stored ones are both put in this form, so that they can be compared. Quantities are rounded to the
asset's decimals, and a figure that is not finite becomes NULL.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, islice
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from allocation.asset import Asset
from allocation.results import DayResult, Status
from allocation.support.decimals import rounded
from allocation.warehouse import tables
from allocation.warehouse.bulk import Row


class Content(NamedTuple):
    summary: Row  # the values of SUMMARY
    details: dict[str, list[Row]]  # by the keys of `tables.details`, the values of `detail_columns`

    def stated(self, name: str) -> Any:
        return self.summary[[column.name for column in SUMMARY].index(name)]

    def records(self, name: str) -> list[dict[str, Any]]:
        """The rows of one of the details, by column."""
        columns = [column.name for column in detail_columns(tables.details[name])]
        return [dict(zip(columns, row, strict=True)) for row in self.details[name]]

    def with_status(self, status: Status) -> "Content":
        return self._replace(summary=(status, *self.summary[1:]))

    def units(self) -> dict[str, str]:
        """By the name of a stream or a stock."""
        own = {subject: unit for subject, _, unit in self.details["phases"]}
        return defaultdict(lambda: self.stated("unit"), own)

    def withheld(self) -> set[str]:
        """The phases that a partial day does not publish."""
        return {subject for kind, subject, *_ in self.details["findings"] if kind == "withheld"}

    def after(self, earlier: "Content | None") -> "Content":
        """With the allocations that stay published from an earlier revision, of the phases that this one withholds."""
        if earlier is None or not (withheld := self.withheld()):
            return self
        subjects = {subject for subject, phase, _ in earlier.details["phases"] if phase in withheld}
        kept = {
            name: [row for row in earlier.details[name] if row[0] in subjects]
            for name in ("totals", "field_allocations", "owner_allocations", "phases")
        }
        kept["well_allocations"] = [row for row in earlier.details["well_allocations"] if row[2] in withheld]
        return self._replace(details=self.details | {name: self.details[name] + rows for name, rows in kept.items()})


SUMMARY = [
    tables.revisions.c[name] for name in ("status", "backup", "unit", "chi_square", "dof", "energy_unit", "period")
]
_WITH_QUANTITIES = [name for name, table in tables.details.items() if "quantity" in table.columns]


@cache
def detail_columns(table: sa.Table) -> list[sa.Column[Any]]:
    return [column for column in table.columns if not column.primary_key]


def content_of(result: DayResult, asset: Asset) -> Content:
    return contents_of([result], asset)[0]


def contents_of(results: Sequence[DayResult], asset: Asset) -> list[Content]:
    """Many days at once are quicker, since their figures are converted a column at a time."""
    results = [_storable(result) for result in results]
    found = [Content(_summary(result, asset), {}) for result in results]
    for name, table in tables.details.items():
        parts = [getattr(result, name) for result in results]
        rows = _rows(list(chain.from_iterable(parts)), table, asset.allocation.decimals)
        for content, part in zip(found, parts, strict=True):
            content.details[name] = list(islice(rows, len(part)))
    return found


def _storable(result: DayResult) -> DayResult:
    rows = chain.from_iterable(getattr(result, name) for name in _WITH_QUANTITIES)
    if all(map(math.isfinite, map(attrgetter("quantity"), rows))):
        return result
    if result.status != "held":
        raise ValueError(f"{result.day} has a quantity that is not a number, and was not held.")
    return replace(result.without_allocations(), misallocations=())  # nobody could approve them


def _summary(result: DayResult, asset: Asset) -> Row:
    energy_unit = asset.energy.unit if any(row.energy is not None for row in result.field_allocations) else None
    chi_square = result.chi_square
    chi_square = float(chi_square) if chi_square is not None and math.isfinite(chi_square) else None
    dof = None if result.dof is None else int(result.dof)
    period = None if asset.period == "day" else asset.period
    return result.status, bool(result.backup), asset.unit, chi_square, dof, energy_unit, period


def _rows(records: Sequence[Any], table: sa.Table, decimals: int) -> Iterator[Row]:
    columns: list[Sequence[Any]] = []
    for column in detail_columns(table) if records else ():
        values = list(map(attrgetter(column.name), records))
        if column.name in tables.ROUNDED or isinstance(column.type, sa.Double):
            numbers = np.array(values, dtype=float)
            numbers = rounded(numbers, decimals) if column.name in tables.ROUNDED else numbers
            cells = numbers.astype(object)
            cells[~np.isfinite(numbers)] = None
            values = cells.tolist()
        elif column.name == "alternatives":
            values = [json.dumps(list(value), ensure_ascii=False) for value in values]
        elif isinstance(column.type, sa.Boolean):
            values = [bool(value) for value in values]
        elif table is tables.details["findings"]:
            # Findings quote the sources, and PostgreSQL's text cannot hold a NUL.
            values = [value and value.replace("\0", "\N{REPLACEMENT CHARACTER}") for value in values]
        columns.append(values)
    return zip(*columns, strict=True)

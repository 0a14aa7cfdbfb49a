"""A statement of each field's stock: how it got from its opening to its closing figure."""

import math
from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any, Literal

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.books.statements import CLOSE_COLUMNS, Cell, Statement, check_name, closes_of, label, with_standing
from allocation.errors import AllocationError
from allocation.support.decimals import exact
from allocation.warehouse import Warehouse
from allocation.warehouse.history import published_of, revisions_between
from allocation.warehouse.provenance import AssetFiles

_FIGURES = ["opening", "adjustment", "inflow", "outflow", "gain", "closing"]


def stock_statement(
    asset: Asset,
    warehouse: Warehouse,
    first: date | None,
    last: date | None,
    period: Literal["day", "month"],
    name: str | None = None,
) -> Statement:
    day = sa.column("day", sa.Date)
    query: sa.Select[*tuple[Any, ...]] = sa.select(day, *map(sa.column, ["node", "field", "unit", *_FIGURES]))
    query = query.select_from(sa.table("field_stocks")).order_by(day)
    query = query.where(sa.column("asset") == asset.name, day.between(first or date.min, last or date.max))
    with warehouse.snapshot() as connection:
        if not (rows := connection.execute(query).all()):
            raise AllocationError(
                f"The warehouse {warehouse} has no stocks of {asset.name} for those days. Only a node with `stock` or "
                "`lag` has them. Check the dates."
            )
        check_name("field", name, (row.field for row in rows))
        closes, files = closes_of(connection, asset.name, first, last), AssetFiles(connection)
        decimals = {  # of the published revision, so that a closed month's lines never change
            one.day: files.of_run(one.run_id).asset.allocation.decimals
            for history in revisions_between(connection, asset.name, first, last).values()
            for one in published_of(history)
        }
        groups = defaultdict(list)
        for row in (row for row in rows if name in (None, row.field)):
            groups[label(row.day, period), row.node, row.field, row.unit].append(row)
        lines: list[tuple[Cell, ...]] = []
        for (when, node, field, unit), some in sorted(groups.items()):
            close = closes.get(some[0].day.replace(day=1))
            figures = _figures(some, max(decimals[row.day] for row in some))
            signed = close or (None,) * len(CLOSE_COLUMNS)
            lines.append(
                (asset.name, when, "closed" if close else "open", node, field, *figures, unit, len(some), *signed)
            )
        columns = ["asset", period, "status", "node", "field", *_FIGURES, "unit", "days", *CLOSE_COLUMNS]
        covered = {row.day for row in rows}
        return with_standing(connection, asset.name, asset, first, last, columns, lines, covered, set(closes))


def _figures(days: list[Any], decimals: int) -> list[Decimal]:
    """The gain takes up the rounding, so that the line adds up exactly."""
    sums = (math.fsum(getattr(row, name) for row in days) for name in ("adjustment", "inflow", "outflow"))
    opening, adjustment, inflow, outflow, closing = (
        exact(round(figure, decimals) + 0.0) for figure in (days[0].opening, *sums, days[-1].closing)
    )
    return [opening, adjustment, inflow, outflow, closing - opening - adjustment - inflow + outflow, closing]

"""Closed months, and the adjustments that a later revision of one of their days makes in the open month."""

from collections import defaultdict
from collections.abc import Collection
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import sqlalchemy as sa

from allocation.errors import WarehouseError
from allocation.support.decimals import exact
from allocation.warehouse import tables
from allocation.warehouse.bulk import Row
from allocation.warehouse.content import Content


def next_month(day: date) -> date:
    return (day.replace(day=28) + timedelta(days=4)).replace(day=1)


def closed(connection: sa.Connection, asset: str) -> set[date]:
    """Each by its first day."""
    return set(connection.scalars(sa.select(tables.closes.c.month).where(tables.closes.c.asset == asset)))


def close(connection: sa.Connection, asset: str, month: date, who: str, reason: str) -> None:
    row = {"asset": asset, "month": month, "closed_by": who, "reason": reason, "closed_at": datetime.now(UTC)}
    connection.execute(tables.closes.insert().values(row))


def booking_month(closed_months: Collection[date], day: date) -> date | None:
    """Where a change to `day` is booked: the month after the last closed one, or None if its own is open."""
    return next_month(max(closed_months)) if day.replace(day=1) in closed_months else None


def adjustments(day: date, old: Content | None, new: Content, name: str) -> list[Row]:
    """What `new` adds to `old`, as the rows of `tables.adjustments[name]`. Exact, since both are rounded."""
    if old is not None:
        for column in ("unit", "energy_unit"):
            before, after = old.stated(column), new.stated(column)
            if before and after and before != after:
                raise WarehouseError(
                    f"{day} was closed in {before}, so it cannot be adjusted in {after}. "
                    "Put the unit back in the asset file, or run only the days of open months."
                )
    keys = [column.name for column in tables.adjustments[name].columns if isinstance(column.type, sa.Text)]
    quantities: dict[Row, Decimal] = defaultdict(Decimal)
    energies: dict[Row, Decimal] = defaultdict(Decimal)
    unknown = set()
    for sign, content in ((1, new), (-1, old)):
        for row in content.records(name) if content else ():
            key = tuple(row[column] for column in keys)
            quantities[key] += sign * exact(row["quantity"])
            if row["energy"] is None:
                unknown.add(key)
            else:
                energies[key] += sign * exact(row["energy"])
    return [
        (*key, float(quantity), None if key in unknown else float(energies[key]))
        for key, quantity in quantities.items()
        if quantity or (key not in unknown and energies[key])
    ]

"""Closed months, and the adjustments that a later revision of one of their days makes in the open month."""

from collections.abc import Collection, Mapping
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any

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


def key_columns(name: str) -> list[str]:
    """What names a row of `tables.adjustments[name]`."""
    return [column.name for column in tables.adjustments[name].columns if isinstance(column.type, sa.Text)]


def adjustments(
    day: date, old: Content | None, new: Content, name: str, booked: Mapping[Row, Decimal] | None = None
) -> list[Row]:
    """What `new` adds to `old`, as the rows of `tables.adjustments[name]`. Exact, since both are rounded.

    `booked` is the energy in the books so far, by default that of `old`. An energy that is unknown leaves them as they
    are, and one that becomes known is booked whole.
    """
    if old is not None:
        new, now = new.after(old), new.units()
        units = [(old.stated(column), new.stated(column)) for column in ("unit", "energy_unit")]
        for before, after in (*units, *((unit, now.get(name)) for name, unit in old.units().items())):
            if before and after and before != after:
                raise WarehouseError(
                    f"{day} was closed in {before}, so it cannot be adjusted in {after}. "
                    "Put the unit back in the asset file, or run only the days of open months."
                )
    keys = key_columns(name)
    before, after = (
        {tuple(row[column] for column in keys): row for row in content.records(name)} if content else {}
        for content in (old, new)
    )
    if booked is None:
        booked = {key: exact(row["energy"]) for key, row in before.items() if row.get("energy") is not None}
    gone: dict[str, Any] = {"quantity": 0, "energy": 0}
    rows = []
    for key in {**after, **before, **booked}:
        latest = after.get(key, gone)
        quantity = exact(latest["quantity"]) - exact(before.get(key, gone)["quantity"])
        known = latest.get("energy") is not None if key in after else key in booked and bool(new.stated("energy_unit"))
        energy = float(exact(latest["energy"]) - booked.get(key, 0)) if known else None
        if quantity or energy:
            rows.append((*key, float(quantity), *[energy] * ("energy" in tables.adjustments[name].c)))
    return rows

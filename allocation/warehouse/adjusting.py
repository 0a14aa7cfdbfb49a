"""The prior-period adjustments that a new revision of a closed day must book.

The figures that were invoiced, plus all the day's adjustments, must add up to its latest revision. For quantities that
is the difference from the revision before. Energy may have been unknown for a while, so it goes by what has been
booked.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

import sqlalchemy as sa

from allocation.errors import WarehouseError
from allocation.support.decimals import exact
from allocation.warehouse import months, tables
from allocation.warehouse.bulk import Row
from allocation.warehouse.content import Content
from allocation.warehouse.history import Revision, last_published


def due(connection: sa.Connection, day: date, earlier: Sequence[Revision], new: Content) -> dict[str, list[Row]]:
    """By the keys of `tables.adjustments`. `earlier` are the day's revisions before `new`."""
    published = [one for one in earlier if one.status != "held"]
    invoiced = [one.id for one in published if not one.booked_in][-1:]
    adjusted = [one.id for one in published if one.booked_in]
    old = last_published(connection, earlier)
    if not adjusted:
        return {name: months.adjustments(day, old, new, name) for name in tables.adjustments}
    own = tables.revisions.c
    for unit in connection.scalars(sa.select(own.energy_unit).where(own.id.in_(invoiced + adjusted))):
        if unit and new.stated("energy_unit") not in (None, unit):
            raise WarehouseError(f"{day} has its energy booked in {unit}. Put that back as `energy.unit`.")
    return {
        name: months.adjustments(day, old, new, name, _energy(connection, name, invoiced, adjusted))
        for name in tables.adjustments
    }


def energy_is_unbooked(connection: sa.Connection, history: Sequence[Revision], latest: Content) -> bool:
    """Release 0.1.0 booked nothing when a closed day's energy became known."""
    last = history[-1]
    if not last.booked_in or last.status == "held" or not latest.stated("energy_unit"):
        return False
    return any(due(connection, last.day, history, latest).values())


def _energy(connection: sa.Connection, name: str, invoiced: list[int], adjusted: list[int]) -> dict[Row, Decimal]:
    booked: dict[Row, Decimal] = defaultdict(Decimal)
    if "energy" not in tables.adjustments[name].c:
        return {}
    for table, ids in ((tables.details[name], invoiced), (tables.adjustments[name], adjusted)):
        query = sa.select(*(table.c[column] for column in months.key_columns(name)), sa.cast(table.c.energy, sa.Double))
        query = query.where(table.c.revision_id.in_(ids), table.c.energy.is_not(None))
        for *key, energy in connection.execute(query.order_by(table.c.revision_id, table.c.line)):
            booked[tuple(key)] += exact(energy)
    return dict(booked)

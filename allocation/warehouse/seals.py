"""A closed month's digest: the SHA-256 of all that its statement rests on.

That is the close itself, the digest of the month closed before it, and every revision that is booked in the month,
with its rows, its adjustments, its run, its release and its corrections. A run names its asset file and its data by
their own SHA-256. Empty tables and NULL cells are left out, so a migration that adds some changes no digest.
"""

import hashlib
import json
from collections.abc import Iterator
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from allocation.warehouse import months, tables


def seal(connection: sa.Connection, asset: str, month: date, *, inherited: bool = False) -> str:
    """Just after the close. `inherited` marks a month that a release without digests had closed."""
    earlier = [one.digest for other, one in stored(connection, asset).items() if other < month]
    previous = earlier[-1] if earlier else None
    last = connection.scalar(sa.select(sa.func.max(tables.revisions.c.id)))
    row = {"asset": asset, "month": month, "previous": previous, "last_revision": last, "inherited": inherited}
    digest = _digest(connection, row)
    connection.execute(tables.seals.insert().values(digest=digest, **row))
    return digest


def stored(connection: sa.Connection, asset: str) -> dict[date, Any]:
    """The rows of `tables.seals`, in order of months."""
    query = tables.seals.select().where(tables.seals.c.asset == asset).order_by(tables.seals.c.month)
    return {row.month: row for row in connection.execute(query)}


def broken(connection: sa.Connection, asset: str, first: date | None, last: date | None) -> list[date]:
    """The months in the range that are not as they were closed."""
    seals = stored(connection, asset)
    digests = {None, *(one.digest for one in seals.values())}

    def is_whole(month: date) -> bool:
        if month not in seals or seals[month].previous not in digests:
            return False
        row = seals[month]._asdict()
        return bool(row.pop("digest") == _digest(connection, row))

    chosen = sorted(months.closed(connection, asset) | seals.keys())
    first, last = (first or date.min).replace(day=1), last or date.max
    return [month for month in chosen if first <= month <= last and not is_whole(month)]


def _digest(connection: sa.Connection, seal: dict[str, Any]) -> str:
    digest = hashlib.sha256(_line("seal", seal))
    for table, chosen in _covered(connection, seal["asset"], seal["month"]):
        for row in connection.execute(table.select().where(chosen).order_by(*table.primary_key)):
            digest.update(_line(table.name, row._asdict()))
    return digest.hexdigest()


def _covered(connection: sa.Connection, asset: str, month: date) -> Iterator[tuple[sa.Table, sa.ColumnElement[bool]]]:
    own, runs = tables.revisions.c, tables.runs.c
    produced = (own.day >= month) & (own.day < months.next_month(month)) & own.booked_in.is_(None)
    booked = (own.asset == asset) & (produced | (own.booked_in == month))
    ids, run_ids = sa.select(own.id).where(booked), sa.select(own.run_id).where(booked)
    applied = connection.scalars(sa.select(runs.corrections).where(runs.id.in_(run_ids)).distinct())
    numbers = sorted({number for text in applied for number in json.loads(text)})

    yield tables.closes, (tables.closes.c.asset == asset) & (tables.closes.c.month == month)
    yield tables.revisions, booked
    yield tables.runs, runs.id.in_(run_ids)
    for table in (tables.corrections, tables.approvals):
        yield table, (table.c.asset == asset) & table.c.number.in_(numbers)
    of_revisions = (*tables.details.values(), *tables.adjustments.values(), tables.closing_stocks, tables.releases)
    for table in sorted(of_revisions, key=lambda table: table.name):
        yield table, table.c.revision_id.in_(ids)


def _line(name: str, row: dict[str, Any]) -> bytes:
    cells = {str(column): value for column, value in row.items() if value is not None}
    return json.dumps([name, cells], sort_keys=True, default=_plain).encode()


def _plain(value: date | Decimal) -> str | float:
    """Alike in both databases, and in any session's time zone."""
    if isinstance(value, datetime):
        return (value.astimezone(UTC) if value.tzinfo else value).replace(tzinfo=None).isoformat()
    return float(value) if isinstance(value, Decimal) else value.isoformat()

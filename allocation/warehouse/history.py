"""Reading the ledger's revisions."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from allocation.results import PersistentFault, Status
from allocation.warehouse import tables
from allocation.warehouse.bulk import Row
from allocation.warehouse.content import SUMMARY, Content, detail_columns

DAYS_AT_ONCE = 200  # bounds the memory and the parameters of a statement


class Revision(NamedTuple):
    id: int
    day: date
    revision: int
    status: Status
    run_id: int
    cause: str
    booked_in: date | None
    released: bool  # held when it was computed, and published by an approval
    # The last run that gave this result, perhaps from newer data than the one that made it, and its data's fingerprint.
    last_run_id: int
    last_inputs: str


def revisions_of(connection: sa.Connection, asset: str, days: Sequence[date]) -> dict[date, list[Revision]]:
    """Oldest first."""
    return _revisions(connection, asset, tables.revisions.c.day.in_(days))


def revisions_between(
    connection: sa.Connection, asset: str, first: date | None, last: date | None
) -> dict[date, list[Revision]]:
    """In order of days, and oldest first. None is open-ended."""
    return _revisions(connection, asset, tables.revisions.c.day.between(first or date.min, last or date.max))


def _revisions(connection: sa.Connection, asset: str, chosen: sa.ColumnElement[bool]) -> dict[date, list[Revision]]:
    own, later = tables.revisions.c, tables.confirmations.c
    query = (
        sa.select(own.id, own.day, own.revision, own.status, own.run_id, own.cause, own.booked_in)
        .add_columns(tables.releases.c.revision_id.is_not(None))
        .add_columns(sa.func.coalesce(later.run_id, own.run_id), sa.func.coalesce(later.inputs, own.inputs))
        .select_from(
            tables.revisions.outerjoin(tables.releases).outerjoin(tables.confirmations, later.revision_id == own.id)
        )
        .where(own.asset == asset, chosen)
        .order_by(own.day, own.revision, later.run_id)
    )
    histories = defaultdict(list)
    for revision in {row[0]: Revision(*row) for row in connection.execute(query)}.values():
        histories[revision.day].append(revision)
    return dict(histories)


def published_of(history: Sequence[Revision]) -> list[Revision]:
    """Those that the allocation views have shown, the last of which they show now. Adjustments are not among them."""
    return [one for one in history if one.status != "held" and not one.booked_in]


def period_of_books(connection: sa.Connection, asset: str) -> str | None:
    """`day` or `month`, as the asset's last day was last run. None if it has no revision."""
    own = tables.revisions.c
    query = sa.select(sa.func.coalesce(own.period, "day")).where(own.asset == asset)
    period: str | None = connection.scalar(query.order_by(own.day.desc(), own.revision.desc()).limit(1))
    return period


def contents(connection: sa.Connection, ids: Sequence[int]) -> dict[int, Content]:
    found: dict[int, Content] = {}
    for start in range(0, len(ids), DAYS_AT_ONCE):
        some = ids[start : start + DAYS_AT_ONCE]
        summaries = sa.select(tables.revisions.c.id, *SUMMARY).where(tables.revisions.c.id.in_(some))
        for row in connection.execute(summaries):
            found[row[0]] = Content(row[1:], {name: [] for name in tables.details})
        for name, table in tables.details.items():
            query = sa.select(table.c.revision_id, *_as_floats(table)).where(table.c.revision_id.in_(some))
            for row in connection.execute(query.order_by(table.c.revision_id, table.c.line)).all():
                found[row[0]].details[name].append(row[1:])
    return found


def last_published(connection: sa.Connection, history: Sequence[Revision]) -> Content | None:
    """The figures that are booked after these revisions of a day, adjustments included."""
    published = [one.id for one in history if one.status != "held"]
    whole = [one.id for one in history if one.status not in ("held", "partial")]
    since = published[published.index(whole[-1]) :] if whole else published
    stored, booked = contents(connection, since), None
    for key in since:
        booked = stored[key].after(booked)
    return booked


def stored_adjustments(connection: sa.Connection, revision_id: int, name: str) -> list[Row]:
    return stored_lines(connection, tables.adjustments[name], revision_id)


def stored_lines(connection: sa.Connection, table: sa.Table, revision_id: int) -> list[Row]:
    query = sa.select(*_as_floats(table)).where(table.c.revision_id == revision_id).order_by(table.c.line)
    return [tuple(row) for row in connection.execute(query)]


def faults_of(connection: sa.Connection, asset: str, subject: str) -> dict[date, PersistentFault]:
    """By the day whose latest run reports it, in order."""
    day = sa.column("day", sa.Date)
    columns: list[Any] = [sa.column(name, sa.Date if name == "since" else None) for name in PersistentFault._fields]
    query = sa.select(day, *columns).select_from(sa.table("persistent_faults")).order_by(day)
    rows = connection.execute(query.where(sa.column("asset") == asset, sa.column("subject") == subject))
    return {row[0]: PersistentFault(*row[1:]) for row in rows}


def _as_floats(table: sa.Table) -> list[Any]:
    return [sa.cast(column, sa.Double) if column.name in tables.ROUNDED else column for column in detail_columns(table)]

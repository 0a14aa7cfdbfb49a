"""Storing results: a day gets a new revision when its result differs from its latest one."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.results import DayResult, Status
from allocation.warehouse import staging, tables
from allocation.warehouse.bulk import insert_rows
from allocation.warehouse.content import SUMMARY, Content, content_of, detail_columns, is_same
from allocation.warehouse.database import Warehouse, lock
from allocation.warehouse.provenance import Provenance, record_run

_DAYS_AT_ONCE = 200  # bounds the memory and the parameters of a statement


class Outcome(NamedTuple):
    """Where a day stands in the warehouse after a run."""

    day: date
    status: Status
    revision: int
    changed: bool  # whether this run made that revision
    published: int | None  # the revision that the allocation views show: an earlier one, or none, for a held day


class _History(NamedTuple):
    latest_id: int | None = None
    latest: int = 0
    published: int | None = None


def store_results(
    warehouse: Warehouse, asset: Asset, results: Sequence[DayResult], provenance: Provenance
) -> list[Outcome]:
    """Store every day, held ones too, in one transaction.

    Only the latest revision is compared. So a day that was published, then held, and then gives its first result
    again gets a third revision: the record shows that it was held, and that it no longer is.
    """
    if len({result.day for result in results}) < len(results):
        raise ValueError("A day has two results.")
    outcomes = []
    run_id = None
    with warehouse.transaction() as connection:
        lock(connection, f"asset {asset.name}")
        for start in range(0, len(results), _DAYS_AT_ONCE):
            some = results[start : start + _DAYS_AT_ONCE]
            days = [result.day for result in some]
            histories = _histories(connection, asset.name, days)
            stored = _contents(connection, [history.latest_id for history in histories.values()])
            additions = {}
            for result in some:
                history = histories.get(result.day, _History())
                content = content_of(result, asset.unit, asset.allocation.decimals)
                changed = history.latest_id is None or not is_same(stored[history.latest_id], content)
                revision = history.latest + changed
                published = history.published if result.status == "held" else revision
                outcomes.append(Outcome(result.day, result.status, revision, changed, published))
                if changed:
                    additions[result.day] = (revision, content)
            if additions:
                run_id = run_id or record_run(connection, asset, provenance)
                _append(connection, asset, run_id, additions)
            staging.discard(connection, asset.name, days)
    return outcomes


def _histories(connection: sa.Connection, asset: str, days: Sequence[date]) -> dict[date, _History]:
    revisions = tables.revisions.c
    rows = connection.execute(
        sa.select(revisions.day, revisions.id, revisions.revision, revisions.status)
        .where(revisions.asset == asset, revisions.day.in_(days))
        .order_by(revisions.day, revisions.revision)
    )
    histories: dict[date, _History] = {}
    for day, revision_id, revision, status in rows:
        published = histories.get(day, _History()).published if status == "held" else revision
        histories[day] = _History(revision_id, revision, published)
    return histories


def _contents(connection: sa.Connection, ids: Sequence[int | None]) -> dict[int, Content]:
    if not ids:
        return {}
    summaries = connection.execute(sa.select(tables.revisions.c.id, *SUMMARY).where(tables.revisions.c.id.in_(ids)))
    contents = {row[0]: Content(row[1:], {name: [] for name in tables.details}) for row in summaries}
    for name, table in tables.details.items():
        columns: list[Any] = [sa.cast(c, sa.Double) if c.name == "quantity" else c for c in detail_columns(table)]
        query = sa.select(table.c.revision_id, *columns).where(table.c.revision_id.in_(ids))
        for row in connection.execute(query.order_by(table.c.revision_id, table.c.line)).all():
            contents[row[0]].details[name].append(row[1:])
    return contents


def _append(connection: sa.Connection, asset: Asset, run_id: int, additions: dict[date, tuple[int, Content]]) -> None:
    connection.execute(
        tables.revisions.insert(),
        [
            {"asset": asset.name, "day": day, "revision": revision, "run_id": run_id}
            | {column.name: value for column, value in zip(SUMMARY, content.summary, strict=True)}
            for day, (revision, content) in additions.items()
        ],
    )
    histories = _histories(connection, asset.name, list(additions))
    for name, table in tables.details.items():
        rows = [
            (histories[day].latest_id, line, *row)
            for day, (_, content) in additions.items()
            for line, row in enumerate(content.details[name], start=1)
        ]
        insert_rows(connection, table, rows, asset.allocation.decimals)

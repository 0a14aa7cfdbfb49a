"""Storing a run's results.

A stored result is never overwritten. Each day's new result is compared with its latest revision, and becomes a further
revision only if it differs. If it does not, but came from other data or settings, the run is noted as a confirmation,
so that the day no longer counts as out of date. A revision of a closed day also books its adjustments.
"""

from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.results import DayResult, Status
from allocation.support.garbage import no_collection
from allocation.warehouse import adjusting, months, staging, tables
from allocation.warehouse.bulk import Row, insert_lines
from allocation.warehouse.content import SUMMARY, Content, contents_of, detail_columns
from allocation.warehouse.history import DAYS_AT_ONCE, Revision, contents, published_of, revisions_of, stored_lines
from allocation.warehouse.provenance import Provenance, Run
from allocation.warehouse.sameness import is_same
from allocation.warehouse.stocks import closing_stocks, gauge_readings


class Outcome(NamedTuple):
    """Where a day stands in the warehouse after a run."""

    day: date
    status: Status
    revision: int
    changed: bool  # whether this run made that revision
    published: int | None  # the revision that the allocation views show: an earlier one, or none, for a held day
    booked_in: date | None = None  # if the day's month was closed first: the month that takes the difference


class _Addition(NamedTuple):
    content: Content
    made: dict[str, Any]  # its run, its inputs and its cause
    closing_stocks: list[Row]
    release: dict[str, Any] | None = None  # who approved it, if it is a held result that is published


@no_collection()
def store(
    connection: sa.Connection,
    asset: Asset,
    results: Sequence[DayResult],
    provenance: Provenance,
    repeats: Callable[[Run, DayResult, Revision, Content], bool] = lambda *_: False,
) -> list[Outcome]:
    """The caller holds the asset's lock. `repeats` may know a result that differs for its revision's own again.

    Only the latest revision is compared. So a day that was published, then held, and then gives its first result
    again gets a third revision: the record shows that it was held, and that it no longer is.
    """
    if len({result.day for result in results}) < len(results):
        raise ValueError("A day has two results.")
    outcomes, run = [], Run(connection, asset, provenance)
    gauges = gauge_readings(asset, provenance.checked)
    for start in range(0, len(results), DAYS_AT_ONCE):
        some = results[start : start + DAYS_AT_ONCE]
        days = [result.day for result in some]
        histories = revisions_of(connection, asset.name, days)
        stored = contents(connection, [history[-1].id for history in histories.values()])
        additions, confirmations = {}, []
        for result, content in zip(some, contents_of(some, asset), strict=True):
            history = histories.get(day := result.day, [])
            latest = history[-1] if history else None
            old = latest and as_computed(latest, stored[latest.id])
            if not (latest and old and (is_same(old, content) or repeats(run, result, latest, old))):
                cause = run.cause(latest)
            elif adjusting.energy_is_unbooked(connection, history, old):
                content, cause = old, "its energy had not been booked"
            else:
                if run.changes(latest):
                    confirmations.append({"revision_id": latest.id, "run_id": run.id, "inputs": run.fingerprint(day)})
                continue
            made = {"run_id": run.id, "inputs": run.fingerprint(day), "cause": cause}
            stocks = closing_stocks(run.timeline.on(day), gauges[day], content)
            additions[day] = _Addition(content, made, stocks, _standing_approval(connection, history, content))
        if confirmations:
            connection.execute(tables.confirmations.insert(), confirmations)
        if additions:
            histories |= _append(connection, asset.name, histories, additions)
        outcomes += [_outcome(histories[day], changed=day in additions) for day in days]
        staging.discard(connection, asset.name, days)
    return outcomes


def release(connection: sa.Connection, asset: str, history: list[Revision], who: str, reason: str) -> Outcome:
    """Publish a day's latest revision, which is held, as a further one. The caller holds the asset's lock."""
    held = history[-1]
    content = contents(connection, [held.id])[held.id]
    made = {"run_id": held.last_run_id, "inputs": held.last_inputs, "cause": f"revision {held.revision} was approved"}
    approval = {"approved_by": who, "reason": reason, "approved_at": datetime.now(UTC)}
    addition = _Addition(content, made, stored_lines(connection, tables.closing_stocks, held.id), approval)
    return _outcome(_append(connection, asset, {held.day: history}, {held.day: addition})[held.day], changed=True)


def _standing_approval(connection: sa.Connection, history: list[Revision], content: Content) -> dict[str, Any] | None:
    """What was approved is the fields' quantities and the findings. Their owners and their energy may change."""
    published = [one for one in history if one.status != "held"]
    if content.stated("status") != "held" or not published or not (last := published[-1]).released:
        return None
    if not is_same(_approvable(as_computed(last, contents(connection, [last.id])[last.id])), _approvable(content)):
        return None
    own = tables.releases.c
    query = sa.select(own.approved_by, own.reason, own.approved_at).where(own.revision_id == last.id)
    return connection.execute(query).one()._asdict()


def _approvable(content: Content) -> Content:
    def without_energy(row: Row, columns: Sequence[sa.ColumnElement[Any]]) -> Row:
        return tuple(None if "energy" in str(column.name) else cell for column, cell in zip(columns, row, strict=True))

    details = {
        name: [without_energy(row, detail_columns(tables.details[name])) for row in rows]
        for name, rows in content.details.items()
    }
    return Content(without_energy(content.summary, SUMMARY), details | {"owner_allocations": [], "gas_properties": []})


def as_computed(revision: Revision, content: Content) -> Content:
    """What a run gives for a released day is still a held result."""
    return content.with_status("held") if revision.released else content


def _outcome(history: list[Revision], changed: bool) -> Outcome:
    latest = history[-1]
    shown = [one.revision for one in published_of(history)]
    return Outcome(latest.day, latest.status, latest.revision, changed, max(shown, default=None), latest.booked_in)


def _append(
    connection: sa.Connection, asset: str, histories: dict[date, list[Revision]], additions: dict[date, _Addition]
) -> dict[date, list[Revision]]:
    """Gives those days' revisions, the new ones included."""
    closed = months.closed(connection, asset)
    rows = [
        {"asset": asset, "day": day, "revision": len(histories.get(day, ())) + 1, **one.made}
        | {"booked_in": months.booking_month(closed, day)}
        | {column.name: value for column, value in zip(SUMMARY, _summary(one), strict=True)}
        for day, one in additions.items()
    ]
    connection.execute(tables.revisions.insert(), rows)
    connection.execute(tables.register.insert(), [{c.name: row[c.name] for c in tables.register.c} for row in rows])
    histories = revisions_of(connection, asset, list(additions))
    added = {histories[day][-1].id: one for day, one in additions.items()}
    for name, table in tables.details.items():
        insert_lines(connection, table, {key: one.content.details[name] for key, one in added.items()})
    insert_lines(connection, tables.closing_stocks, {key: one.closing_stocks for key, one in added.items()})
    if releases := [{"revision_id": key, **one.release} for key, one in added.items() if one.release]:
        connection.execute(tables.releases.insert(), releases)

    for day, one in additions.items():
        *earlier, new = histories[day]
        if new.booked_in and new.status != "held":
            for name, lines in adjusting.due(connection, day, earlier, one.content).items():
                insert_lines(connection, tables.adjustments[name], {new.id: lines})
    return histories


def _summary(addition: _Addition) -> Row:
    content = addition.content
    if addition.release:
        whole: Status = "backup" if content.stated("backup") else "allocated"
        content = content.with_status("partial" if content.withheld() else whole)
    return content.summary

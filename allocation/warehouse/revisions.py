"""Storing results: a day gets a new revision when its result differs from its latest one."""

from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.results import DayResult, Status
from allocation.support.garbage import no_collection
from allocation.warehouse import months, staging, tables
from allocation.warehouse.bulk import insert_lines
from allocation.warehouse.content import SUMMARY, Content, contents_of
from allocation.warehouse.history import DAYS_AT_ONCE, Revision, contents, last_published, revisions_of
from allocation.warehouse.provenance import Provenance, Run
from allocation.warehouse.sameness import is_same


class Outcome(NamedTuple):
    """Where a day stands in the warehouse after a run."""

    day: date
    status: Status
    revision: int
    changed: bool  # whether this run made that revision
    published: int | None  # the revision that the allocation views show: an earlier one, or none, for a held day
    booked_in: date | None = None  # if the day's month was closed first: the month that takes the difference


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
    for start in range(0, len(results), DAYS_AT_ONCE):
        some = results[start : start + DAYS_AT_ONCE]
        days = [result.day for result in some]
        histories = revisions_of(connection, asset.name, days)
        stored = contents(connection, [history[-1].id for history in histories.values()])
        additions, confirmations = {}, []
        for result, content in zip(some, contents_of(some, asset), strict=True):
            latest = histories[result.day][-1] if result.day in histories else None
            inputs = run.fingerprint(result.day)
            old = latest and as_computed(latest, stored[latest.id])
            if not (latest and old and (is_same(old, content) or repeats(run, result, latest, old))):
                additions[result.day] = (content, {"run_id": run.id, "inputs": inputs, "cause": run.cause(latest)})
            elif inputs != latest.last_inputs:
                confirmations.append({"revision_id": latest.id, "run_id": run.id, "inputs": inputs})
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
    content = content.with_status("backup" if content.stated("backup") else "allocated")
    made = {"run_id": held.last_run_id, "inputs": held.last_inputs, "cause": f"revision {held.revision} was approved"}
    history = _append(connection, asset, {held.day: history}, {held.day: (content, made)})[held.day]
    approval = {"approved_by": who, "reason": reason, "approved_at": datetime.now(UTC)}
    connection.execute(tables.releases.insert().values(revision_id=history[-1].id, **approval))
    return _outcome(history, changed=True)


def as_computed(revision: Revision, content: Content) -> Content:
    """What a run gives for a released day is still a held result."""
    return content.with_status("held") if revision.released else content


def _outcome(history: list[Revision], changed: bool) -> Outcome:
    latest = history[-1]
    shown = [one.revision for one in history if one.status != "held" and one.booked_in is None]
    return Outcome(latest.day, latest.status, latest.revision, changed, max(shown, default=None), latest.booked_in)


def _append(
    connection: sa.Connection,
    asset: str,
    histories: dict[date, list[Revision]],
    additions: dict[date, tuple[Content, dict[str, Any]]],
) -> dict[date, list[Revision]]:
    """Gives those days' revisions, the new ones included."""
    closed = months.closed(connection, asset)
    connection.execute(
        tables.revisions.insert(),
        [
            {"asset": asset, "day": day, "revision": len(histories.get(day, ())) + 1, **made}
            | {"booked_in": months.booking_month(closed, day)}
            | {column.name: value for column, value in zip(SUMMARY, content.summary, strict=True)}
            for day, (content, made) in additions.items()
        ],
    )
    histories = revisions_of(connection, asset, list(additions))
    for name, table in tables.details.items():
        insert_lines(
            connection, table, {histories[day][-1].id: one.details[name] for day, (one, _) in additions.items()}
        )

    for day, (content, _) in additions.items():
        *earlier, new = histories[day]
        if new.booked_in and new.status != "held":
            old = last_published(connection, earlier)
            for name, table in tables.adjustments.items():
                insert_lines(connection, table, {new.id: months.adjustments(day, old, content, name)})
    return histories

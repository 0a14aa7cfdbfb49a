"""The audit trail, behind `allocation explain` and `allocation verify`.

`records` gathers what a stored revision says and rests on. `verify` works revisions out again from their stored inputs,
and `breaches` looks for tampering that this would not show, such as a revision that has been deleted.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.asset.timeline import Timeline
from allocation.books.repeats import as_stored
from allocation.books.replay import replays
from allocation.errors import AllocationError
from allocation.measurements import Measurements
from allocation.results import DayResult
from allocation.warehouse import Warehouse, adjusting, corrections, months, seals, tables
from allocation.warehouse.bulk import Row
from allocation.warehouse.content import Content, content_of
from allocation.warehouse.encoding import decode_days
from allocation.warehouse.history import (
    Revision,
    contents,
    last_published,
    published_of,
    revisions_between,
    stored_adjustments,
    stored_lines,
)
from allocation.warehouse.provenance import FIRST_RELEASE, AssetFiles, documents, input_keys, run_record, window
from allocation.warehouse.revisions import as_computed
from allocation.warehouse.sameness import differences
from allocation.warehouse.stocks import closing_stocks, gauge_readings


class Verdict(NamedTuple):
    day: date
    revision: int
    version: str  # of the release that made it
    differences: list[str]  # the parts that come out otherwise now


@dataclass(frozen=True)
class Record:
    revision: Revision
    content: Content
    run: Any  # a row of `tables.runs`
    release: Any  # a row of `tables.releases`, or None
    asset: Asset  # as it stood on the day, in the asset file of that time
    keys: dict[date, str | None]  # of the data that it rests on
    extracted: Measurements  # of the day alone
    checked: Measurements


def verify(
    asset: Asset, warehouse: Warehouse, first: date | None, last: date | None, number: int | None = None
) -> list[Verdict]:
    """Every revision of the days, held ones too, or only those of one `number`."""
    verdicts = []
    with warehouse.snapshot() as connection:
        histories = revisions_between(connection, asset.name, first, last)
        chosen = [one for history in histories.values() for one in history if number in (None, one.revision)]
        if not chosen:
            which = "revision" if number is None else f"revision {number}"
            raise AllocationError(f"The warehouse {warehouse} has no {which} of {asset.name} for those days.")
        known = corrections.proposed(connection, asset.name)
        approved = {one.number for one in corrections.approved(connection, asset.name)}
        for replay in replays(connection, asset, ((one, one.run_id) for one in chosen)):
            _, checked, results = replay.run(connection, [known[n] for n in replay.corrections if n in known])
            by_day, timeline = {result.day: result for result in results}, Timeline(replay.asset)
            stored = contents(connection, [one.id for one in replay.revisions])
            gauges = gauge_readings(replay.asset, checked)
            for one in replay.revisions:
                content, version = stored[one.id], run_record(connection, one.run_id).version
                parts = _differences(replay.asset, by_day[one.day], as_computed(one, content))
                stocks = closing_stocks(timeline.on(one.day), gauges[one.day], content)
                parts += ["closing stocks"] * (stocks != stored_lines(connection, tables.closing_stocks, one.id))
                parts += ["adjustments"] * (not _adjusts_rightly(connection, histories[one.day], one, content, version))
                parts += ["approvals"] * (not approved.issuperset(replay.corrections))
                verdicts.append(Verdict(one.day, one.revision, version, parts))
    return sorted(verdicts)


def breaches(asset: str, warehouse: Warehouse, first: date | None, last: date | None) -> list[str]:
    """What computing a revision again cannot show: one that is gone or moved, or a closed month that has changed."""
    with warehouse.snapshot() as connection:
        registered, stored = (
            _entries(connection, table, asset, first, last) for table in (tables.register, tables.revisions)
        )
        found, closed = [], months.closed(connection, asset)
        for day, number in sorted(registered.keys() | stored.keys()):
            then, now = registered.get((day, number)), stored.get((day, number))
            if now is None:
                found.append(f"{day} revision {number} has been deleted.")
            elif then != now:
                found.append(f"{day} revision {number} does not have the status and the month that it was stored with.")
            elif now.booked_in and day.replace(day=1) not in closed:
                found.append(f"{day} revision {number} is an adjustment, but the close of its month has been deleted.")
        for month in seals.broken(connection, asset, first, last):
            found.append(f"{month:%Y-%m} is not as it was closed: what it rests on no longer has its digest.")
    return found


def _entries(
    connection: sa.Connection, table: sa.Table, asset: str, first: date | None, last: date | None
) -> dict[tuple[date, int], Any]:
    query = sa.select(*(table.c[column.name] for column in tables.register.c))
    query = query.where(table.c.asset == asset, table.c.day.between(first or date.min, last or date.max))
    return {(row.day, row.revision): row for row in connection.execute(query)}


def _differences(asset: Asset, result: DayResult, stored: Content) -> list[str]:
    parts = list(differences(stored, content_of(result, asset)))
    return [] if parts and as_stored(asset, result, stored) else parts


def _adjusts_rightly(
    connection: sa.Connection, history: list[Revision], revision: Revision, new: Content, version: str
) -> bool:
    stored = {name: stored_adjustments(connection, revision.id, name) for name in tables.adjustments}
    if revision.booked_in is None or revision.status == "held":
        return not any(stored.values())
    earlier = [one for one in history if one.revision < revision.revision]
    if stored == adjusting.due(connection, revision.day, earlier, new):
        return True
    old = last_published(connection, earlier)
    return version == FIRST_RELEASE and all(
        rows == _first_release(revision.day, old, new, name) for name, rows in stored.items()
    )


def _first_release(day: date, old: Content | None, new: Content, name: str) -> list[Row]:
    """It booked no energy where the revision before had none. A run books that now, so it is no sign of tampering."""
    before = {
        tuple(row[c] for c in months.key_columns(name)): row["energy"] for row in (old.records(name) if old else ())
    }
    rows = (
        (*key, quantity, None if before.get(tuple(key), 0) is None else energy)
        for *key, quantity, energy in months.adjustments(day, old, new, name)
    )
    return [row for row in rows if any(row[-2:])]


def records(
    asset: Asset, warehouse: Warehouse, day: date, number: int | None, against: int | None
) -> tuple[Record, Record | None, list[Revision]]:
    """A revision, the one to compare it with, and all of the day's.

    By default, the latest and the one before it. A closed day starts from the one that was invoiced, and is compared
    with its latest if it has had another since.
    """
    with warehouse.snapshot() as connection:
        history = revisions_between(connection, asset.name, day, day).get(day)
        if not history:
            raise AllocationError(f"{asset.name} {day} has not been run: the warehouse {warehouse} has no revision.")
        for wanted in (number, against):
            if wanted is not None and not 1 <= wanted <= len(history):
                raise AllocationError(f"{asset.name} {day} has no revision {wanted}: its latest is {len(history)}.")
        invoiced = [one.revision for one in published_of(history)]
        if number is None and invoiced and day.replace(day=1) in months.closed(connection, asset.name):
            number = invoiced[-1]
            against = against or (len(history) if number < len(history) else None)
        number = number or len(history)
        against = against or number - 1
        other = _record(connection, asset, history[against - 1]) if against else None
        return _record(connection, asset, history[number - 1]), other, history


def _record(connection: sa.Connection, asset: Asset, revision: Revision) -> Record:
    files = AssetFiles(connection, asset.path)
    run, timeline = files.record(revision.run_id), files.of_run(revision.run_id)
    read, screened = (input_keys(connection, revision.run_id, step) for step in ("extracted", "checked"))
    return Record(
        revision,
        contents(connection, [revision.id])[revision.id],
        run,
        connection.execute(tables.releases.select().where(tables.releases.c.revision_id == revision.id)).first(),
        timeline.on(revision.day),
        window(timeline, revision.day, read),
        decode_days(documents(connection, [read.get(revision.day)])),
        decode_days(documents(connection, [screened.get(revision.day)])),
    )

"""What a stored revision says and rests on, and whether computing it again gives the same."""

from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.asset.timeline import Timeline
from allocation.books.repeats import as_stored
from allocation.books.replay import replays, stored_asset
from allocation.errors import AllocationError
from allocation.measurements import Measurements
from allocation.results import DayResult
from allocation.warehouse import Warehouse, corrections, months, tables
from allocation.warehouse.content import Content, content_of
from allocation.warehouse.encoding import decode_days
from allocation.warehouse.history import Revision, contents, last_published, revisions_between, stored_adjustments
from allocation.warehouse.provenance import documents, input_keys, run_record, window
from allocation.warehouse.revisions import as_computed
from allocation.warehouse.sameness import differences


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
        for replay in replays(connection, asset, ((one, one.run_id) for one in chosen)):
            *_, results = replay.run(connection, [known[approved] for approved in replay.corrections])
            by_day = {result.day: result for result in results}
            stored = contents(connection, [one.id for one in replay.revisions])
            for one in replay.revisions:
                parts = _differences(replay.asset, by_day[one.day], as_computed(one, stored[one.id]))
                parts += ["adjustments"] * (not _adjusts_rightly(connection, histories[one.day], one, stored[one.id]))
                verdicts.append(Verdict(one.day, one.revision, run_record(connection, one.run_id).version, parts))
    return sorted(verdicts)


def _differences(asset: Asset, result: DayResult, stored: Content) -> list[str]:
    parts = list(differences(stored, content_of(result, asset)))
    return [] if parts and as_stored(asset, result, stored) else parts


def _adjusts_rightly(connection: sa.Connection, history: list[Revision], revision: Revision, new: Content) -> bool:
    if revision.booked_in is None or revision.status == "held":
        return True
    old = last_published(connection, history[: revision.revision - 1])
    return all(
        stored_adjustments(connection, revision.id, name) == months.adjustments(revision.day, old, new, name)
        for name in tables.adjustments
    )


def records(
    asset: Asset, warehouse: Warehouse, day: date, number: int | None, against: int | None
) -> tuple[Record, Record | None, list[Revision]]:
    """A revision, the one to compare it with, and all of the day's. By default, the latest and the one before it."""
    with warehouse.snapshot() as connection:
        history = revisions_between(connection, asset.name, day, day).get(day)
        if not history:
            raise AllocationError(f"{asset.name} {day} has not been run: the warehouse {warehouse} has no revision.")
        for wanted in (number, against):
            if wanted is not None and not 1 <= wanted <= len(history):
                raise AllocationError(f"{asset.name} {day} has no revision {wanted}: its latest is {len(history)}.")
        number = number or len(history)
        against = against or number - 1
        other = _record(connection, asset, history[against - 1]) if against else None
        return _record(connection, asset, history[number - 1]), other, history


def _record(connection: sa.Connection, asset: Asset, revision: Revision) -> Record:
    run = run_record(connection, revision.run_id)
    timeline = Timeline(stored_asset(connection, asset, run.asset_file, run.suites))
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

"""The stored days whose figures are out of date, and why.

A day is out of date if its data, the earlier data that it looks back on, or the asset file has changed since it was
last run. That is found from the ledger's fingerprints, without allocating. In a closed month, it is an adjustment to
come.
"""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.asset.edits import SETTINGS
from allocation.asset.timeline import later
from allocation.support.wording import listed, span, stretches
from allocation.warehouse import months, source_days, tables
from allocation.warehouse.encoding import decode_days
from allocation.warehouse.history import revisions_between
from allocation.warehouse.provenance import DATA, SUITE, AssetFiles, Edits, Fingerprints, documents

HELD, PARTIAL, NOT_RUN = "held", "partial", "not run"

Pending = dict[date, list[str]]  # one of those, or what has changed in the words of a revision's cause


def outdated(
    connection: sa.Connection,
    name: str,
    first: date | None,
    last: date | None,
    asset: Asset | None = None,
    keys: Mapping[date, str | None] | None = None,
) -> Pending:
    """The days whose data or asset file has changed since they were last run.

    `asset` is today's file, and `keys` are of the sources' days today. Either is by default the last that a run read.
    """
    histories, files = revisions_between(connection, name, first, last), AssetFiles(connection)
    if not histories:
        return {}
    if asset:
        files.know(asset)
    elif run_id := source_days.last_run(connection, name):
        asset = files.of_run(run_id).asset
    edits = asset and Edits(files, asset)
    files.fetch(history[-1].last_run_id for history in histories.values())
    timelines = {day: files.of_run(history[-1].last_run_id) for day, history in histories.items()}
    if keys is None:
        since = min(later(day, -timeline.history_days(day)) for day, timeline in timelines.items())
        keys = {day: one.key for day, one in source_days.kept(connection, name, since, max(histories)).items()}
    found, fingerprints = {}, Fingerprints(keys)
    for day, (*_, latest) in histories.items():
        causes = [DATA] * (fingerprints.of(timelines[day], day) != latest.last_inputs)
        if causes := causes + (edits.since(latest) if edits else []):
            found[day] = causes
    return found


def awaiting_adjustment(
    connection: sa.Connection,
    name: str,
    asset: Asset | None = None,
    keys: Mapping[date, str | None] | None = None,
    until: date | None = None,
) -> Pending:
    """The closed days, up to `until`, whose latest figures are not in the books."""
    if not (closed := months.closed(connection, name)):
        return {}
    last = min(later(months.next_month(max(closed)), -1), until or date.max)
    histories = revisions_between(connection, name, min(closed), last)
    found: Pending = defaultdict(list)
    for day, causes in outdated(connection, name, min(closed), last, asset, keys).items():
        found[day] += causes
    for day, history in histories.items():
        found[day] += [history[-1].status] * (history[-1].status in (HELD, PARTIAL))
    # Days from before the books begin are history, and nobody is waiting for them.
    own = tables.revisions.c
    begun = connection.scalar(sa.select(sa.func.min(own.day)).where(own.asset == name)) or last
    kept = source_days.kept(connection, name, begun, last)
    for day in {*kept, *(keys or ())} - histories.keys():
        if begun <= day <= last and (day not in kept or _has_readings(connection, kept[day].key)):
            found[day].append(NOT_RUN)
    return {day: found[day] for day in sorted(found) if found[day] and day.replace(day=1) in closed}


def _has_readings(connection: sa.Connection, key: str) -> bool:
    """A day with nothing but a sample or an unknown tag is not one to run."""
    return bool(decode_days(documents(connection, [key])).readings["value"].notna().any())


def is_due(pending: Pending) -> bool:
    """A setting may well be meant for later days alone. Whatever else is pending is owed to someone."""
    return any(set(causes) - {SETTINGS, SUITE} for causes in pending.values())


def in_words(pending: Pending) -> str:
    """Such as `2025-01-03 to 2025-01-09 (the data changed); 2025-01-20 (held)`."""
    by_cause = defaultdict(list)
    for day, causes in pending.items():
        by_cause[listed(causes)].append(day)
    return "; ".join(f"{', '.join(span(*run) for run in stretches(days))} ({why})" for why, days in by_cause.items())

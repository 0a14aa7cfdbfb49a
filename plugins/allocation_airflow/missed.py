"""Days that the daily DAG has passed over.

Airflow schedules onwards from its latest run, and counts a backfill as one. So a backfill that comes before the
catch-up has got that far leaves a gap, as does a run that failed before it could store its day.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING

from allocation.asset import Asset
from allocation.asset.calendar import period_of, periods_between
from allocation_airflow.available import available

if TYPE_CHECKING:
    from allocation.warehouse import Warehouse

_log = logging.getLogger(__name__)
_DAYS_READ_AT_ONCE = 92


def stored_days(asset: Asset, warehouse: Warehouse, first: date | None, last: date | None) -> set[date]:
    from allocation.warehouse.history import revisions_between

    if not warehouse.exists():
        return set()
    with warehouse.snapshot() as connection:
        return set(revisions_between(connection, asset.name, first, last))


def missed_days(asset: Asset, warehouse: Warehouse, first: date, last: date) -> list[date]:
    """Those from `first` to `last` that have readings and are not stored, though a later day is.

    After the latest stored day, the daily DAG may still be waiting for data, or may have been stopped on purpose.
    A day with no readings is only logged: a start date that is years too early must not fill the books with held days.
    """
    from allocation.measurements import among

    stored = stored_days(asset, warehouse, period_of(asset, first), None)
    due = periods_between(asset, first, min(last, max(stored, default=date.min)))
    absent = [day for day in due if day not in stored]
    missed: list[date] = []
    for batch in within(absent, _DAYS_READ_AT_ONCE):
        readings = available(asset, warehouse, batch[0], batch[-1]).readings
        missed += sorted(set(batch).intersection(readings["day"][among(readings["tag"], asset.meters)]))
    _log.info("Days of %s since %s that were missed, and will be run: %s", asset.name, first, len(missed))
    if unread := sorted(set(absent) - set(missed)):
        _log.warning(
            "Days that were never run and have no readings: %s, from %s to %s", len(unread), unread[0], unread[-1]
        )
    return missed


def within(days: Iterable[date], span: int) -> list[list[date]]:
    """In order, and in batches that each lie within `span` calendar days."""
    batches: list[list[date]] = []
    for day in sorted(days):
        if not batches or (day - batches[-1][0]).days >= span:
            batches.append([])
        batches[-1].append(day)
    return batches

"""The first step of a run: reading the sources, choosing the days, and completing them from the ledger."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NoReturn

from allocation.asset import Asset
from allocation.asset.calendar import period_of, periods_between
from allocation.asset.timeline import later
from allocation.books import archive
from allocation.books.identity import check_identity
from allocation.errors import AllocationError, SourceError
from allocation.measurements import Correction, Measurements, among
from allocation.results import DayResult
from allocation.sources import Connections, read_measurements
from allocation.sources.days import last_ended
from allocation.steps import periods
from allocation.steps.recalled import Pair, in_words
from allocation.warehouse import Warehouse
from allocation.warehouse.provenance import Inputs

# A held day stays in the ledger for ever, so a mistyped year must not hold thousands.
_MOST_DAYS_WITHOUT_READINGS = 366


@dataclass(frozen=True)
class Batch:
    """Some days on their way through the steps. Each step adds its part, after running any earlier step that has
    not run. So nothing can be published unchecked, however a DAG is wired or its tasks are cleared.
    """

    asset: Asset
    days: tuple[date, ...]
    extracted: Measurements
    checked: Measurements | None = None
    results: tuple[DayResult, ...] = ()
    validated: bool = False
    corrections: tuple[Correction, ...] = ()  # that `checked` and `results` are under
    # The days before `extracted` that its checks look back on. None once the ledger has added what the sources lack.
    lead: Measurements | None = None
    recalled: frozenset[Pair] = frozenset()  # the days and tags that it has added
    withdrawn: tuple[date, ...] = ()  # days to which it adds nothing
    unended: tuple[date, ...] = ()  # days that were left out, as they are not over


def batch_of(
    asset: Asset, first: date | None, last: date | None, connections: Connections | None, kept: set[date]
) -> Batch:
    """`kept` are the days that the ledger has, which count as having readings."""
    first, last = (day and period_of(asset, day) for day in (first, last))
    measurements, lead = _read(asset, first, last, connections)
    readings = measurements.readings
    days_read = set(readings["day"][among(readings["tag"], asset.meters)])
    present = sorted(day for day in days_read if (first or day) <= day <= (last or day))
    if not present and not (first and last):
        where = f" from {first} on" if first else f" up to {last}" if last else ""
        raise SourceError(f"{asset.path}: its source has no readings of its meters{where}.")
    if not first and not last:
        return Batch(asset, tuple(present), measurements, lead=lead)

    first, last = first or present[0], last or present[-1]
    days = periods_between(asset, first, last)
    if (absent := len(days) - len({*present, *(day for day in kept if day <= last)})) > _MOST_DAYS_WITHOUT_READINGS:
        raise AllocationError(
            f"{absent} of the days from {first} to {last} have no readings, and each would be held. "
            "Check the dates, or leave both out to run the days that have readings."
        )
    return Batch(asset, tuple(days), measurements, lead=lead)


def inputs_today(
    asset: Asset, warehouse: Warehouse, first: date, last: date, connections: Connections | None
) -> Inputs:
    measurements, lead = _read(asset, first, last, connections)
    return Inputs(asset, with_archive(Batch(asset, (first, last), measurements, lead=lead), warehouse).extracted)


def _read(
    asset: Asset, first: date | None, last: date | None, connections: Connections | None
) -> tuple[Measurements, Measurements]:
    """The days with their history, and the days before those that the checks of that history look back on."""
    earliest = first and later(first, -asset.history_days)
    read = read_measurements(asset, earliest and later(earliest, -asset.quality.window.days), last, connections)
    return _cut(periods.in_force(asset, read), earliest or date.min)


def _cut(measurements: Measurements, earliest: date) -> tuple[Measurements, Measurements]:
    days = periods.days_in(measurements)
    lead = {day for day in days if day < earliest}
    return periods.only(measurements, days - lead) if lead else measurements, periods.only(measurements, lead)


def with_archive(batch: Batch, warehouse: Warehouse, same_plant: bool = False) -> Batch:
    """With what the ledger has and the sources no longer do. That is added once, and any later step is undone."""
    if batch.lead is None or not warehouse.exists():
        return replace(batch, lead=None)
    asset, earliest = batch.asset, later(min(batch.days), -batch.asset.history_days)
    read, first = periods.joined([batch.lead, batch.extracted]), later(earliest, -asset.quality.window.days)
    with warehouse.snapshot() as connection:
        if not same_plant:
            check_identity(connection, asset, batch.extracted)
        whole, taken = archive.recall(connection, asset, read, first, max(batch.days), batch.withdrawn)
    if not taken:
        return replace(batch, lead=None)
    if recalled := frozenset(pair for pair in taken if pair[0] >= earliest):
        logging.getLogger(__name__).info(
            "From the ledger, as the sources no longer have them: %s", in_words(asset, recalled)
        )
    return unchecked(replace(batch, extracted=_cut(whole, earliest)[0], lead=None, recalled=recalled))


def unchecked(batch: Batch) -> Batch:
    return replace(batch, checked=None, results=(), validated=False)


def refuse_unended(asset: Asset, days: Sequence[date]) -> NoReturn:
    raise AllocationError(
        f"The production day {min(days)} of {asset.name} has not ended, so it cannot be published. "
        f"The last whole day is {last_ended(asset)}."
    )

"""Closing a month."""

from datetime import date, timedelta

from allocation.books.approval import signature
from allocation.errors import AllocationError
from allocation.warehouse import Warehouse, months
from allocation.warehouse.history import revisions_between


def days_of(month: date) -> list[date]:
    return [month + timedelta(days=n) for n in range((months.next_month(month) - month).days)]


def close_month(
    asset: str, warehouse: Warehouse, month: date, who: str, reason: str, *, incomplete: bool = False
) -> tuple[list[date], date]:
    """It cannot be undone. Gives the days that are held or were never run, and the month that is open now."""
    who, reason = signature(who, reason)
    warehouse.require()
    days, name = days_of(month), f"{month:%Y-%m} of {asset}"
    with warehouse.changing(asset) as connection:
        if month in (closed := months.closed(connection, asset)):
            raise AllocationError(f"{name} is already closed.")
        histories = revisions_between(connection, asset, days[0], days[-1])
        if all(one.status == "held" for history in histories.values() for one in history):
            raise AllocationError(f"{name} cannot be closed: none of its days is published.")
        unsettled = [day for day in days if day not in histories or histories[day][-1].status == "held"]
        if unsettled and not incomplete:
            listed = ", ".join(f"{day} ({'held' if day in histories else 'not run'})" for day in unsettled[:5])
            more = f" and {len(unsettled) - 5} more" if len(unsettled) > 5 else ""
            raise AllocationError(
                f"{name} cannot be closed, for {listed}{more}. Run or approve those days. Or close it with "
                "--incomplete, and they will come as adjustments."
            )
        months.close(connection, asset, month, who, reason)
    return unsettled, months.next_month(max({*closed, month}))

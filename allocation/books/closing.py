"""Closing a month, which freezes its figures so that they can be invoiced.

A close cannot be undone, so it is refused while anything that bears on the month is unfinished. Months close in order.
"""

from collections.abc import Mapping
from datetime import date, timedelta

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.asset.calendar import periods_between
from allocation.asset.edits import OWNERS
from allocation.books import pending
from allocation.books.approval import signature
from allocation.errors import AllocationError
from allocation.sources.days import last_ended
from allocation.support.wording import listed
from allocation.warehouse import Warehouse, corrections, months, seals, tables
from allocation.warehouse.history import revisions_between
from allocation.warehouse.provenance import DATA, AssetFiles


def days_of(month: date) -> list[date]:
    return [month + timedelta(days=n) for n in range((months.next_month(month) - month).days)]


def close_month(
    asset: str,
    warehouse: Warehouse,
    month: date,
    who: str,
    reason: str,
    *,
    incomplete: bool = False,
    anyway: bool = False,
    current: Asset | None = None,
    keys: Mapping[date, str | None] | None = None,
) -> tuple[list[date], date]:
    """It cannot be undone. Gives the days that are held, partial or not run, and the month that is open now.

    `current` is today's asset file and `keys` are of the sources' days today, as `pending.outdated` takes them.
    """
    who, reason = signature(who, reason)
    warehouse.require()
    days, name = days_of(month), f"{month:%Y-%m} of {asset}"
    with warehouse.changing(asset) as connection:
        if month in (closed := months.closed(connection, asset)):
            raise AllocationError(f"{name} is already closed.")
        histories = revisions_between(connection, asset, days[0], days[-1])
        booked = _months_with_figures(connection, asset)
        if month not in booked:
            raise AllocationError(f"{name} cannot be closed: none of its days is published.")
        model = current or AssetFiles(connection).of_run(booked[month]).asset
        if days[-1] > last_ended(model):
            raise AllocationError(f"{name} cannot be closed, since it has not ended.")
        _refuse_out_of_order(asset, month, booked.keys() - closed, closed, incomplete)
        statuses = {
            day: histories[day][-1].status if day in histories else "not run"
            for day in periods_between(model, days[0], days[-1])
        }
        unsettled = [day for day, status in statuses.items() if status in ("held", "partial", "not run")]
        if unsettled and not incomplete:
            named = ", ".join(f"{day} ({statuses[day]})" for day in unsettled[:5])
            more = f" and {len(unsettled) - 5} more" if len(unsettled) > 5 else ""
            raise AllocationError(
                f"{name} cannot be closed, for {named}{more}. Run or approve those days. Or close it with "
                "--incomplete, and they will come as adjustments."
            )
        if not anyway and (obstacles := _unfinished(connection, asset, days, current, keys)):
            advice = "Or close it with --anyway, and the changes will come as adjustments."
            raise AllocationError(" ".join([f"{name} cannot be closed.", *obstacles, advice]))
        months.close(connection, asset, month, who, reason)
        seals.seal(connection, asset, month)
    return unsettled, months.next_month(max({*closed, month}))


def _months_with_figures(connection: sa.Connection, asset: str) -> dict[date, int]:
    """Those with a published day or an adjustment, each with the last run that gave it one."""
    own = tables.revisions.c
    query = sa.select(own.day, own.booked_in, own.run_id).where(own.asset == asset, own.status != "held")
    rows = connection.execute(query.order_by(own.run_id))
    return {booked_in or day.replace(day=1): run_id for day, booked_in, run_id in rows}


def _refuse_out_of_order(asset: str, month: date, open_months: set[date], closed: set[date], incomplete: bool) -> None:
    if still_open := {other for other in open_months if other < month}:
        raise AllocationError(
            f"{month:%Y-%m} of {asset} cannot be closed while {min(still_open):%Y-%m} is open: months close in order."
        )
    skipped = max((months.next_month(one) for one in closed if one < month), default=month)
    if skipped < month and not incomplete:
        raise AllocationError(
            f"{month:%Y-%m} of {asset} cannot be closed before {skipped:%Y-%m}, which has no published day. Run "
            "and close that month first. If nothing was produced in it, close this one with --incomplete."
        )


def _unfinished(
    connection: sa.Connection,
    asset: str,
    days: list[date],
    current: Asset | None,
    keys: Mapping[date, str | None] | None,
) -> list[str]:
    """A setting may well be meant for the open months alone, so it is no obstacle that closed days lack it."""
    changed = pending.outdated(connection, asset, None, days[-1], current, keys)
    changed = {day: causes for day, causes in changed.items() if day >= days[0] or {DATA, OWNERS} & set(causes)}
    obstacles = []
    if changed:
        again = f"allocation run ASSET --from {min(changed)} --to {days[-1]}"
        obstacles.append(f"These days are out of date: {pending.in_words(changed)}. Run them again, with `{again}`.")
    if waiting := [str(one.number) for one in corrections.waiting(connection, asset) if one.first_day <= days[-1]]:
        obstacles.append(f"Correction {listed(waiting)} is proposed and not decided. Approve or reject it.")
    return obstacles

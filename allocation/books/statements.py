"""Statements: what is booked in some days or months, by field or by owner."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, Literal

import sqlalchemy as sa

from allocation.asset.mistakes import quoted, suggestion
from allocation.errors import AllocationError
from allocation.support.figures import Tally
from allocation.support.uncertainty import period_uncertainty
from allocation.warehouse import Warehouse, months
from allocation.warehouse.history import revisions_between

Cell = str | int | float | Decimal | None  # a Decimal is exact, and a float is rounded when it is written


@dataclass(frozen=True)
class Statement:
    """No line is the total of others, so its quantities and energies may be summed."""

    columns: list[str]
    lines: list[tuple[Cell, ...]]
    missing: list[date]  # days for which it has no figures
    held: list[date]  # open days that are held now, for which it has an earlier revision's


def statement(
    asset: str,
    warehouse: Warehouse,
    first: date | None,
    last: date | None,
    by: Literal["field", "owner"],
    period: Literal["day", "month"],
    name: str | None = None,
) -> Statement:
    """A month's adjustments go with its first day, so that statements of adjoining ranges never repeat one."""
    names = ["owner", "field"] if by == "owner" else ["field"]
    with warehouse.snapshot() as connection:
        produced = _rows(
            connection, f"{by}_allocations", "day", [*names, "uncertainty", "steady_uncertainty"], asset, first, last
        )
        adjusted = _rows(connection, f"{by}_adjustments", "booked_in", names, asset, first, last)
        closed, histories = months.closed(connection, asset), revisions_between(connection, asset, first, last)
    if not produced and not adjusted:
        advice = "Give the fields `owners` and run the days, or check" if by == "owner" else "Check"
        raise AllocationError(
            f"The warehouse {warehouse} has no {by}'s figures of {asset} for those days. {advice} the dates."
        )
    known = sorted({getattr(row, by) for row in (*produced, *adjusted)})
    if name is not None and name not in known:
        raise AllocationError(
            f"No {by} {quoted(name)} has figures in those days: {suggestion(name, known, 'check it')}"
        )

    width = len("YYYY-MM-DD" if period == "day" else "YYYY-MM")
    tallies: dict[tuple[Any, ...], Tally] = defaultdict(Tally)
    days, spreads = defaultdict(set), defaultdict(list)
    for entry, rows in (("production", produced), ("adjustment", adjusted)):
        for row in rows:
            if name in (None, getattr(row, by)):
                status = "closed" if row.booked.replace(day=1) in closed else "open"
                when = (row.booked.isoformat()[:width], status, entry, row.day.isoformat()[:width])
                key = (*when, *(getattr(row, column) for column in names), row.product, row.unit, row.energy_unit or "")
                tallies[key].add(row.quantity, row.energy)
                days[key].add(row.day)
                if entry == "production":
                    spreads[key].append((row.uncertainty, row.steady_uncertainty))
    lines: list[tuple[Cell, ...]] = []
    for key in sorted(tallies, key=lambda key: (key[0], key[2] == "adjustment", key[3:])):
        (*labels, unit, energy_unit), tally = key, tallies[key]
        energy_unit = None if tally.energy is None else energy_unit
        spread = period_uncertainty(spreads[key]) if key in spreads else None
        lines.append((asset, *labels, tally.quantity, unit, tally.energy, energy_unit, len(days[key]), spread))

    covered = {row.day for row in produced}
    start, end = first or min(histories, default=date.max), last or max(histories, default=date.min)
    expected = (start + timedelta(days=n) for n in range((end - start).days + 1))
    held = [day for day in sorted(covered) if histories[day][-1].status == "held" and day.replace(day=1) not in closed]
    columns = ["asset", period, "status", "entry", "produced", *names, "product"]
    columns += ["quantity", "unit", "energy", "energy_unit", "days", "uncertainty"]
    return Statement(columns, lines, [day for day in expected if day not in covered], held)


def _rows(
    connection: sa.Connection,
    view: str,
    booked: str,
    names: list[str],
    asset: str,
    first: date | None,
    last: date | None,
) -> list[Any]:
    when = sa.column(booked, sa.Date)
    query: sa.Select[Any] = (
        sa.select(when.label("booked"), sa.column("day", sa.Date))
        .add_columns(*map(sa.column, [*names, "product", "quantity", "unit", "energy", "energy_unit"]))
        .select_from(sa.table(view))
        .where(sa.column("asset") == asset, when.between(first or date.min, last or date.max))
    )
    return list(connection.execute(query))

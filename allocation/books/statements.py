"""Statements: what is booked in some days or months, by field, by owner or by well.

A line is an exact sum of published figures or of adjustments, read from the same views that users query. A statement
also knows what it may lack, such as held days, so that `allocation export` can warn of it.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.asset.edits import shares_on
from allocation.asset.mistakes import quoted, suggestion
from allocation.books import pending
from allocation.errors import AllocationError, WarehouseError
from allocation.support.figures import Tally
from allocation.support.uncertainty import period_uncertainty
from allocation.support.wording import utc_minute
from allocation.warehouse import Warehouse, seals, tables
from allocation.warehouse.history import Revision, period_of_books, published_of, revisions_between
from allocation.warehouse.provenance import FIRST_RELEASE, AssetFiles

# A Decimal is exact, a float is rounded when it is written, and a Percent is written as it is.
Cell = str | int | float | Decimal | None
CLOSE_COLUMNS = ["closed_by", "closed_at", "digest"]


class Percent(float):
    pass


@dataclass(frozen=True)
class Statement:
    """No line is the total of others, so its quantities and energies may be summed."""

    columns: list[str]
    lines: list[tuple[Cell, ...]]
    missing: list[date]  # days for which it has no figures
    held: list[date]  # open days that are held now, for which it has an earlier revision's
    outdated: pending.Pending = field(default_factory=dict)  # open days whose data or asset file has changed since
    awaited: pending.Pending = field(default_factory=dict)  # closed days whose adjustment is still to come
    is_open: bool = False  # whether it covers a month that can still change
    partial: list[date] = field(default_factory=list)  # days of which a phase is not published


class _Ground(NamedTuple):
    """Why a figure is what it is."""

    share: float | None
    causes: tuple[str, ...]


def statement(
    asset: str,
    warehouse: Warehouse,
    first: date | None,
    last: date | None,
    by: Literal["field", "owner", "well"],
    period: Literal["day", "month"],
    name: str | None = None,
    current: Asset | None = None,
) -> Statement:
    """A month's adjustments go with its first day, so that statements of adjoining ranges never repeat one.

    `current` is today's asset file, against which days may be out of date.
    """
    names = list(dict.fromkeys([by, "field"]))
    with warehouse.snapshot() as connection:
        produced = _rows(
            connection, f"{by}_allocations", "day", [*names, "uncertainty", "steady_uncertainty"], asset, first, last
        )
        adjusted = _rows(connection, f"{by}_adjustments", "booked_in", names, asset, first, last)
        if not produced and not adjusted:
            advice = "Give the fields `owners` and run the days, or check" if by == "owner" else "Check"
            raise AllocationError(
                f"The warehouse {warehouse} has no {by}'s figures of {asset} for those days. {advice} the dates."
            )
        check_name(by, name, (getattr(row, by) for row in (*produced, *adjusted)))
        closes, files = closes_of(connection, asset, first, last), AssetFiles(connection)
        histories = revisions_between(connection, asset, min(row.day for row in (*produced, *adjusted)), last)

        groups = defaultdict(list)
        for entry, rows in (("production", produced), ("adjustment", adjusted)):
            for row in (row for row in rows if name in (None, getattr(row, by))):
                status = "closed" if row.booked.replace(day=1) in closes else "open"
                when = (label(row.booked, period), status, entry, label(row.day, period))
                energy_unit = "" if row.energy is None else row.energy_unit or ""
                groups[*when, *(getattr(row, column) for column in names), row.product, row.unit, energy_unit].append(
                    row
                )
        lines: list[tuple[Cell, ...]] = []
        for key in sorted(groups, key=lambda key: (key[0], key[2] == "adjustment", key[3:])):
            for rows, grounds in _by_ground(files, histories, groups[key], by == "owner", key[2] == "adjustment"):
                close = closes.get(rows[0].booked.replace(day=1), (None,) * len(CLOSE_COLUMNS))
                lines.append((asset, *key[:-2], *_figures(key, rows), *_reasons(grounds)[by != "owner" :], *close))

        columns = ["asset", period, "status", "entry", "produced", *names, "phase" if by == "well" else "product"]
        columns += ["quantity", "unit", "energy", "energy_unit", "days", "uncertainty"]
        columns += [*["share"] * (by == "owner"), "cause", "correction", *CLOSE_COLUMNS]
        covered = {row.day for row in produced}
        return with_standing(connection, asset, current, first, last, columns, lines, covered, set(closes))


def label(day: date, period: str) -> str:
    return day.isoformat()[: len("YYYY-MM-DD" if period == "day" else "YYYY-MM")]


def check_name(by: str, name: str | None, names: Iterable[str]) -> None:
    if name is not None and name not in (known := sorted(set(names))):
        advice = suggestion(name, known, "check it")
        raise AllocationError(f"No {by} {quoted(name)} has figures in those days: {advice}")


def closes_of(
    connection: sa.Connection, asset: str, first: date | None, last: date | None
) -> dict[date, tuple[Cell, ...]]:
    """The cells of CLOSE_COLUMNS by month. No digest is printed beside figures that no longer have it."""
    if broken := seals.broken(connection, asset, first, last):
        raise WarehouseError(
            f"{broken[0]:%Y-%m} of {asset} is not as it was closed: the ledger has been altered by other means than "
            "this program. `allocation verify` says where. Restore it from a backup."
        )
    digests, closes = seals.stored(connection, asset), tables.closes
    return {
        row.month: (row.closed_by, f"{utc_minute(row.closed_at)} UTC", digests[row.month].digest)
        for row in connection.execute(closes.select().where(closes.c.asset == asset))
        if row.month in digests
    }


def with_standing(
    connection: sa.Connection,
    asset: str,
    current: Asset | None,
    first: date | None,
    last: date | None,
    columns: list[str],
    lines: list[tuple[Cell, ...]],
    covered: set[date],
    closed: set[date],
) -> Statement:
    """The lines, with what they lack. `covered` are the days whose production they have."""
    histories = revisions_between(connection, asset, first, last)
    start, end = first or min(histories, default=date.max), last or max(histories, default=date.min)
    expected = [start + timedelta(days=n) for n in range((end - start).days + 1)]
    if period_of_books(connection, asset) == "month":
        expected = [day for day in expected if day.day == 1]
    open_days = [day for day in sorted(covered) if day.replace(day=1) not in closed]
    outdated = pending.outdated(connection, asset, open_days[0], open_days[-1], current) if open_days else {}
    return Statement(
        columns,
        lines,
        [day for day in expected if day not in covered],
        [day for day in open_days if histories[day][-1].status == "held"],
        {day: causes for day, causes in outdated.items() if day.replace(day=1) not in closed},
        pending.awaiting_adjustment(connection, asset, current, until=last),
        is_open=not last or any(day.replace(day=1) not in closed for day in expected),
        partial=[day for day in sorted(covered) if published_of(histories[day])[-1].status == "partial"],
    )


def _by_ground(
    files: AssetFiles, histories: dict[date, list[Revision]], rows: list[Any], owned: bool, adjusting: bool
) -> list[tuple[list[Any], list[_Ground]]]:
    """A line is cut where its percentage or its cause changes, unless it is one that release 0.1.0 has issued whole."""
    parts, old = defaultdict(list), True
    for row in sorted(rows, key=lambda row: (row.day, row.revision)):
        *earlier, revision = (one for one in histories[row.day] if one.revision <= row.revision)
        old &= files.record(revision.run_id).version == FIRST_RELEASE
        share = shares_on(files.of_run(revision.run_id).asset, row.field, row.day).get(row.owner, 0) if owned else None
        # Revisions that were held on the way have their part in it.
        since = max((one.revision for one in earlier if one.status != "held"), default=0)
        causes = [one.cause for one in (*earlier, revision) if one.revision > since] if adjusting else []
        parts[_Ground(share, tuple(dict.fromkeys(part for cause in causes for part in cause.split("; "))))].append(row)
    return [(rows, list(parts))] if old else [(some, [ground]) for ground, some in parts.items()]


def _figures(key: tuple[str, ...], rows: list[Any]) -> tuple[Cell, ...]:
    tally, (unit, energy_unit) = Tally(), key[-2:]
    for row in rows:
        tally.add(row.quantity, row.energy)
    spread = None
    if key[2] == "production":
        spread = period_uncertainty([(row.uncertainty, row.steady_uncertainty) for row in rows])
    return tally.quantity, unit, tally.energy, energy_unit or None, len({row.day for row in rows}), spread


def _reasons(grounds: list[_Ground]) -> tuple[Cell, ...]:
    """The share, the cause and the corrections' numbers."""
    shares = list(dict.fromkeys(one.share or 0 for one in grounds))
    cause = "; ".join(dict.fromkeys(part for one in grounds for part in one.causes))
    numbers = [int(number) for number in re.findall(r"correction (\d+) was approved", cause)]
    return (
        Percent(shares[0]) if len(shares) == 1 else " then ".join(f"{share:.15g}" for share in shares),
        cause or None,
        numbers[0] if len(numbers) == 1 else " and ".join(map(str, numbers)) or None,
    )


def _rows(
    connection: sa.Connection,
    view: str,
    booked: str,
    names: Sequence[str],
    asset: str,
    first: date | None,
    last: date | None,
) -> list[Any]:
    when = sa.column(booked, sa.Date)
    columns: dict[str, Any] = {
        name: sa.column(name) for name in (*names, "product", "quantity", "unit", "energy", "energy_unit", "revision")
    }
    if view.startswith("well"):  # a test's error stays from day to day
        columns |= {"product": sa.column("phase"), "energy": sa.null(), "energy_unit": sa.null()}
        columns |= {"steady_uncertainty": sa.column("uncertainty")} if "uncertainty" in names else {}
    query: sa.Select[Any] = (
        sa.select(when.label("booked"), sa.column("day", sa.Date))
        .add_columns(*(column.label(name) for name, column in columns.items()))
        .select_from(sa.table(view))
        .where(sa.column("asset") == asset, when.between(first or date.min, last or date.max))
    )
    return list(connection.execute(query))

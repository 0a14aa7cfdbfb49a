"""What `allocation run` says at its end: the days' statuses, why any is held, and who got what."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from allocation.asset import Asset
from allocation.asset.calendar import next_period
from allocation.cli.printing.days import listed_days, listed_stretches
from allocation.cli.printing.output import say, show_table
from allocation.results import DayResult
from allocation.support.wording import count, span
from allocation.warehouse import Outcome
from allocation.warehouse.incidents import BY_CHANCE, Incident

_MOST_LISTED = 10
_MOST_INCIDENTS = 5
_MOST_WARNINGS = 3
_MOST_COLUMNS = 6
_MOST_ROWS = 40


def show_summary(
    asset: Asset, days: Sequence[tuple[DayResult, Outcome]], incidents: Sequence[Incident], warehouse: str
) -> None:
    dates = [result.day for result, _ in days]
    statuses = Counter[str](outcome.status for _, outcome in days)
    new = sum(outcome.changed and outcome.revision == 1 for _, outcome in days)
    unchanged = sum(not outcome.changed for _, outcome in days)
    say(f"{asset.name}: {count(len(dates), asset.period)}, {span(dates[0], dates[-1])}")
    shown = ["allocated", "backup", *["partial"] * (len(asset.phases) > 1), "held"]
    say(f"Status: {', '.join(f'{statuses[status]:,} {status}' for status in shown)}")
    say(f"Warehouse: {warehouse} ({new:,} new, {len(days) - new - unchanged:,} revised, {unchanged:,} unchanged)")

    one_day = timedelta(days=1)
    gaps = [(due, b - one_day) for a, b in itertools.pairwise(dates) if b > (due := next_period(asset, a))]
    if gaps:
        say(f"Not run, since they have no readings: {listed_stretches(gaps)}")
    if late := [outcome for _, outcome in days if outcome.booked_in and outcome.changed and outcome.status != "held"]:
        adjusted = listed_days([outcome.day for outcome in late])
        say(f"In a closed month, so any difference is an adjustment in {late[0].booked_in:%Y-%m}: {adjusted}")
    if backup := [result.day for result, _ in days if result.status == "backup"]:
        say(f"Backup days: {listed_days(backup)}")
    _show_incidents(incidents, dates[-1])
    _show_held([(result, outcome) for result, outcome in days if result.status == "held"])
    _show_withheld([result for result, _ in days if result.status == "partial"])
    published = [result for result, _ in days if result.status != "held"]
    if not asset.phases:
        _show_allocations(asset, published, "Allocated", asset.unit)
    for phase, unit in asset.phases.items():
        parts = [part for result in published if (part := _of_phase(result, phase)).field_allocations]
        _show_allocations(asset, parts, f"{phase.capitalize()} allocated", unit)


def _of_phase(result: DayResult, phase: str) -> DayResult:
    own = {row.subject for row in result.phases if row.phase == phase}
    return replace(result, field_allocations=tuple(row for row in result.field_allocations if row.product in own))


def _show_withheld(partial: Sequence[DayResult]) -> None:
    days_by_notices = defaultdict(list)
    for result in partial:
        days_by_notices[tuple(one.message for one in result.findings if one.kind == "withheld")].append(result.day)
    groups = list(days_by_notices.items())
    for notices, days in groups[:_MOST_LISTED]:
        say(f"\nPartial: {listed_days(days)}")
        for notice in notices:
            say(f"  {notice}")
    if others := sorted(day for _, days in groups[_MOST_LISTED:] for day in days):
        say(f"\nAlso partial, for reasons that the view `findings` gives: {listed_days(others)}")


def _show_incidents(incidents: Sequence[Incident], last: date) -> None:
    """All are counted. Faults are named, first those that last to the run's end, and then the latest data warnings."""
    if kinds := Counter(incident.kind for incident in incidents):
        say(f"Incidents: {', '.join(f'{n:,} {kind}' for kind, n in kinds.most_common())} (see the view `incidents`)")
    faults = [one for one in incidents if one.kind not in (*BY_CHANCE, "quality")]
    faults.sort(key=lambda one: (one.last_day < last, -one.days))
    for one in faults[:_MOST_INCIDENTS]:
        what = f"{one.kind}, {one.subject}" if one.subject else one.kind
        say(f"  {what}: {count(one.days, 'day')}, {span(one.first_day, one.last_day)}")
    if others := faults[_MOST_INCIDENTS:]:
        say(f"  and {len(others):,} more")
    # A reason for holding a day is given with that day.
    warnings = [one for one in incidents if one.kind == "quality" and not all(found.holds for found in one.findings)]
    for one in sorted(warnings, key=lambda one: one.last_day)[-_MOST_WARNINGS:]:
        say(f"  quality, {span(one.first_day, one.last_day)}: {one.message}")


def _show_held(held: Sequence[tuple[DayResult, Outcome]]) -> None:
    days_by_reasons = defaultdict(list)
    for result, _ in held:
        days_by_reasons[tuple(result.reasons)].append(result.day)
    groups = list(days_by_reasons.items())
    for reasons, days in groups[:_MOST_LISTED]:
        say(f"\nHeld: {listed_days(days)}")
        for reason in reasons[:_MOST_LISTED]:
            say(f"  {reason}")
        if len(reasons) > _MOST_LISTED:
            say(f"  and {count(len(reasons) - _MOST_LISTED, 'more reason')}")
    if others := sorted(day for _, days in groups[_MOST_LISTED:] for day in days):
        say(f"\nAlso held, for reasons that the view `findings` gives: {listed_days(others)}")
    if earlier := [outcome.day for _, outcome in held if outcome.published]:
        say(f"\nHeld now, but an earlier revision stays published: {listed_days(earlier)}")


def _show_allocations(asset: Asset, published: Sequence[DayResult], title: str, unit: str) -> None:
    quantities: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for result in published:
        for row in result.field_allocations:
            quantity = Decimal(repr(float(row.quantity)))
            quantities[row.field, row.product] += quantity
    if not quantities:
        return
    fields = list(dict.fromkeys(field for field, _ in quantities))
    products = list(dict.fromkeys(product for _, product in quantities))
    say(f"\n{title} over {count(len(published), f'published {asset.period}')}, in {unit}:")
    if len(products) <= _MOST_COLUMNS and len(fields) <= _MOST_ROWS:
        _show_grid("field", fields, products, quantities, asset.allocation.decimals)
    elif len(fields) <= _MOST_COLUMNS and len(products) <= _MOST_ROWS:
        turned = {(product, field): quantity for (field, product), quantity in quantities.items()}
        _show_grid("product", products, fields, turned, asset.allocation.decimals)
    else:
        totals: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
        for (field, _), quantity in quantities.items():
            totals[field, "all products"] += quantity
        largest = sorted(fields, key=lambda field: -totals[field, "all products"])
        _show_grid("field", largest, ["all products"], totals, asset.allocation.decimals)
        say("The view `field_allocations` gives each field's share of each product.")


def _show_grid(
    corner: str, rows: Sequence[str], columns: Sequence[str], cells: dict[tuple[str, str], Decimal], decimals: int
) -> None:
    def line(label: str, over: Sequence[str]) -> list[str]:
        sums = [sum((cells.get((row, column), Decimal()) for row in over), Decimal()) for column in columns]
        return [label, *(f"{quantity:,.{decimals}f}" for quantity in sums)]

    lines = [line(row, [row]) for row in rows[:_MOST_ROWS]]
    if others := rows[_MOST_ROWS:]:
        lines.append(line(f"({len(others):,} more)", others))
    show_table([corner, *columns], [*lines, line("(total)", rows)], right=columns)

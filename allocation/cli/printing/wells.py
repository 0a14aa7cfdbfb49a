"""What `explain` says of a field's wells."""

from collections.abc import Iterator
from datetime import date

from allocation.asset.mistakes import figure
from allocation.books.audit import Record
from allocation.cli.printing.output import say, show_table

_MOST_WELLS = 60
_FIGURES = ("theoretical", "quantity", "uncertainty")


def show_wells(record: Record, field: str, phase: str) -> None:
    rows = [row for row in record.content.records("well_allocations") if (row["field"], row["phase"]) == (field, phase)]
    if not rows:
        return
    asset = record.asset
    say(f"\nThe wells' {phase}, in {asset.phases[phase]}")
    rate = "its last test's rate" if asset.wells.between_tests == "last" else "its rate on the line between its tests"
    say(f"  `theoretical` is {rate} for its hours on stream, after any shrinkage and lift gas.")
    for row in record.content.records("proration_factors"):
        if row["phase"] == phase and row["factor"] is not None:
            ratio = f"{round(row['metered'], 3):,.15g} over {round(row['theoretical'], 3):,.15g}"
            say(f"  The proration factor at {row['node']} is {row['factor']:.5f}: {ratio}.")
    lines = [
        [row["well"], str(row["test_day"] or "-"), "-" if row["hours"] is None else figure(row["hours"])]
        + ["-" if row[name] is None else f"{row[name]:,.{asset.allocation.decimals}f}" for name in _FIGURES]
        for row in rows[:_MOST_WELLS]
    ]
    headings = ["well", "tested", "hours", "theoretical", "allocated", "±"]
    say()
    show_table(headings, lines, right=headings[2:])
    if len(rows) > _MOST_WELLS:
        say(f"and {len(rows) - _MOST_WELLS:,} more wells")


def changed_tests(old: Record, new: Record) -> Iterator[str]:
    """A test may be kept under an earlier day, so this goes by the wells' own rows."""
    before, after = ({row[:3]: row for row in one.content.details["well_allocations"]} for one in (old, new))
    for key in (key for key in after if key in before):
        (*_, then, was, _, _, _), (well, _, phase, _, tested, now, _, _, unit) = before[key], after[key]
        if None not in (was, now) and figure(was) != figure(now):
            since = f", by its test of {tested}" if isinstance(tested, date) and tested != then else ""
            yield f"{well}'s theoretical {phase} went from {figure(was)} to {figure(now)} {unit}{since}."

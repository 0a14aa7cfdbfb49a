"""What differs between two revisions of a day."""

import difflib
import json
from collections.abc import Iterator

from allocation.asset import Asset
from allocation.asset.mistakes import figure
from allocation.asset.phases import meter_phases
from allocation.asset.tags import auxiliary_tags
from allocation.books.audit import Record
from allocation.cli.printing.days import listed_days
from allocation.cli.printing.explanation import amount, readings
from allocation.cli.printing.output import say
from allocation.cli.printing.wells import changed_tests

_MOST_LINES = 40


def show_changes(old: Record, new: Record, field: str) -> None:
    say(f"\nFrom revision {old.revision.revision} to revision {new.revision.revision}")
    for part in (_figures(old, new, field), _readings(old, new), _analyses(old, new), _rest(old, new), _file(old, new)):
        lines = list(part)
        for line in lines[:_MOST_LINES]:
            say(f"  {line}")
        if len(lines) > _MOST_LINES:
            say(f"  and {len(lines) - _MOST_LINES:,} more lines")


def _figures(old: Record, new: Record, field: str) -> Iterator[str]:
    if old.revision.status != new.revision.status:
        yield f"The status went from {old.revision.status} to {new.revision.status}."
    moved = False
    for table in ("field_allocations", "owner_allocations"):
        before, after = (
            {
                (row.get("owner"), row["product"]): row["quantity"]
                for row in one.content.records(table)
                if row["field"] == field
            }
            for one in (old, new)
        )
        for key in {**before, **after}:
            was, now = before.get(key), after.get(key)
            old_unit, unit = old.content.units()[key[1]], new.content.units()[key[1]]
            if (was, old_unit) != (now, unit):
                whose, moved = f"{key[0]}'s part of " if key[0] else "", True
                comparable = was is not None and now is not None and old_unit == unit
                gain = f" ({now - was:+,.{new.asset.allocation.decimals}f})" if comparable else ""  # type: ignore[operator]
                change = f"from {_shown(old, was, old_unit)} to {_shown(new, now, unit)}{gain}"
                yield f"{whose}{field}'s {key[1]} went {change}."
    if not moved:
        yield f"{field}'s quantities are the same."


def _shown(record: Record, value: float | None, unit: str) -> str:
    text = amount(record.asset, value)
    return "no figure" if text == "-" else f"{text} {unit}".rstrip()


def _readings(old: Record, new: Record) -> Iterator[str]:
    told, units = set(), {id(one): _units_of_tags(one.asset) for one in (old, new)}
    for step, words in (("extracted", "The source's reading of"), ("checked", "After corrections and checks,")):
        before, after = (readings(getattr(one, step)) for one in (old, new))
        for tag in sorted({*before, *after}):
            was, now = (
                _shown(one, rows[tag].value if tag in rows else None, units[id(one)].get(tag, one.asset.unit))
                for one, rows in ((old, before), (new, after))
            )
            if was != now and (tag, was, now) not in told:
                told.add((tag, was, now))
                yield f"{words} {tag} went from {was} to {now}."


def _units_of_tags(asset: Asset) -> dict[str, str]:
    of_phases = {tag: asset.phases[phase] for tag, phase in meter_phases(asset).items()} if asset.phases else {}
    return of_phases | dict.fromkeys(auxiliary_tags(asset), "")


def _analyses(old: Record, new: Record) -> Iterator[str]:
    if new.asset.phases:  # what is kept there is the well tests
        yield from changed_tests(old, new)
        return
    before, after = (
        {f"{row.tag}:{row.component}": f"{figure(row.value)}%" for row in one.extracted.analyses.dropna().itertuples()}
        for one in (old, new)
    )
    for name in sorted({*before, *after}):
        if before.get(name) != after.get(name):
            yield f"The analysis {name} went from {before.get(name, 'no figure')} to {after.get(name, 'no figure')}."


def _rest(old: Record, new: Record) -> Iterator[str]:
    if earlier := [day for day, key in new.keys.items() if day < new.revision.day and old.keys.get(day, key) != key]:
        yield f"The data of earlier days that it looks back on changed: {listed_days(earlier)}."
    before, after = (set(json.loads(one.run.corrections)) for one in (old, new))
    for number in sorted(before ^ after):
        yield f"Correction {number} was approved between the two."
    if old.run.version != new.run.version:
        yield f"The release went from {old.run.version} to {new.run.version}."
    if old.run.suites != new.run.suites:
        yield "One of the asset's own quality suites changed."
    before, after = ({row["message"] for row in one.content.records("findings")} for one in (old, new))
    yield from (f"No longer found: {message}" for message in sorted(before - after))
    yield from (f"Newly found: {message}" for message in sorted(after - before))


def _file(old: Record, new: Record) -> Iterator[str]:
    lines = list(difflib.unified_diff(old.asset.text.splitlines(), new.asset.text.splitlines(), n=0, lineterm=""))
    if lines:
        yield "The asset file changed:"
        yield from (f"  {line}" for line in lines[2:] if not line.startswith("@@"))

"""Previewing, proposing, approving and rejecting a correction.

Days are restated from the data and the asset file that they were last run with. So what a preview shows is the
correction's doing alone, and it works long after the sources have dropped those days.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.asset.phases import of_meter
from allocation.asset.timeline import Timeline
from allocation.books.approval import signature
from allocation.books.gains import Gains
from allocation.books.proposals import check_correction, check_known
from allocation.books.replay import replays
from allocation.errors import AllocationError
from allocation.measurements import Correction
from allocation.results import DayResult, PersistentFault
from allocation.steps.corrected_readings import carried_over, refuse_stranded
from allocation.warehouse import Origin, Provenance, Warehouse, corrections, months, revisions, source_days
from allocation.warehouse.content import content_of
from allocation.warehouse.encoding import decode_days
from allocation.warehouse.history import Revision, contents, faults_of, revisions_between
from allocation.warehouse.provenance import documents, input_keys
from allocation.warehouse.sameness import is_same


@dataclass
class Effect(Gains):
    """What approving a correction does to the figures that are booked now."""

    correction: Correction
    held: list[date] = field(default_factory=list)  # their figures stay as they are
    replaces: list[int] = field(default_factory=list)  # approved corrections that it overlaps


def found_by_monitoring(asset: Asset, warehouse: Warehouse, meter: str) -> tuple[PersistentFault, date]:
    """The meter's latest persistent bias, and the last day on which it was in force."""
    check_known(asset, meter)
    with warehouse.snapshot() as connection:
        found, approved = faults_of(connection, asset.name, meter), corrections.approved(connection, asset.name)
    if not found or found[max(found)].kind != "bias":
        raise AllocationError(
            f"Monitoring has found no steady bias in {meter}. Give --factor or --value, and the days."
        )
    last = max(found)
    fault = found[last]
    # A day cannot see an onset beyond its window, but an earlier day may have.
    for day in reversed(found):
        if day < fault.since:
            break
        fault = fault._replace(since=min(fault.since, found[day].since))
        if (day - found[day].since).days + 1 < asset.monitoring.window.days:
            break
    new = Correction(meter, fault.since, last, None, None, None, "", "")
    if overlapped := [one.number for one in approved if _overlap(carried_over(asset, one), new)]:
        raise AllocationError(
            f"The bias that monitoring finds in {meter} is what remains after correction {overlapped[-1]}, and a new "
            "factor would take that one's place. Give the whole --factor, and the days."
        )
    return fault, last


def preview(asset: Asset, warehouse: Warehouse, correction: Correction | int) -> Effect:
    """Of a new correction, or of the proposed one with that number. Nothing is stored."""
    if not isinstance(correction, int):
        correction = _checked(asset, correction)
    with warehouse.snapshot() as connection:
        if isinstance(correction, int):
            correction = _awaiting(connection, asset.name, correction)
        effect = Effect(correction)
        for _ in _restated(connection, asset, effect):
            pass
    return effect


def propose(asset: Asset, warehouse: Warehouse, correction: Correction) -> Correction:
    """Store it, and give it a number. It changes no figure until it is approved."""
    who, reason = signature(correction.proposed_by, correction.reason)
    correction = _checked(asset, correction)
    warehouse.require()
    with warehouse.changing(asset.name) as connection:
        return corrections.propose(connection, asset.name, correction._replace(proposed_by=who, reason=reason))


def approve(asset: Asset, warehouse: Warehouse, number: int, origin: Origin) -> Effect:
    """Record the approval and restate the days, in one transaction."""
    who, reason = signature(origin.ran_by, origin.reason)
    warehouse.require()
    with warehouse.changing(asset.name) as connection:
        effect = Effect(_awaiting(connection, asset.name, number))
        for then, results, provenance in _restated(connection, asset, effect, Origin(who, origin.ran_from, reason)):
            revisions.store(connection, then, results, provenance)
        corrections.approve(connection, asset.name, number, who, reason)
    return effect


def reject(asset: str, warehouse: Warehouse, number: int, who: str, reason: str) -> None:
    """The proposal stays on record, and can no longer be approved."""
    who, reason = signature(who, reason)
    warehouse.require()
    with warehouse.changing(asset) as connection:
        _awaiting(connection, asset, number)
        corrections.reject(connection, asset, number, who, reason)


def _checked(asset: Asset, correction: Correction) -> Correction:
    check_correction(asset, correction)
    return correction._replace(unit=None if correction.value is None else of_meter(asset, correction.meter).unit)


def _awaiting(connection: sa.Connection, asset: str, number: int) -> Correction:
    waiting = {one.number: one for one in corrections.waiting(connection, asset)}
    if number in waiting:
        return waiting[number]
    if any(one.number == number for one in corrections.approved(connection, asset)):
        raise AllocationError(f"Correction {number} of {asset} is already approved.")
    if number in corrections.proposed(connection, asset):
        raise AllocationError(f"Correction {number} of {asset} has been rejected. Propose it anew if it is wanted.")
    advice = f"Those that await approval are {', '.join(map(str, waiting))}." if waiting else "None awaits approval."
    raise AllocationError(f"{asset} has no correction {number}. {advice}")


def _restated(
    connection: sa.Connection, asset: Asset, effect: Effect, origin: Origin | None = None
) -> Iterator[tuple[Asset, list[DayResult], Provenance]]:
    """The stored days that the correction covers or that look back on those, as it would have them. Fills `effect`."""
    new, approved = effect.correction, corrections.approved(connection, asset.name)
    today = carried_over(asset, new)
    refuse_stranded(asset, [new], [new.first_day])
    check_correction(asset, today)
    effect.replaces = [one.number for one in approved if _overlap(carried_over(asset, one), today)]
    histories = revisions_between(connection, asset.name, new.first_day, None)
    closed, kept = (
        months.closed(connection, asset.name),
        source_days.kept(connection, asset.name, new.first_day, date.max),
    )
    latest = (_last_with_data(connection, history, kept) for history in histories.values())
    for replay in replays(connection, asset, latest, reaching=new.last_day):
        then, days = carried_over(replay.asset, new), sorted(one.day for one in replay.revisions)
        for stood, some in Timeline(replay.asset).spans(day for day in days if day <= new.last_day):
            if then.meter not in (stood.analysers if new.components else stood.meters):
                raise AllocationError(
                    f"{some[0]} was run with an asset file that had no {new.meter}. Run it again first."
                )
        if then.unit not in (None, unit := of_meter(replay.asset, then.meter).unit):
            raise AllocationError(f"{days[0]} was run in {unit}, not in {new.unit}. Run it again first.")
        extracted, checked, results = replay.run(connection, (*approved, new))
        for result in results:
            _add_day(connection, effect, replay.asset, result, histories[result.day], closed)
        yield replay.asset, results, Provenance(extracted, checked, origin or Origin("", ""), (*approved, new))
    for days in (effect.restated, effect.held, effect.first_published):
        days.sort()


def _last_with_data(
    connection: sa.Connection, history: list[Revision], kept: dict[date, source_days.Kept]
) -> tuple[Revision, int]:
    """A day's latest revision, and the run to repeat. Release 0.1.0 held a day that was run after it was archived."""
    latest = history[-1]
    published = [one for one in history if one.status != "held"]
    if latest.status == "held" and published and latest.day in kept:
        key = input_keys(connection, latest.last_run_id).get(latest.day)
        if key != kept[latest.day].key and decode_days(documents(connection, [key])).readings.empty:
            return latest, published[-1].last_run_id
    return latest, latest.last_run_id


def _add_day(
    connection: sa.Connection,
    effect: Effect,
    asset: Asset,
    result: DayResult,
    history: list[Revision],
    closed: set[date],
) -> None:
    latest, new = history[-1], content_of(result, asset)
    stored = revisions.as_computed(latest, contents(connection, [latest.id])[latest.id])
    if latest.status != "held" and is_same(stored, new):
        return
    if result.status == "held":
        effect.held.append(result.day)
    else:
        effect.add(connection, result.day, history, new, months.booking_month(closed, result.day))


def _overlap(one: Correction, other: Correction) -> bool:
    shared = not one.components or bool(dict(one.components).keys() & dict(other.components))
    return one.meter == other.meter and shared and one.first_day <= other.last_day and other.first_day <= one.last_day

"""Previewing, proposing and approving a correction.

Days are restated from the data and the asset file that they were last run with. So what a preview shows is the
correction's doing alone, and it works long after the sources have dropped those days.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.asset.mistakes import quoted, suggestion
from allocation.asset.timeline import Timeline
from allocation.books.approval import signature
from allocation.books.replay import replays
from allocation.errors import AllocationError
from allocation.measurements import Correction
from allocation.results import DayResult, PersistentFault
from allocation.support.figures import Tally
from allocation.warehouse import Origin, Provenance, Warehouse, corrections, months, revisions, tables
from allocation.warehouse.content import content_of
from allocation.warehouse.history import Revision, contents, faults_of, last_published, revisions_between
from allocation.warehouse.sameness import is_same


@dataclass
class Effect:
    """What approving a correction does to the figures that are booked now."""

    correction: Correction
    # By the field or the owner, the product, the unit and the unit of energy.
    fields: dict[tuple[str, str, str, str | None], Tally] = field(default_factory=lambda: defaultdict(Tally))
    owners: dict[tuple[str, str, str, str | None], Tally] = field(default_factory=lambda: defaultdict(Tally))
    restated: list[date] = field(default_factory=list)
    held: list[date] = field(default_factory=list)  # their figures stay as they are
    first_published: list[date] = field(default_factory=list)  # their whole figures count as gains
    booked_in: date | None = None  # the open month, if a restated day's own is closed
    replaces: list[int] = field(default_factory=list)  # approved corrections that it overlaps


def found_by_monitoring(asset: Asset, warehouse: Warehouse, meter: str) -> tuple[PersistentFault, date]:
    """The meter's latest persistent bias, and the last day on which it was in force."""
    _check_known(asset, meter)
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
    if overlapped := [one.number for one in approved if _overlap(one, meter, fault.since, last)]:
        raise AllocationError(
            f"The bias that monitoring finds in {meter} is what remains after correction {overlapped[-1]}, and a new "
            "factor would take that one's place. Give the whole --factor, and the days."
        )
    return fault, last


def preview(asset: Asset, warehouse: Warehouse, correction: Correction | int) -> Effect:
    """Of a new correction, or of the proposed one with that number. Nothing is stored."""
    if not isinstance(correction, int):
        _check(asset, correction)
    with warehouse.snapshot() as connection:
        if isinstance(correction, int):
            correction = _awaiting(connection, asset, correction)
        effect = Effect(correction)
        for _ in _restated(connection, asset, effect):
            pass
    return effect


def propose(asset: Asset, warehouse: Warehouse, correction: Correction) -> Correction:
    """Store it, and give it a number. It changes no figure until it is approved."""
    who, reason = signature(correction.proposed_by, correction.reason)
    _check(asset, correction)
    warehouse.require()
    with warehouse.changing(asset.name) as connection:
        return corrections.propose(connection, asset.name, correction._replace(proposed_by=who, reason=reason))


def approve(asset: Asset, warehouse: Warehouse, number: int, origin: Origin) -> Effect:
    """Record the approval and restate the days, in one transaction."""
    who, reason = signature(origin.ran_by, origin.reason)
    warehouse.require()
    with warehouse.changing(asset.name) as connection:
        effect = Effect(_awaiting(connection, asset, number))
        _check(asset, effect.correction)
        for then, results, provenance in _restated(connection, asset, effect, Origin(who, origin.ran_from, reason)):
            revisions.store(connection, then, results, provenance)
        corrections.approve(connection, asset.name, number, who, reason)
    return effect


def _awaiting(connection: sa.Connection, asset: Asset, number: int) -> Correction:
    known, approved = corrections.proposed(connection, asset.name), corrections.approved(connection, asset.name)
    if number not in known:
        waiting = [str(one.number) for one in known.values() if one not in approved]
        advice = f"Those that await approval are {', '.join(waiting)}." if waiting else "None awaits approval."
        raise AllocationError(f"{asset.name} has no correction {number}. {advice}")
    if known[number] in approved:
        raise AllocationError(f"Correction {number} of {asset.name} is already approved.")
    return known[number]


def _restated(
    connection: sa.Connection, asset: Asset, effect: Effect, origin: Origin | None = None
) -> Iterator[tuple[Asset, list[DayResult], Provenance]]:
    """The stored days that the correction covers or that look back on those, as it would have them. Fills `effect`."""
    new, approved = effect.correction, corrections.approved(connection, asset.name)
    effect.replaces = [one.number for one in approved if _overlap(one, new.meter, new.first_day, new.last_day)]
    histories = revisions_between(connection, asset.name, new.first_day, None)
    closed = months.closed(connection, asset.name)
    latest = ((history[-1], history[-1].last_run_id) for history in histories.values())
    for replay in replays(connection, asset, latest, reaching=new.last_day):
        covered = [one.day for one in replay.revisions if one.day <= new.last_day]
        for then, days in Timeline(replay.asset).spans(covered):
            if new.meter not in then.meters:
                raise AllocationError(
                    f"{days[0]} was run with an asset file that had no {new.meter}. Run it again first."
                )
            if new.value is not None and then.unit != asset.unit:
                raise AllocationError(f"{days[0]} was run in {then.unit}, not in {asset.unit}. Run it again first.")
        extracted, checked, results = replay.run(connection, (*approved, new))
        for result in results:
            if _add_day(connection, effect, replay.asset, result, histories[result.day]):
                effect.booked_in = effect.booked_in or months.booking_month(closed, result.day)
        yield replay.asset, results, Provenance(extracted, checked, origin or Origin("", ""), (*approved, new))
    for days in (effect.restated, effect.held, effect.first_published):
        days.sort()


def _add_day(
    connection: sa.Connection, effect: Effect, asset: Asset, result: DayResult, history: list[Revision]
) -> bool:
    """Whether any of its figures changes."""
    latest, new = history[-1], content_of(result, asset)
    stored = revisions.as_computed(latest, contents(connection, [latest.id])[latest.id])
    if latest.status != "held" and is_same(stored, new):
        return False
    if result.status == "held":
        effect.held.append(result.day)
        return False
    old, changed = last_published(connection, history), False
    for name, gains in zip(tables.adjustments, (effect.fields, effect.owners), strict=True):
        for product, *_, whose, quantity, energy in months.adjustments(result.day, old, new, name):
            gains[whose, product, new.stated("unit"), new.stated("energy_unit")].add(quantity, energy)
            changed = True
    if changed:
        (effect.restated if old else effect.first_published).append(result.day)
    return changed


def _overlap(correction: Correction, meter: str, first: date, last: date) -> bool:
    return correction.meter == meter and correction.first_day <= last and first <= correction.last_day


def _check_known(asset: Asset, tag: str) -> None:
    if tag not in asset.meters:
        advice = suggestion(tag, asset.meters, "name one under `meters`")
        raise AllocationError(f"{asset.name} has no meter {quoted(tag)}: {advice}")


def _check(asset: Asset, correction: Correction) -> None:
    """Refuse one that would be approved and then do nothing, or something else than it says."""
    tag, first, last, factor, value, uncertainty = correction[:6]
    _check_known(asset, tag)
    if (factor is None) == (value is None):
        raise AllocationError("A correction is a factor or a value: give one of the two.")
    if factor is not None and not 0 < factor < math.inf:
        raise AllocationError(
            f"A factor is a number above 0, not {factor:g}. For a meter that reads 4% high it is 1/1.04."
        )
    if uncertainty is not None and (value is None or not 0 <= uncertainty < math.inf):
        raise AllocationError(f"An uncertainty goes with a value, and is an amount in {asset.unit} of 0 or more.")

    timeline, meter = Timeline(asset), asset.meters[tag]
    for day in (first, *(change for change in timeline.changes if first < change <= last)):
        then = timeline.on(day)
        stream = next((stream for stream in then.streams.values() if stream.meter == tag), None)
        if stream is None and tag not in (node.stock for node in then.nodes.values()):
            raise AllocationError(
                f"{tag} measures nothing on {day}. Correct the meter that served then, or other days."
            )
        if value is not None and not (math.isfinite(value) and (value >= 0 or (stream and stream.reversible))):
            raise AllocationError(f"{tag} cannot read {value:g}: give its total for a day, in {asset.unit}.")
    if value is None:
        return
    if outage := next((one for one in meter.out_of_service if one.first <= last and first <= one.last), None):
        day = max(outage.first, first)
        raise AllocationError(
            f"{tag} is declared out of service on {day}, so no value counts. End `out_of_service` first."
        )
    if uncertainty is None and meter.unit and not meter.uncertainty.relative:
        raise AllocationError(f"The uncertainty of {tag} is stated in {meter.unit}. Give the value's, in {asset.unit}.")

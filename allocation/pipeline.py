"""The five steps of a run: extract, check, allocate, validate, publish.

The command line runs them in one process, over a range of days. The DAG runs each as a task, over one day, and
stages the batch in the warehouse between them.
"""

import hashlib
import json
import tempfile
from dataclasses import replace
from datetime import date
from importlib import metadata
from pathlib import Path

import sqlalchemy as sa

from allocation.asset import Asset
from allocation.books import approval
from allocation.books.gains import Gains
from allocation.books.repeats import Repeats
from allocation.extraction import Batch as Batch
from allocation.extraction import batch_of, inputs_today, refuse_unended, unchecked, with_archive
from allocation.measurements import Correction, Measurements
from allocation.results import DayResult
from allocation.sources import Connections
from allocation.sources.days import last_ended
from allocation.steps import periods, workflow
from allocation.steps.corrected_readings import refuse_stranded
from allocation.support.garbage import no_collection
from allocation.warehouse import Origin, Outcome, Provenance, Warehouse, corrections, revisions, source_days, staging
from allocation.warehouse.encoding import decode, encode
from allocation.warehouse.history import contents, revisions_between


@no_collection()
def extract(asset: Asset, first: date | None, last: date | None, connections: Connections | None = None) -> Batch:
    """Read the sources, and settle which days to run.

    With neither end, those are the days that have readings. Otherwise they are all the days of the range, so that
    one with no readings is held; an open end is the first or the last day that has readings.
    """
    return batch_of(asset, first, last, connections, set())


@no_collection()
def prepare(
    asset: Asset,
    first: date | None,
    last: date | None,
    warehouse: Warehouse,
    *,
    withdraw: bool = False,
    same_plant: bool = False,
) -> Batch:
    """Extract the days that have ended, with the ledger's corrections and what it has of days that are archived.

    To `withdraw` is to take the sources as they are for those days. `same_plant` vouches for a file in a new place.
    """
    kept: set[date] = set()
    if first and warehouse.exists():
        with warehouse.snapshot() as connection:
            kept = set(source_days.kept(connection, asset.name, first, last or date.max))
    batch, ended = batch_of(asset, first, last, None, kept), last_ended(asset)
    days = tuple(day for day in batch.days if day <= ended) or refuse_unended(asset, batch.days)
    batch = replace(batch, days=days, unended=batch.days[len(days) :], withdrawn=days if withdraw else ())
    return with_corrections(with_archive(batch, warehouse, same_plant), warehouse)


def with_corrections(batch: Batch, warehouse: Warehouse) -> Batch:
    """The batch under the corrections that are approved by now, and with what the ledger has of archived days.
    `publish` sees to that anyway, but only by running the steps again, so call this before them.
    """
    batch = with_archive(batch, warehouse)
    if not warehouse.exists():
        return _under(batch, ())
    with warehouse.snapshot() as connection:
        return _under(batch, corrections.approved(connection, batch.asset.name))


def check(batch: Batch) -> Batch:
    """Screen the readings and analyses with Great Expectations."""
    return replace(batch, checked=_checked(batch))


def allocate(batch: Batch, watch: workflow.Progress = tuple) -> Batch:
    """Reconcile each day, and allocate its products to the fields. `watch` may wrap the days, to show progress."""
    checked = _checked(batch)
    return replace(batch, checked=checked, results=tuple(workflow.allocate(batch.asset, checked, batch.days, watch)))


def validate(batch: Batch) -> Batch:
    """Check the results with Great Expectations, and hold any day that fails."""
    batch = batch if batch.results else allocate(batch)
    return replace(batch, results=tuple(workflow.validate(batch.asset, batch.results)), validated=True)


def publish(batch: Batch, warehouse: Warehouse, origin: Origin) -> list[tuple[DayResult, Outcome]]:
    """Store every day, held ones too, in one transaction. A result that someone has approved is no longer held."""
    return _stored(batch, warehouse, origin)


def rehearse(
    batch: Batch, warehouse: Warehouse, origin: Origin
) -> tuple[list[tuple[DayResult, Outcome]], Gains, Gains]:
    """What `publish` would give, and the gains in open months and in closed ones. Nothing is stored."""
    gains = Gains(), Gains()
    with tempfile.TemporaryDirectory(prefix="allocation-") as folder:
        scratch = sa.URL.create("sqlite", database=str(Path(folder, "scratch.db")))
        return _stored(batch, warehouse if warehouse.exists() else Warehouse(scratch), origin, gains), *gains


def _stored(
    batch: Batch, warehouse: Warehouse, origin: Origin, rehearsal: tuple[Gains, Gains] | None = None
) -> list[tuple[DayResult, Outcome]]:
    ended = last_ended(batch.asset)
    if unended := [day for day in batch.days if day > ended]:
        refuse_unended(batch.asset, unended)
    while True:
        batch = with_corrections(batch, warehouse)
        batch = batch if batch.validated else validate(batch)
        if tuple(result.day for result in batch.results) != batch.days:
            raise RuntimeError("The results are not for the days that were asked for.")
        read = sorted(day for day in {*periods.days_in(batch.extracted), *batch.withdrawn} if day <= max(batch.days))
        provenance = Provenance(batch.extracted, _checked(batch), origin, batch.corrections, tuple(read))
        with warehouse.changing(batch.asset.name) as connection:
            # One that was approved in the meantime would be undone by these results.
            if corrections.approved(connection, batch.asset.name) == batch.corrections:
                repeats = Repeats(connection, batch.asset)
                outcomes = revisions.store(connection, batch.asset, batch.results, provenance, repeats)
                if rehearsal:
                    _tally(connection, batch, outcomes, rehearsal)
                    connection.rollback()
                break
    results = [repeats.found.get(result.day, result) for result in batch.results]
    return [
        (result if result.status == outcome.status else _released(result), outcome)
        for result, outcome in zip(results, outcomes, strict=True)
    ]


def _tally(connection: sa.Connection, batch: Batch, outcomes: list[Outcome], gains: tuple[Gains, Gains]) -> None:
    histories = revisions_between(connection, batch.asset.name, min(batch.days), max(batch.days))
    for outcome in outcomes:
        if outcome.changed and outcome.status != "held":
            *earlier, new = histories[outcome.day]
            content = contents(connection, [new.id])[new.id]
            gains[bool(new.booked_in)].add(connection, new.day, earlier, content, new.booked_in)


def can_approve(asset: Asset, day: date, warehouse: Warehouse) -> bool:
    """Whether the day is held, and has a usable result."""
    return approval.can_approve(asset.name, day, warehouse)


def approve_day(
    asset: Asset, day: date, warehouse: Warehouse, who: str, reason: str, revision: int | None = None
) -> Outcome:
    """Publish a held day's result as a further revision. It stays published while runs give that same result.

    `revision` is the one that the approver has seen: if the day has had another since, it is refused.
    """
    return approval.approve_day(asset.name, day, warehouse, who, reason, revision)


def changed_days(
    asset: Asset,
    warehouse: Warehouse,
    first: date | None = None,
    last: date | None = None,
    connections: Connections | None = None,
) -> list[date]:
    """The stored days whose data has changed since they were last run, or the earlier data that they look back on."""
    if not warehouse.exists():
        return []
    with warehouse.snapshot() as connection:
        stored = revisions_between(connection, asset.name, first, last)
    if not stored:
        return []
    inputs = inputs_today(asset, warehouse, min(stored), max(stored), connections)
    return [day for day, history in stored.items() if history[-1].last_inputs != inputs.fingerprint(day)]


def keys_today(asset: Asset, warehouse: Warehouse, last: date) -> dict[date, str] | None:
    """Of the data that a run of every stored day up to `last` would rest on. None if there is no such day."""
    with warehouse.snapshot() as connection:
        stored = revisions_between(connection, asset.name, None, last)
    return inputs_today(asset, warehouse, min(stored), last, None).keys if stored else None


def stage(batch: Batch, warehouse: Warehouse, key: str) -> None:
    """Leave a batch of one day for the next task."""
    (day,), batch = batch.days, with_archive(batch, warehouse)
    content = {
        "made_with": _made_with(batch.asset),
        "extracted": encode(batch.extracted),
        "corrections": [correction.number for correction in batch.corrections],
        "checked": batch.checked and encode(batch.checked),
        "results": [encode(result) for result in batch.results],
        "validated": batch.validated,
    }
    staging.put(warehouse, key, batch.asset.name, day, json.dumps(content))


def unstage(asset: Asset, day: date, warehouse: Warehouse, key: str) -> Batch | None:
    """None if the batch has been cleaned up, or was made with another asset file or release: extract it again."""
    text = staging.get(warehouse, key, asset.name, day)
    if text is None or (content := json.loads(text))["made_with"] != _made_with(asset):
        return None
    batch = with_corrections(Batch(asset, (day,), decode(Measurements, content["extracted"])), warehouse)
    if content["corrections"] != [correction.number for correction in batch.corrections]:
        return batch
    return replace(
        batch,
        checked=content["checked"] and decode(Measurements, content["checked"]),
        results=tuple(decode(DayResult, result) for result in content["results"]),
        validated=content["validated"],
    )


def _under(batch: Batch, approved: tuple[Correction, ...]) -> Batch:
    if approved == batch.corrections:
        return batch
    refuse_stranded(batch.asset, approved, batch.days)
    return unchecked(replace(batch, corrections=approved))


def _checked(batch: Batch) -> Measurements:
    if batch.checked is not None:
        return batch.checked
    return workflow.check(batch.asset, batch.extracted, batch.corrections, batch.days)


def _released(result: DayResult) -> DayResult:
    return replace(result, findings=tuple(finding._replace(holds=False) for finding in result.findings))


def _made_with(asset: Asset) -> list[str]:
    files = json.dumps([asset.text, asset.suite_texts])
    return [metadata.version("airflow-allocation"), hashlib.sha256(files.encode()).hexdigest()]

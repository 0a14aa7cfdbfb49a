"""The five steps of a run: extract, check, allocate, validate, publish.

The command line runs them in one process, over a range of days. The DAG runs each as a task, over one day, and
stages the batch in the warehouse between them.
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from importlib import metadata

from allocation.asset import Asset
from allocation.errors import AllocationError, SourceError
from allocation.measurements import Measurements
from allocation.results import DayResult, Finding
from allocation.sources import Connections, read_measurements
from allocation.warehouse import Origin, Outcome, Provenance, Warehouse, staging, store_results
from allocation.warehouse.encoding import decode, encode

# A held day stays in the ledger for ever, so a mistyped year must not hold thousands.
_MOST_DAYS_WITHOUT_READINGS = 366

_UNMETERED = Finding(
    "quality", None, "No meter has a usable reading for this day. Supply its readings and run it again.", holds=True
)


@dataclass(frozen=True)
class Batch:
    """Some days on their way through the steps. Each step adds its part, after running any earlier step that has
    not run. So nothing can be published unchecked, however a DAG is wired or its tasks are cleared.
    """

    asset: Asset
    days: tuple[date, ...]
    extracted: Measurements
    checked: Measurements | None = None
    results: tuple[DayResult, ...] = ()
    validated: bool = False


def extract(asset: Asset, first: date | None, last: date | None, connections: Connections | None = None) -> Batch:
    """Read the sources, and settle which days to run.

    With neither end, those are the days that have readings. Otherwise they are all the days of the range, so that
    one with no readings is held; an open end is the first or the last day that has readings.
    """
    earliest = first and date.fromordinal(max(1, first.toordinal() - asset.history_days))
    measurements = read_measurements(asset, earliest, last, connections)
    readings = measurements.readings
    days_read = set(readings["day"][readings["tag"].isin(list(asset.meters))])
    present = sorted(day for day in days_read if (first or day) <= day <= (last or day))
    if not present and not (first and last):
        where = f" from {first} on" if first else f" up to {last}" if last else ""
        raise SourceError(f"{asset.path}: its source has no readings of its meters{where}.")
    if not first and not last:
        return Batch(asset, tuple(present), measurements)

    first, last = first or present[0], last or present[-1]
    count = (last - first).days + 1
    if count - len(present) > _MOST_DAYS_WITHOUT_READINGS:
        raise AllocationError(
            f"{count - len(present)} of the days from {first} to {last} have no readings, and each would be held. "
            "Check the dates, or leave both out to run the days that have readings."
        )
    return Batch(asset, tuple(first + timedelta(days=n) for n in range(count)), measurements)


def check(batch: Batch) -> Batch:
    """Screen the readings and analyses with Great Expectations."""
    return replace(batch, checked=_checked(batch))


def allocate(batch: Batch, watch: Callable[[Sequence[date]], Sequence[date]] = tuple) -> Batch:
    """Reconcile each day, and allocate its products to the fields. `watch` may wrap the days, to show progress."""
    from allocation.engine import allocate_days  # late, like the checks: a task pays only for its own step

    checked = _checked(batch)
    metered = set(checked.readings["day"][checked.readings["value"].notna()])
    results = [
        # Analyses alone give proportions, and flows of zero fit any proportions. That is no ground for an invoice.
        result
        if result.day in metered or result.reasons
        else DayResult(result.day, findings=(_UNMETERED, *result.findings))
        for result in allocate_days(batch.asset, checked, watch(batch.days))
    ]
    return replace(batch, checked=checked, results=tuple(results))


def validate(batch: Batch) -> Batch:
    """Check the results with Great Expectations, and hold any day that fails."""
    from allocation.quality import validate_results

    batch = batch if batch.results else allocate(batch)
    return replace(batch, results=tuple(validate_results(batch.asset, list(batch.results))), validated=True)


def publish(batch: Batch, warehouse: Warehouse, origin: Origin) -> list[tuple[DayResult, Outcome]]:
    """Store every day, held ones too, in one transaction."""
    batch = batch if batch.validated else validate(batch)
    if tuple(result.day for result in batch.results) != batch.days:
        raise RuntimeError("The results are not for the days that were asked for.")
    provenance = Provenance(batch.extracted, _checked(batch), origin)
    outcomes = store_results(warehouse, batch.asset, batch.results, provenance)
    return list(zip(batch.results, outcomes, strict=True))


def stage(batch: Batch, warehouse: Warehouse, key: str) -> None:
    """Leave a batch of one day for the next task."""
    (day,) = batch.days
    content = {
        "made_with": _made_with(batch.asset),
        "extracted": encode(batch.extracted),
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
    return Batch(
        asset,
        (day,),
        decode(Measurements, content["extracted"]),
        content["checked"] and decode(Measurements, content["checked"]),
        tuple(decode(DayResult, result) for result in content["results"]),
        content["validated"],
    )


def _checked(batch: Batch) -> Measurements:
    if batch.checked is not None:
        return batch.checked
    from allocation.quality import check_measurements

    return check_measurements(batch.asset, batch.extracted, batch.days)


def _made_with(asset: Asset) -> list[str]:
    return [metadata.version("airflow-allocation"), hashlib.sha256(asset.text.encode()).hexdigest()]

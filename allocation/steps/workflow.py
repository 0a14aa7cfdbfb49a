"""From what the sources gave to a day's accounts. A run, a restatement and an audit all come through here.

The engine and the checks are imported late, so that a task pays only for its own step.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from allocation.asset import Asset
from allocation.asset.timeline import Timeline
from allocation.measurements import Correction, Measurements, metered_days
from allocation.results import DayResult, Finding
from allocation.steps import periods
from allocation.steps.corrected_readings import corrected
from allocation.steps.energy import with_energy
from allocation.steps.gas_properties import gas_rows
from allocation.steps.months import allocate_months
from allocation.steps.owners import with_owners
from allocation.support.garbage import no_collection

Progress = Callable[[Sequence[date]], Sequence[date]]

_UNMETERED = Finding(
    "quality", None, "No meter has a usable reading for this day. Supply its readings and run it again.", holds=True
)
_NOT_IN_FORCE = Finding(
    "quality", None, "No metered stream is in force on this day. Check their `starts` and `ends`.", holds=True
)


@no_collection()
def check(
    asset: Asset,
    extracted: Measurements,
    corrections: Sequence[Correction],
    days: Sequence[date],
    docs: Path | None = None,
) -> Measurements:
    """Correct the readings, then screen each day's against the asset as it stood. `docs` gets the last span's."""
    measurements = corrected(asset, extracted, corrections, days)
    if asset.phases:
        from allocation.steps.phased.checking import check_phases

        return check_phases(asset, measurements, days, partial(_screened, days=days, docs=docs))
    return _screened(asset, measurements, days, docs)


def _screened(asset: Asset, measurements: Measurements, days: Sequence[date], docs: Path | None) -> Measurements:
    from allocation.quality import check_measurements

    timeline = Timeline(asset)
    if not timeline.changes:
        return check_measurements(asset, measurements, days, docs=docs)
    spans = timeline.spans({*periods.days_in(measurements), *days})
    return periods.joined(
        [check_measurements(then, periods.only(measurements, set(some)), days, docs=docs) for then, some in spans]
    )


def allocate(asset: Asset, checked: Measurements, days: Sequence[date], watch: Progress = tuple) -> list[DayResult]:
    if asset.phases:
        from allocation.steps.phased.merging import allocate_phases

        with no_collection():
            return [with_owners(asset, result) for result in allocate_phases(asset, checked, days, _by_field, watch)]
    return _by_field(asset, checked, days, watch, lambda result: with_owners(asset, with_energy(asset, result)))


def _by_field(
    asset: Asset,
    checked: Measurements,
    days: Sequence[date],
    watch: Progress = tuple,
    finished: Callable[[DayResult], DayResult] = lambda result: result,
) -> list[DayResult]:
    metered = metered_days(asset, checked.readings)
    results = {day: DayResult(day, findings=(_NOT_IN_FORCE,)) for day in days}
    timeline = Timeline(asset)
    running = [day for day in days if not timeline.changes or any(s.meter for s in timeline.on(day).streams.values())]
    for span in periods.spans(asset, checked, running):
        found, gases = _allocated(span, watch), gas_rows(timeline.on(span.days[0]), checked, span.days)
        with no_collection():
            while found:  # one by one, so that years of days are not in memory twice
                result = found.pop()
                result = replace(result, gas_properties=gases.get(result.day, ()))
                if result.day in metered or result.reasons:
                    results[result.day] = finished(span.without_ended(result))
                else:
                    # Beyond a lag the engine has earlier days' readings, but those are no ground for an invoice.
                    results[result.day] = DayResult(result.day, findings=(_UNMETERED, *result.findings))
    return list(results.values())


def _allocated(span: periods.Span, watch: Progress) -> list[DayResult]:
    from allocation.engine import allocate_days

    if span.asset.period == "month":
        return allocate_months(span.asset, span.measurements, watch(span.days))
    results = {result.day: result for result in allocate_days(span.asset, span.measurements, watch(span.days))}
    again = defaultdict(list)
    for day, result in results.items():
        if tags := span.blamed_heirs(result):
            again[tags].append(day)
    for tags, days in again.items():
        results |= {result.day: result for result in allocate_days(span.asset, span.doubting(tags), days)}
    return list(results.values())


@no_collection()
def validate(asset: Asset, results: Sequence[DayResult]) -> list[DayResult]:
    if asset.phases:
        from allocation.steps.phased.checking import validate_phases

        return validate_phases(asset, results, _validated)
    return _validated(asset, results)


def _validated(asset: Asset, results: Sequence[DayResult]) -> list[DayResult]:
    from allocation.quality import validate_results

    by_day = {result.day: result for result in results}
    for then, days in Timeline(asset).spans(by_day):
        by_day |= {result.day: result for result in validate_results(then, [by_day[day] for day in days])}
    return list(by_day.values())

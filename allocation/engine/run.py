"""Run days through an asset's stages, and put each day's parts together."""

import traceback
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from itertools import islice
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from allocation.asset.model import Asset
from allocation.engine.day import StageResult, StageRunner
from allocation.engine.faults.verdict import Verdict
from allocation.engine.ownership.stocks import stock_rows_of
from allocation.engine.problem import inventory_streams
from allocation.engine.stages import Stage, stages_of
from allocation.measurements import Measurements
from allocation.results import DayResult, FieldStock, Finding
from allocation.support.garbage import no_collection

_DEFECTS = (ArithmeticError, LookupError, RuntimeError, ValueError)


def allocate_days(asset: Asset, measurements: Measurements, days: Iterable[date]) -> list[DayResult]:
    """A day that cannot be allocated is held, and does not stop the others."""
    stages, waiting = stages_of(asset, measurements), iter(days)
    runners, results = [StageRunner(stage.history) for stage in stages], []
    # The matrices are small, so more threads only wait for each other. One also makes the last digits repeatable.
    with threadpool_limits(1, user_api="blas"), no_collection():
        while some := list(islice(waiting, max(stages[0].history.layout.ahead, 1))):
            for result in _guarded(asset, stages, runners, some):
                if checks := measurements.findings.get(result.day):
                    result = replace(result, findings=(*checks, *result.findings))
                results.append(result)
    return results


def _guarded(asset: Asset, stages: list[Stage], runners: list[StageRunner], days: list[date]) -> list[DayResult]:
    try:
        return _run_days(asset, stages, runners, days)
    except _DEFECTS as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        message = (
            f"The day could not be worked out, because of a defect in airflow-allocation: {error!r} in "
            f"{place.name}. Please report it, with the asset file and the day's data."
        )
    if len(days) > 1:  # to find the day that has the defect
        return [result for day in days for result in _guarded(asset, stages, runners, [day])]
    return [DayResult(days[0], findings=(Finding("quality", None, message, holds=True),))]


def _run_days(asset: Asset, stages: list[Stage], runners: list[StageRunner], days: list[date]) -> list[DayResult]:
    by_day: list[list[StageResult]] = [[] for _ in days]
    for stage, runner in zip(stages, runners, strict=True):
        inherited = [_found_later(stage, outcomes) for outcomes in by_day]
        for outcomes, outcome in zip(by_day, runner.run(days, inherited), strict=True):
            outcomes.append(outcome)
    return [_of_all_stages(asset, stages, runners, outcomes) for outcomes in by_day]


def _found_later(stage: Stage, outcomes: list[StageResult]) -> Verdict:
    """A fault that only shows beyond a lag is still in today's readings before it."""
    known = tuple(fault for outcome in outcomes for fault in outcome.verdict.known)
    frozen = tuple(meter for outcome in outcomes for meter in outcome.verdict.frozen)
    return Verdict(known=known, frozen=frozen if frozen and stage.sells else ())


def _of_all_stages(
    asset: Asset, stages: list[Stage], runners: list[StageRunner], outcomes: list[StageResult]
) -> DayResult:
    day = outcomes[0].result.day
    if len(stages) == 1 and not stages[0].history.layout.holding_nodes:
        return outcomes[0].result
    return replace(_combined(asset, stages, outcomes), stocks=tuple(_stocks(day, stages, runners, outcomes)))


def _combined(asset: Asset, stages: list[Stage], outcomes: list[StageResult]) -> DayResult:
    results = [outcome.result for outcome in outcomes]
    order = {name: i for i, name in enumerate(asset.streams)}

    def own(part: str) -> Any:
        rows = [
            row
            for stage, result in zip(stages, results, strict=True)
            for row in getattr(result, part)
            if row[0] in stage.streams
        ]
        return tuple(sorted(rows, key=lambda row: order[row[0]]))

    def once(part: str, *key: str) -> Any:
        rows: dict[object, object] = {}
        for result in results:
            seen = set(rows)
            for place, row in enumerate(getattr(result, part)):
                name = tuple(getattr(row, column) for column in key)
                if name not in seen:
                    rows[name if name not in rows else (name, place)] = row
        return tuple(rows.values())

    for i, stage in enumerate(stages):
        if not stage.sells:  # its trouble comes to a head when its gas arrives
            results[i] = replace(results[i], findings=tuple(_advice(results[i].findings)))
    tested = [result for result in results if result.dof is not None]
    failed = any(finding.kind == "meter_failed" for result in results for finding in result.findings)
    whole = all(outcome.traced or not stage.sells for stage, outcome in zip(stages, outcomes, strict=True))
    return DayResult(
        day=results[0].day,
        chi_square=sum(result.chi_square or 0 for result in tested) if tested else None,
        dof=sum(result.dof or 0 for result in tested) if tested else None,
        backup=failed,
        findings=once("findings", "kind", "subject", "holds"),
        flows=own("flows"),
        compositions=own("compositions"),
        splits=tuple(
            row
            for stage, result in zip(stages, results, strict=True)
            for row in result.splits
            if row.node in stage.nodes
        ),
        persistent_faults=once("persistent_faults", "subject"),
        misallocations=once("misallocations", "subject", "field"),
        offsets=once("offsets", "subject"),
        shrinkage=once("shrinkage", "field") if whole else (),
        totals=own("totals") if whole else (),
        field_allocations=own("field_allocations") if whole else (),
        component_allocations=own("component_allocations") if whole else (),
    )


def _advice(findings: tuple[Finding, ...]) -> Iterator[Finding]:
    return (finding._replace(holds=False) for finding in findings if not (finding.holds and finding.kind == "quality"))


def _stocks(
    day: date, stages: list[Stage], runners: list[StageRunner], outcomes: list[StageResult]
) -> Iterator[FieldStock]:
    """A node with a lag takes gas in at the end of one stage, and gives it out in another."""
    traced = [
        (stage, runner, outcome.traced)
        for stage, runner, outcome in zip(stages, runners, outcomes, strict=True)
        if outcome.traced
    ]
    for stage, runner, here in traced:
        layout = stage.history.layout
        yield from runner.ledger.stock_rows(here, stage.nodes)
        for node, name in enumerate(layout.nodes):
            onward = next((there for later, _, there in traced if name in later.nodes), None)
            entering = {layout.streams[i] for i in layout.inlets[node]} <= stage.streams
            if onward and entering and inventory_streams.transit(name) in layout.stream_index:
                inflow = here.passing(node).sum(axis=1)
                leaving = dict(
                    zip(onward.layout.fields, onward.passing(onward.layout.node_index[name]).sum(axis=1), strict=True)
                )
                outflow = np.array([leaving.get(field, 0.0) for field in layout.fields])
                yield from stock_rows_of(
                    name, layout.fields, runner.ledger.in_transit(day, node, inflow), inflow, outflow
                )

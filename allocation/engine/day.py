"""One production day, from its measurements to its result."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from scipy import special

from allocation.asset.model import Asset
from allocation.engine import feasibility
from allocation.engine.allocating import CannotAllocate, allocate, allocation_rows, product_settlement
from allocation.engine.layout import Layout
from allocation.engine.observations import Observation, Observations
from allocation.engine.tables import composition_rows, flow_rows
from allocation.measurements import Measurements
from allocation.reconciliation.signs import zero_noise
from allocation.reconciliation.solver import NoSolution, solve
from allocation.results import DayResult, Finding


def allocate_days(asset: Asset, measurements: Measurements, days: Sequence[date]) -> list[DayResult]:
    """A day that cannot be allocated is held, and does not stop the others."""
    observations = Observations(Layout(asset), measurements)
    results = [_allocate_day(day, observations[day]) for day in days]
    return [replace(r, findings=(*measurements.findings.get(r.day, ()), *r.findings)) for r in results]


def _allocate_day(day: date, observation: Observation) -> DayResult:
    layout, asset = observation.layout, observation.layout.asset
    try:
        plain = final = solve(observation.problem)
        findings = feasibility.contradictions(observation, plain)
        if not findings and asset.gross_errors.action != "report":
            final, held = zero_noise(layout.network, plain, layout.reversible, asset.coverage)
            findings += feasibility.zeroed_flows(layout, plain, held.tolist())
    except NoSolution as error:
        finding = feasibility.infeasible(None, f"The day cannot be reconciled: {error}.")
        return DayResult(day, findings=(finding,), flows=flow_rows(observation, None, None))
    findings += feasibility.negative_values(layout, final)
    if plain.dof and special.chdtrc(plain.dof, plain.chi_square) < asset.gross_errors.alpha:
        findings.append(Finding("imbalance", None, "The readings fail the global test."))
    for stream in observation.failed.nonzero()[0]:
        tag = layout.tags[stream]
        findings.append(Finding("meter_failed", tag, f"{tag} {observation.problems.get(stream, 'has no reading')}."))
    result = DayResult(
        day,
        plain.chi_square,
        plain.dof,
        bool(observation.failed.any()),
        tuple(findings),
        flow_rows(observation, plain, final),
        composition_rows(observation, final),
    )
    if result.reasons:
        return result
    try:
        settlement = product_settlement(layout, final, observation.flows, ~observation.failed)
        totals, fields, components = allocation_rows(layout, allocate(layout, final, settlement), "reconciled")
    except CannotAllocate as error:
        return replace(result, findings=(*result.findings, error.finding))
    return replace(result, totals=totals, field_allocations=fields, component_allocations=components)

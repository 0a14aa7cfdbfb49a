"""One production day, from its measurements to its result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from allocation.asset.model import Asset, BackupMethod
from allocation.detection.identification import identify
from allocation.engine import assurance, feasibility, gross_errors
from allocation.engine.allocating import Allocation, CannotAllocate, allocate, allocation_rows, product_settlement
from allocation.engine.backup import Estimate, Situation, Unusable, estimate
from allocation.engine.history import History
from allocation.engine.layout import Layout
from allocation.engine.observations import Observation
from allocation.engine.splits import split_rows
from allocation.engine.suspects import case_of
from allocation.engine.tables import composition_rows, flow_rows
from allocation.measurements import Measurements
from allocation.reconciliation.signs import zero_noise
from allocation.reconciliation.solver import NoSolution, Solution, solve
from allocation.results import DayResult, Finding


@dataclass(frozen=True)
class _Attempt:
    """The day by one backup method. Its allocation may be usable though a finding holds it."""

    estimate: Estimate
    findings: list[Finding]
    allocation: Allocation | None = None

    @property
    def passed(self) -> bool:
        return not any(finding.holds for finding in self.findings)


def allocate_days(asset: Asset, measurements: Measurements, days: Sequence[date]) -> list[DayResult]:
    """A day that cannot be allocated is held, and does not stop the others."""
    history, results = History(Layout(asset), measurements), []
    for day in days:
        observation, stand_ins = history.with_last_analyses(day)
        if np.isnan(observation.flows).all():
            message = "No meter has a good reading for this day. Supply the readings and run it again."
            result = _held(day, observation, None, [Finding("quality", None, message, holds=True)])
        else:
            try:
                result = _allocate_day(history, day, observation)
            except NoSolution as error:
                message = f"The day cannot be reconciled: {error}."
                result = _held(day, observation, None, [feasibility.infeasible(None, message)])
        results.append(replace(result, findings=(*measurements.findings.get(day, ()), *stand_ins, *result.findings)))
    return results


def _held(day: date, observation: Observation, plain: Solution | None, reasons: list[Finding]) -> DayResult:
    return DayResult(
        day,
        chi_square=plain.chi_square if plain else None,
        dof=plain.dof if plain else None,
        findings=(*assurance.failed_meters(observation, None), *reasons),
        flows=flow_rows(observation, plain, None),
        compositions=composition_rows(observation, None),
    )


def _allocate_day(history: History, day: date, observation: Observation) -> DayResult:
    layout, settings = observation.layout, observation.layout.asset.gross_errors
    plain = solve(observation.problem)
    if reasons := feasibility.contradictions(observation, plain) or gross_errors.false_zeros(observation, plain):
        return _held(day, observation, None if len(plain.contradicted) else plain, reasons)

    case = case_of(observation, plain)
    found = identify(case, settings.strategy, settings.alpha)
    findings = [gross_errors.fault_finding(layout, case, fault) for fault in found.faults]
    if not findings and gross_errors.fails_global_test(plain, settings.alpha):
        findings.append(gross_errors.imbalance(plain, settings.alpha))
    corrected = settings.action != "report" and bool(found.faults)
    named = [name for finding in findings if corrected for name in (finding.subject, *finding.alternatives) if name]
    sound = ~np.isnan(observation.flows)
    sound[[layout.stream_of_meter[name] for name in named if name in layout.stream_of_meter]] = False

    situation = Situation(history, day, observation, found.corrected if corrected else plain, sound)
    findings += assurance.not_mixtures(
        situation, [f.subject for f in findings if corrected and f.kind == "bias" and f.subject]
    )
    attempt = _first_that_serves(situation, corrected)
    final = attempt.estimate.solution
    result = DayResult(
        day,
        chi_square=plain.chi_square,
        dof=plain.dof,
        backup=bool(observation.failed.any()),
        findings=(*assurance.failed_meters(observation, attempt.estimate), *findings, *attempt.findings),
        flows=flow_rows(observation, plain, final),
        compositions=composition_rows(observation, final),
        splits=split_rows(observation, final.reconciled[: len(sound)]),
    )
    if attempt.allocation is None:
        return result
    try:
        totals, fields, components = allocation_rows(layout, attempt.allocation, attempt.estimate.method)
    except CannotAllocate as error:
        return replace(result, findings=(*result.findings, error.finding))
    return replace(result, totals=totals, field_allocations=fields, component_allocations=components)


def _first_that_serves(situation: Situation, corrected: bool) -> _Attempt:
    """The first backup method that gives a day fit to publish. Failing that, the first that gives anything."""
    methods: Sequence[BackupMethod] = situation.observation.layout.asset.backup.method
    if not situation.missing.any():
        methods = ["reconciled"]
    attempts, refusals = [], []
    for method in methods:
        try:
            attempts.append(_attempt(situation, estimate(situation, method), corrected))
        except Unusable as reason:
            refusals.append(f"{method} cannot be used, because {reason}")
            continue
        if attempts[-1].passed:
            return attempts[-1]
    if attempts:
        return next((attempt for attempt in attempts if attempt.allocation), attempts[0])
    layout = situation.observation.layout
    stream = int(situation.missing.argmax())
    subject = layout.tags[stream] or layout.streams[stream]
    message = f"No backup method serves: {'; '.join(refusals)}. Supply a reading of {subject}, or add a method."
    return _Attempt(Estimate("reconciled", situation.solution), [Finding("quality", subject, message, holds=True)])


def _attempt(situation: Situation, chosen: Estimate, corrected: bool) -> _Attempt:
    observation, layout = situation.observation, situation.observation.layout
    findings: list[Finding] = []
    if layout.asset.gross_errors.action != "report":
        bounded, held = zero_noise(layout.network, chosen.solution, layout.reversible, layout.asset.coverage)
        findings = feasibility.zeroed_flows(layout, chosen.solution, held.tolist())
        chosen = replace(chosen, solution=bounded)
    if negative := feasibility.negative_values(layout, chosen.solution):
        return _Attempt(chosen, findings + negative)

    settlement = product_settlement(layout, chosen.solution, observation.flows, situation.sound)
    try:
        allocation = allocate(
            layout, chosen.solution, settlement.joined(chosen.settlement) if chosen.settlement else settlement
        )
    except CannotAllocate as error:
        return _Attempt(chosen, [*findings, error.finding])
    estimated = corrected or observation.failed.any() or situation.missing.any()
    if estimated and (doubt := assurance.too_uncertain(situation, chosen, allocation)):
        findings.append(doubt)
    return _Attempt(chosen, findings, allocation)

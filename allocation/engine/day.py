"""One production day in one stage, from its measurements to its result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from allocation.engine.backup import certainty
from allocation.engine.backup.estimates import MeteredDay
from allocation.engine.backup.fallback import Attempt, first_that_serves
from allocation.engine.faults.history import History
from allocation.engine.faults.monitoring import Monitor
from allocation.engine.faults.search import correct_gross_errors
from allocation.engine.faults.trends import Trends
from allocation.engine.faults.verdict import Verdict
from allocation.engine.faults.windows import FEWEST_DAYS
from allocation.engine.ownership.contracts import method_label
from allocation.engine.ownership.quantities import allocation_rows
from allocation.engine.ownership.shrinkage import shrinkage_rows
from allocation.engine.ownership.stocks import StockLedger
from allocation.engine.ownership.tracing import CannotAllocate, TracedFlows
from allocation.engine.problem import feasibility
from allocation.engine.problem.observations import Observation
from allocation.engine.problem.splits import Commingling, comminglings, split_rows
from allocation.engine.problem.tables import composition_rows, flow_rows
from allocation.engine.separation.disagreement import Disagreement
from allocation.reconciliation.solver import NoSolution, Solution
from allocation.results import DayResult, Finding


@dataclass(frozen=True)
class StageResult:
    result: DayResult
    traced: TracedFlows | None = None
    verdict: Verdict = field(default_factory=Verdict)
    comminglings: Sequence[Commingling] = ()  # whose splits are inferred for many days at once


class StageRunner:
    def __init__(self, history: History) -> None:
        self._history, self._layout = history, history.layout
        self._monitor, self._trends, self.ledger = Monitor(history), Trends(history), StockLedger(history)
        self._disagreement = Disagreement(history)

    def run(self, days: Sequence[date], inherited: Sequence[Verdict]) -> list[StageResult]:
        """`inherited` has what later stages have found on each day."""
        if len(days) > 1:
            self._prepare(days)
        outcomes = list(map(self._run, days, inherited))
        splits = split_rows([outcome.comminglings for outcome in outcomes])
        return [
            replace(outcome, result=replace(outcome.result, splits=rows))
            for outcome, rows in zip(outcomes, splits, strict=True)
        ]

    def _prepare(self, days: Sequence[date]) -> None:
        """Do ahead what these days will ask for. Each step is quicker for running many times in a row."""
        history = self._history
        if self._layout.asset.monitoring.window.days >= FEWEST_DAYS:
            for step in (history.observation, history.judged, self._monitor.day, self._monitor.verdict):
                for day in days:
                    step(day)
            for day in days:
                if (verdict := self._monitor.verdict(day)).quiet and not verdict.errors:
                    self._trends.components(day)

    def _run(self, day: date, inherited: Verdict) -> StageResult:
        observation, notes = self._history.with_last_analyses(day)
        if observation.starting:
            message = (
                "Today's gas entered before the first readings, so the line is taken to have run as on its first day. "
                "The uncertainties allow for that."
            )
            notes.append(Finding("quality", None, message))
        try:
            if self._history.has_readings(day):
                outcome = self._allocate(day, observation, inherited)
            else:
                message = "No meter has a good reading for this day. Supply the readings and run it again."
                outcome = _held(day, observation, None, [Finding("quality", None, message, holds=True)])
        except NoSolution as error:
            reason = feasibility.infeasible(None, f"The day cannot be reconciled: {error}.")
            outcome = _held(day, observation, None, [reason])
        if not notes:
            return outcome
        return replace(outcome, result=replace(outcome.result, findings=(*notes, *outcome.result.findings)))

    def _allocate(self, day: date, observation: Observation, inherited: Verdict) -> StageResult:
        # 1. Monitor: what are the instruments' offsets, and which faults does the window confirm?
        verdict = self._monitor.verdict(day)
        if still := tuple(one for one in inherited.frozen if self._history.repeats_itself(one[0], day)):
            verdict = replace(verdict, frozen=(*still, *verdict.frozen))
        lasting = tuple(fault for fault in inherited.known if fault.lasts(self._layout, day))
        observation, known = verdict.without_frozen(observation), verdict.in_force(self._layout, lasting)

        # 2. Reconcile the measurements as they stand.
        uncorrected = self._history.uncorrected(day, observation)
        plain = uncorrected.solution
        if uncorrected.reasons:
            return _held(day, observation, None if len(plain.contradicted) else plain, uncorrected.reasons)

        # 3. Correct offsets and gross errors.
        corrected = correct_gross_errors(
            day, observation, uncorrected.case, verdict, known, self._trends, self._history.repeats
        )
        known = () if self._layout.asset.fault_action == "report" else known
        metered = MeteredDay(self._history, day, observation, corrected.solution, corrected.sound(observation), known)
        findings = [*corrected.findings, *certainty.not_mixtures(metered, corrected.accused)]

        # 4. Find the owners of the opening stocks.
        owners = self.ledger.owners(day, known, verdict.frozen)
        findings += self.ledger.caveats(owners)

        # 5. Back up failed meters, flash the separators, and trace the fields to the products.
        attempt = first_that_serves(metered, bool(corrected.named), owners)
        findings += self._disagreement.findings(day, attempt.estimate.solution)

        # 6. Round.
        result = replace(_unallocated(metered, plain, verdict, attempt, findings), offsets=corrected.offsets)
        flows = attempt.estimate.solution.reconciled[: len(metered.sound)]
        return replace(_rounded(result, attempt, verdict), comminglings=comminglings(observation, flows))


def _unallocated(
    metered: MeteredDay, plain: Solution, verdict: Verdict, attempt: Attempt, findings: list[Finding]
) -> DayResult:
    observation, final = metered.observation, attempt.estimate.solution
    return DayResult(
        metered.day,
        chi_square=plain.chi_square,
        dof=plain.dof,
        backup=bool(observation.failed.any()),
        findings=(*certainty.failed_meters(observation, attempt.estimate), *findings, *attempt.findings),
        flows=flow_rows(observation, plain, final),
        compositions=composition_rows(observation, final),
        persistent_faults=verdict.faults,
        misallocations=verdict.misallocations,
    )


def _rounded(result: DayResult, attempt: Attempt, verdict: Verdict) -> StageResult:
    if attempt.allocation is None:
        return StageResult(result, verdict=verdict)
    traced, method = attempt.allocation.traced, attempt.estimate.method
    # What stands in for a failed meter errs much the same way for as long as the meter is out.
    steady = None if verdict.errors is None else 1.0 if result.backup else verdict.errors.steady_share
    try:
        totals, fields, components = allocation_rows(
            attempt.allocation, method_label(traced.layout) if method == "reconciled" else method, steady
        )
    except CannotAllocate as error:
        return StageResult(replace(result, findings=(*result.findings, error.finding)), verdict=verdict)
    result = replace(result, totals=totals, field_allocations=fields, component_allocations=components)
    return StageResult(replace(result, shrinkage=shrinkage_rows(traced)), traced, verdict)


def _held(day: date, observation: Observation, plain: Solution | None, reasons: list[Finding]) -> StageResult:
    result = DayResult(
        day,
        chi_square=plain.chi_square if plain else None,
        dof=plain.dof if plain else None,
        findings=(*certainty.failed_meters(observation, None), *reasons),
        flows=flow_rows(observation, plain, None),
        compositions=composition_rows(observation, None),
    )
    return StageResult(result)

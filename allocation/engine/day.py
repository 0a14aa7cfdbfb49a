"""One production day in one stage, from its measurements to its result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from allocation.detection.identification import Case, identify
from allocation.engine import assurance, feasibility, gross_errors
from allocation.engine.allocating import allocation_rows
from allocation.engine.attempts import first_that_serves
from allocation.engine.backup import Situation
from allocation.engine.history import History
from allocation.engine.known_faults import Known, correction_for
from allocation.engine.methods import method_label
from allocation.engine.monitoring import FEWEST_DAYS, Monitor, Watch
from allocation.engine.observations import Observation
from allocation.engine.splits import split_rows
from allocation.engine.stocks import Ledger
from allocation.engine.tables import composition_rows, flow_rows
from allocation.engine.traced import CannotAllocate, Traced
from allocation.engine.trends import Trends
from allocation.reconciliation.solver import NoSolution, Solution, solve
from allocation.results import DayResult, Finding


@dataclass(frozen=True)
class Outcome:
    result: DayResult
    traced: Traced | None = None
    known: tuple[Known, ...] = ()


class StageRunner:
    def __init__(self, history: History) -> None:
        self._history, self._layout = history, history.layout
        self._monitor, self._trends, self.ledger = Monitor(history), Trends(history), Ledger(history)

    def prepare(self, days: Sequence[date]) -> None:
        """Do ahead what these days will ask for. Each step is quicker for running many times in a row."""
        history = self._history
        if self._layout.ahead and self._layout.asset.monitoring.window.days >= FEWEST_DAYS:
            for step in (history.observation, history.judged, self._monitor.day, self._monitor.watch):
                for day in days:
                    step(day)
            for day in days:
                if self._monitor.watch(day).quiet:
                    self._trends.components(day)

    def run(self, day: date, inherited: tuple[Known, ...] = ()) -> Outcome:
        """`inherited` are persistent faults that a later stage has found."""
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

    def _allocate(self, day: date, observation: Observation, inherited: tuple[Known, ...]) -> Outcome:
        layout, watch = self._layout, self._monitor.watch(day)
        frozen = {layout.stream_of_meter[tag]: f"has been frozen since {since}" for tag, since in watch.frozen}
        if frozen:
            observation = observation.without(np.isin(np.arange(len(layout.streams)), list(frozen)))
            observation = replace(observation, problems=observation.problems | frozen)
        first = self._history.plain(day, observation)
        plain = first.solution
        if first.reasons:
            return _held(day, observation, None if len(plain.contradicted) else plain, first.reasons)

        own = {*layout.nodes, *(name for fault in watch.known for name in fault.names)}
        known = (*watch.known, *(fault for fault in inherited if own.isdisjoint(fault.names)))
        solution, findings, named = self._correct(day, observation, first.case, watch, known)
        sound = ~np.isnan(observation.flows)
        sound[[layout.stream_of_meter[name] for name in named if name in layout.stream_of_meter]] = False
        situation = Situation(self._history, day, observation, solution, sound)
        accused = [f.subject for f in findings if f.subject in named and f.kind in ("bias", "drift") and f.subject]
        findings += assurance.not_mixtures(situation, accused)

        owners = self.ledger.owners(day, known if named else (), watch.frozen)
        findings += self.ledger.caveats(owners)
        attempt = first_that_serves(situation, bool(named), owners)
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
            persistent_faults=watch.faults,
            misallocations=watch.misallocations,
        )
        if attempt.allocation is None:
            return Outcome(result, known=watch.known)
        method = method_label(layout) if attempt.estimate.method == "reconciled" else attempt.estimate.method
        try:
            totals, fields, components = allocation_rows(attempt.allocation, method)
        except CannotAllocate as error:
            return Outcome(replace(result, findings=(*result.findings, error.finding)), known=watch.known)
        result = replace(result, totals=totals, field_allocations=fields, component_allocations=components)
        return Outcome(result, attempt.allocation.traced, watch.known)

    def _correct(
        self, day: date, observation: Observation, case: Case, watch: Watch, known: tuple[Known, ...]
    ) -> tuple[Solution, list[Finding], set[str]]:
        """The solution to allocate on, the findings of faults, and the suspects that were corrected.

        What is known from the window is taken out first, so that the day's own search finds only what is new.
        """
        layout, settings = self._layout, self._layout.asset.gross_errors
        plain, named = case.plain, set[str]()
        if correction := correction_for(layout, case, known):
            problem, doubt = correction.apply(plain.problem, case.suspects)
            case = replace(case, plain=replace(solve(replace(problem, start=plain.values)), doubt=doubt))
            named = {case.suspects.names[i] for i in correction.suspects}
        found = identify(case, settings.strategy, settings.alpha)
        new = [gross_errors.fault_finding(observation, case, fault) for fault in found.faults]
        for finding in new:  # line pack accuses no meter
            named.update(filter(None, [finding.subject, *finding.alternatives * (finding.kind != "unsteady")]))
        lasting = {finding.subject for finding in watch.findings}
        findings = [*watch.findings, *(finding for finding in new if finding.subject not in lasting)]
        findings += gross_errors.implausible_line_pack(layout, plain, new) or gross_errors.implausible_line_pack(
            layout, plain, findings
        )

        if not findings and watch.quiet:
            findings += self._trends.sequential(day)
        if not findings and gross_errors.fails_global_test(case.plain, settings.alpha):
            findings.append(gross_errors.imbalance(case.plain, settings.alpha))
        if not any(finding.kind == "composition_drift" for finding in findings):
            findings += self._trends.composition_drift(day)
        if layout.asset.monitoring.neural:
            findings += self._trends.neural(day)
        return (plain, findings, set()) if settings.action == "report" else (found.corrected, findings, named)


def _held(day: date, observation: Observation, plain: Solution | None, reasons: list[Finding]) -> Outcome:
    result = DayResult(
        day,
        chi_square=plain.chi_square if plain else None,
        dof=plain.dof if plain else None,
        findings=(*assurance.failed_meters(observation, None), *reasons),
        flows=flow_rows(observation, plain, None),
        compositions=composition_rows(observation, None),
    )
    return Outcome(result)

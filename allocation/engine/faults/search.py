"""The search for one day's gross errors, after the faults that monitoring has confirmed are taken out."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from allocation.detection.identification import Case, identify
from allocation.engine.faults import gross_errors
from allocation.engine.faults.confirmed import ConfirmedFault, correction_for
from allocation.engine.faults.offsets import Compensation
from allocation.engine.faults.products import suspected_products
from allocation.engine.faults.trends import Trends
from allocation.engine.faults.verdict import Verdict
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.reconciliation.solver import Solution, solve
from allocation.results import Finding, MeterOffset
from allocation.support.arrays import Floats, Mask


@dataclass(frozen=True)
class Corrected:
    """The solution to allocate on. `named` are the suspects that were corrected in it, and `standing` the
    product meters among them whose readings count all the same.
    """

    solution: Solution
    findings: list[Finding]
    named: set[str]
    standing: set[str]
    offsets: tuple[MeterOffset, ...]

    def sound(self, observation: Observation) -> Mask:
        """The streams whose reading stands."""
        sound, streams = ~np.isnan(observation.flows), observation.layout.stream_of_meter
        sound[[streams[name] for name in self.named - self.standing if name in streams]] = False
        return sound

    @property
    def accused(self) -> list[str]:
        """Those that were named as biased, with no rival."""
        biased = (finding.subject for finding in self.findings if finding.kind in ("bias", "drift"))
        return [subject for subject in biased if subject and subject in self.named]


def correct_gross_errors(
    day: date,
    observation: Observation,
    case: Case,
    verdict: Verdict,
    known: tuple[ConfirmedFault, ...],
    trends: Trends,
    repeats: Floats | None,
) -> Corrected:
    """The offsets and the faults that the window knows are taken out first, so that the search finds what is new."""
    layout, settings = observation.layout, observation.layout.asset.gross_errors
    compensation = verdict.errors and Compensation(verdict.errors, observation, case, repeats)
    case = compensation.for_search() if compensation else case
    plain, named = case.plain, dict[str, float]()
    if correction := correction_for(layout, case, known):
        problem, doubt = correction.apply(plain.problem, case.suspects)
        case = replace(case, plain=replace(solve(replace(problem, start=plain.values)), doubt=doubt))
        here = {case.suspects.names[i] for i in correction.suspects}
        named = {name: fault.strength for fault in known for name in fault.names if name in here}
    found = identify(case, settings.strategy, settings.alpha)
    new = [gross_errors.fault_finding(observation, case, fault) for fault in found.faults]
    for fault, finding in zip(found.faults, new, strict=True):  # line pack accuses no meter
        for name in filter(None, [finding.subject, *finding.alternatives * (finding.kind != "unsteady")]):
            named[name] = max(named.get(name, 0), abs(fault.size) / (fault.sigma or np.inf))
    lasting = {finding.subject for finding in verdict.findings}
    findings = [*verdict.findings, *(finding for finding in new if finding.subject not in lasting)]
    findings += gross_errors.implausible_line_pack(layout, plain, new) or gross_errors.implausible_line_pack(
        layout, plain, findings
    )
    findings += _hints(day, layout, case.plain, verdict, findings, trends)

    solution, named = (plain, {}) if layout.asset.fault_action == "report" else (found.corrected, named)
    findings += gross_errors.implausible_analyses(observation, plain, solution)
    solution = compensation.for_allocation(solution) if compensation else solution
    findings, standing = suspected_products(observation, solution, findings, named)
    return Corrected(
        solution, findings, set(named), standing, compensation.rows(verdict.faults) if compensation else ()
    )


def _hints(
    day: date, layout: Layout, solution: Solution, verdict: Verdict, found: list[Finding], trends: Trends
) -> list[Finding]:
    """What the tests that name no culprit add. The sequential ones would take any steady offset for a fault."""
    alpha, errors = layout.asset.gross_errors.alpha, verdict.errors
    hints = errors.findings() if errors else list(trends.sequential(day)) if verdict.quiet and not found else []
    if not (found or hints) and gross_errors.fails_global_test(solution, alpha):
        hints.append(gross_errors.imbalance(solution, alpha))
    if not any(finding.kind == "composition_drift" for finding in found):
        hints += trends.composition_drift(day, errors.widest if errors else None)
    if layout.asset.monitoring.neural:
        hints += trends.neural(day)
    return hints

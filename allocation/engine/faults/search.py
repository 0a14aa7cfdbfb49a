"""The search for one day's gross errors, after the faults that monitoring has confirmed are taken out."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from allocation.detection.identification import Case, identify
from allocation.engine.faults import gross_errors
from allocation.engine.faults.confirmed import ConfirmedFault, correction_for
from allocation.engine.faults.monitoring import Verdict
from allocation.engine.faults.trends import Trends
from allocation.engine.problem.observations import Observation
from allocation.reconciliation.solver import Solution, solve
from allocation.results import Finding
from allocation.support.arrays import Mask


@dataclass(frozen=True)
class Corrected:
    """The solution to allocate on. `named` are the suspects that were corrected in it."""

    solution: Solution
    findings: list[Finding]
    named: set[str]

    def sound(self, observation: Observation) -> Mask:
        """The streams whose reading stands."""
        sound, streams = ~np.isnan(observation.flows), observation.layout.stream_of_meter
        sound[[streams[name] for name in self.named if name in streams]] = False
        return sound

    @property
    def accused(self) -> list[str]:
        """Those that were named as biased, with no rival."""
        biased = (finding.subject for finding in self.findings if finding.kind in ("bias", "drift"))
        return [subject for subject in biased if subject and subject in self.named]


def correct_gross_errors(
    day: date, observation: Observation, case: Case, verdict: Verdict, known: tuple[ConfirmedFault, ...], trends: Trends
) -> Corrected:
    """What is known from the window is taken out first, so that the day's own search finds only what is new."""
    layout, settings = observation.layout, observation.layout.asset.gross_errors
    plain, named = case.plain, set[str]()
    if correction := correction_for(layout, case, known):
        problem, doubt = correction.apply(plain.problem, case.suspects)
        case = replace(case, plain=replace(solve(replace(problem, start=plain.values)), doubt=doubt))
        named = {case.suspects.names[i] for i in correction.suspects}
    found = identify(case, settings.strategy, settings.alpha)
    new = [gross_errors.fault_finding(observation, case, fault) for fault in found.faults]
    for finding in new:  # line pack accuses no meter
        named.update(filter(None, [finding.subject, *finding.alternatives * (finding.kind != "unsteady")]))
    lasting = {finding.subject for finding in verdict.findings}
    findings = [*verdict.findings, *(finding for finding in new if finding.subject not in lasting)]
    findings += gross_errors.implausible_line_pack(layout, plain, new) or gross_errors.implausible_line_pack(
        layout, plain, findings
    )

    if not findings and verdict.quiet:
        findings += trends.sequential(day)
    if not findings and gross_errors.fails_global_test(case.plain, settings.alpha):
        findings.append(gross_errors.imbalance(case.plain, settings.alpha))
    if not any(finding.kind == "composition_drift" for finding in findings):
        findings += trends.composition_drift(day)
    if layout.asset.monitoring.neural:
        findings += trends.neural(day)
    if layout.asset.fault_action == "report":
        return Corrected(plain, findings, set())
    return Corrected(found.corrected, findings, named)

"""Try an asset's backup methods in their order, until one gives a day that is fit to publish."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from allocation.asset.model import BackupMethod
from allocation.engine import assurance, feasibility
from allocation.engine.allocating import Allocation, allocate, product_settlement
from allocation.engine.backup import Estimate, Situation, Unusable, estimate
from allocation.engine.methods import settle_inlets
from allocation.engine.traced import CannotAllocate, Owners, Traced
from allocation.reconciliation.signs import zero_noise
from allocation.results import Finding


@dataclass(frozen=True)
class Attempt:
    """The day by one backup method. Its allocation may be usable though a finding holds it."""

    estimate: Estimate
    findings: list[Finding]
    allocation: Allocation | None = None

    @property
    def passed(self) -> bool:
        return not any(finding.holds for finding in self.findings)


def first_that_serves(situation: Situation, corrected: bool, owners: Owners) -> Attempt:
    """The first backup method that gives a day fit to publish. Failing that, the first that gives anything."""
    methods: Sequence[BackupMethod] = situation.observation.layout.asset.backup.method
    if not situation.missing.any():
        methods = ["reconciled"]
    attempts, refusals = [], []
    for method in methods:
        try:
            attempts.append(_attempt(situation, estimate(situation, method), corrected, owners))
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
    return Attempt(Estimate("reconciled", situation.solution), [Finding("quality", subject, message, holds=True)])


def _attempt(situation: Situation, chosen: Estimate, corrected: bool, owners: Owners) -> Attempt:
    observation, layout = situation.observation, situation.observation.layout
    if findings := feasibility.collapses(layout, chosen.solution):
        return Attempt(chosen, findings)
    if layout.asset.gross_errors.action != "report":
        bounded, held = zero_noise(layout.network, chosen.solution, layout.reversible, layout.asset.coverage)
        if len(held):
            findings = feasibility.zeroed_flows(layout, chosen.solution, held.tolist())
            chosen = replace(chosen, solution=bounded)
    if negative := feasibility.negative_values(layout, chosen.solution):
        return Attempt(chosen, findings + negative)

    settlement = product_settlement(layout, chosen.solution, observation.flows, situation.sound)
    try:
        if inlets := settle_inlets(observation, chosen.solution, situation.sound, chosen.settlement):
            settlement = settlement.joined(inlets)
        allocation = allocate(Traced(layout, chosen.solution, settlement, owners))
    except CannotAllocate as error:
        return Attempt(chosen, [*findings, error.finding])
    estimated = corrected or observation.failed.any() or situation.missing.any()
    if (estimated or allocation.traced.lost_track) and (
        doubt := assurance.too_uncertain(situation, chosen, allocation)
    ):
        findings.append(doubt)
    return Attempt(chosen, findings, allocation)

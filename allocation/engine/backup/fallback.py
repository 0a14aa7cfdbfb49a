"""Try an asset's backup methods in their order, until one gives a day that is fit to publish."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from allocation.asset.model import BackupMethod
from allocation.detection.identification import identify
from allocation.engine.backup import certainty
from allocation.engine.backup.estimates import Estimate, MeteredDay, Unusable, estimate
from allocation.engine.faults.suspects import case_of
from allocation.engine.ownership.contracts import settle_inlets, without_negative_inlets
from allocation.engine.ownership.quantities import Allocation, allocate, product_settlement
from allocation.engine.ownership.stand_alone import owned_flows
from allocation.engine.ownership.tracing import CannotAllocate, Owners
from allocation.engine.problem import feasibility
from allocation.engine.separation.separating import CannotSeparate, separated, single_phases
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


def first_that_serves(metered: MeteredDay, corrected: bool, owners: Owners) -> Attempt:
    """The first backup method that gives a day fit to publish. Failing that, the first that gives anything."""
    methods: Sequence[BackupMethod] = metered.observation.layout.asset.backup.method
    if not metered.missing.any():
        methods = ["reconciled"]
    attempts, refusals = [], []
    for method in methods:
        try:
            attempts.append(_attempt(metered, estimate(metered, method), corrected, owners))
        except Unusable as reason:
            refusals.append(f"{method} cannot be used, because {reason}")
            continue
        if attempts[-1].passed:
            return attempts[-1]
    if attempts:
        return next((attempt for attempt in attempts if attempt.allocation), attempts[0])
    layout = metered.observation.layout
    stream = int(metered.missing.argmax())
    subject = layout.tags[stream] or layout.streams[stream]
    message = f"No backup method serves: {'; '.join(refusals)}. Supply a reading of {subject}, or add a method."
    return Attempt(Estimate("reconciled", metered.solution), [Finding("quality", subject, message, holds=True)])


def _attempt(metered: MeteredDay, chosen: Estimate, corrected: bool, owners: Owners) -> Attempt:
    """The rest of the day on one estimate: clear the noise below zero, flash, settle by the contract, and trace."""
    observation, layout = metered.observation, metered.observation.layout
    if findings := feasibility.collapses(layout, chosen.solution):
        return Attempt(chosen, findings)
    unbounded = chosen.solution
    bounded, held = zero_noise(layout.network, unbounded, layout.reversible)
    if len(held) and not _fault_left_in(metered):
        findings = feasibility.zeroed_flows(layout, chosen.solution, held.tolist())
        chosen = replace(chosen, solution=bounded)
    chosen = replace(chosen, solution=without_negative_inlets(layout, chosen.solution, metered.sound))
    try:
        chosen = replace(chosen, solution=separated(observation, chosen.solution, unbounded))
    except CannotSeparate as error:
        return Attempt(chosen, [*findings, error.finding])
    findings += single_phases(observation, chosen.solution)
    if negative := feasibility.negative_values(layout, chosen.solution):
        return Attempt(chosen, findings + negative)

    settlement = product_settlement(layout, chosen.solution, observation.flows, metered.sound)
    try:
        if inlets := settle_inlets(observation, chosen.solution, metered.sound, chosen.settlement):
            settlement = settlement.joined(inlets)
        allocation = allocate(owned_flows(observation, chosen.solution, settlement, owners))
    except (CannotAllocate, CannotSeparate) as error:
        return Attempt(chosen, [*findings, error.finding])
    findings += certainty.guessed_openings(metered, chosen)
    estimated = corrected or observation.failed.any() or metered.missing.any()
    if (estimated or allocation.traced.lost_track) and (doubt := certainty.too_uncertain(metered, chosen, allocation)):
        findings.append(doubt)
    return Attempt(chosen, findings, allocation)


def _fault_left_in(metered: MeteredDay) -> bool:
    """A value that an uncorrected fault may have pushed below zero is not noise, so it is left as it is."""
    asset = metered.observation.layout.asset
    if asset.fault_action != "report":
        return False
    case = case_of(metered.observation, metered.solution)
    return bool(identify(case, asset.gross_errors.strategy, asset.gross_errors.alpha).faults)

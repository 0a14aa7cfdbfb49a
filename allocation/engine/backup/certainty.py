"""Whether a day that rests on estimates is sure enough to publish, and the findings that say how sure it is.

A backup figure or a correction is only as good as what is left to check it. So the day is held if a field's share or
the total that was sold is left too uncertain, or if the compositions that stand in for a meter do not fit each other.
"""

from datetime import timedelta

import numpy as np

from allocation.asset.model import STOCK_MEMORY
from allocation.engine.backup.estimates import Estimate, MeteredDay
from allocation.engine.ownership.quantities import Allocation
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.engine.problem.splits import commingling
from allocation.results import Finding
from allocation.support.arrays import Indices
from allocation.support.wording import listed

_NOT_A_MIXTURE = 0.001  # stricter than alpha, or one backup day in twenty would be held for nothing
_TOTAL_IN_DOUBT = 0.2  # the share by which a product's total may be open, at the asset's coverage

_SOURCES = {
    "optimised": "the optimised split of the compositions",
    "weighted": "the uncertainty-weighted split of the compositions",
    "component": "the component split of the compositions",
    "by_difference": "the difference of the other flows at its node",
    "last_good": "its last good reading",
}


def failed_meters(observation: Observation, estimate: Estimate | None) -> list[Finding]:
    """A finding for each failed meter, which says what stands in for it and how certain that is."""
    layout, findings = observation.layout, []
    if not observation.failed.any():
        return []
    count = len(layout.streams)
    flows, sigma, settled = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, dtype=bool)
    if estimate:
        flows, sigma = estimate.solution.reconciled[:count], estimate.solution.sigma[:count].copy()
        if settlement := estimate.settlement:
            flows[settlement.streams], settled[settlement.streams] = settlement.flows, True
            sigma[settlement.streams] = settlement.sigma(observation.flow_sigma)
    for stream in np.flatnonzero(observation.failed).tolist():
        tag, outcome = layout.tags[stream], f"Nothing else gives the flow in {layout.streams[stream]}"
        if estimate and not np.isnan(flows[stream]):
            sources = ["the other meters", *["the analyses"] * bool(observation.analysed.any())]
            sources += ["its recent share"] * (stream in estimate.from_history)
            source = _SOURCES[estimate.method] if settled[stream] else listed(sources)
            amounts = f"{layout.amount(flows[stream])} ± {layout.amount(layout.asset.coverage * sigma[stream])}"
            method = estimate.method if settled[stream] else "reconciled"
            outcome = f"The flow in {layout.streams[stream]} is taken as {amounts}, from {source} (method {method})"
        problem = observation.problems.get(stream, "has no reading")
        message = f"{tag} {problem}. {outcome}. Run the day again if its reading arrives."
        findings.append(Finding("meter_failed", tag, message))
    return findings


def too_uncertain(metered: MeteredDay, estimate: Estimate, allocation: Allocation) -> Finding | None:
    """The reason to hold the day, if there is one. It names the meter that would do most to settle it."""
    observation, layout = metered.observation, metered.observation.layout
    points, limit = 100 * layout.asset.coverage * allocation.share_sigma, layout.asset.backup.max_uncertainty
    if points.max(initial=0) <= limit:
        return _total_in_doubt(metered, estimate)
    worst = int(points.round(9).argmax())
    sigma = np.nan_to_num(estimate.solution.sigma[: len(layout.streams)]) * layout.network.piped
    if estimate.settlement:
        sigma[estimate.settlement.streams] = estimate.settlement.sigma(observation.flow_sigma)
    own = (layout.field == worst) & ~metered.sound
    doubted = own if own.any() else layout.feeds & ~metered.sound
    stream = int((sigma * (doubted if doubted.any() else layout.feeds)).argmax())
    subject = layout.tags[stream] or layout.streams[stream]
    needed = f"A sound reading of {subject}" if layout.tags[stream] else f"A meter on {subject}"
    message = (
        f"{layout.fields[worst]}'s share of production is {allocation.shares[worst]:.1%} ± {points[worst]:.1f} points, "
        f"and backup.max_uncertainty allows {limit:g}.{_alike(metered, stream)} {needed} would do most to settle it."
    )
    return Finding("quality", subject, message, holds=True)


def _total_in_doubt(metered: MeteredDay, estimate: Estimate) -> Finding | None:
    """Shares can be certain while a correction leaves it open how much there is to share."""
    layout, solution = metered.observation.layout, estimate.solution
    if not solution.doubt:
        return None
    sold = _sold(layout)
    doubted, total = sold[~metered.sound[sold]], np.abs(solution.values[sold]).sum()
    spread = layout.asset.coverage * float(np.linalg.norm(solution.doubted[1][doubted].sum(axis=0)))
    if spread <= max(layout.asset.backup.max_uncertainty / 100, _TOTAL_IN_DOUBT) * total:
        return None
    stream = doubted[np.nan_to_num(solution.sigma[doubted]).argmax()]
    subject = layout.tags[stream] or layout.streams[stream]
    message = (
        f"The correction leaves total production at {layout.amount(total)} ± {layout.amount(spread)}, too uncertain "
        f"to publish. A sound reading of {subject} would do most to settle it."
    )
    return Finding("quality", subject, message, holds=True)


def guessed_openings(metered: MeteredDay, estimate: Estimate) -> list[Finding]:
    """After a day with no readings, an opening stock is a guess. So is a product that is worked out from it."""
    layout, history, solution = metered.observation.layout, metered.history, estimate.solution
    yesterday = metered.day - timedelta(days=1)
    if not layout.openings or history.has_readings(yesterday):
        return []
    if not history.has_days(history.before(yesterday, timedelta(days=STOCK_MEMORY)), 1):
        return []  # a history has to start somewhere
    findings, sold = [], _sold(layout)
    for node, opening in layout.openings.items():
        guess = metered.observation.flow_sigma[opening]
        if unknown := [layout.streams[i] for i in sold if not metered.sound[i] and solution.sigma[i] > guess / 10 > 0]:
            tag = layout.asset.nodes[layout.nodes[node]].stock
            message = (
                f"{tag} has no reading for {yesterday}, so the opening stock of {layout.nodes[node]} is a guess, and "
                f"so is the flow in {listed(unknown)}. Supply that reading, or approve the day."
            )
            findings.append(Finding("quality", tag, message, holds=True))
    return findings


def _sold(layout: Layout) -> Indices:
    return np.flatnonzero((layout.network.source >= 0) & (layout.network.target < 0) & ~layout.retained)


def _alike(metered: MeteredDay, stream: int) -> str:
    """A sentence on the feeds at this stream's node that the analyses cannot separate, if there are any."""
    layout = metered.observation.layout
    node = int(layout.network.target[stream])
    if node not in layout.commingling_nodes:
        return ""
    known = layout.inlets[node][metered.sound[layout.inlets[node]]]
    mixed = commingling(metered.observation, node, metered.solution.values, known)
    if not mixed or not (alike := mixed.blend.alike()):
        return ""
    names = [layout.streams[i] for i in mixed.inlets[mixed.members[alike].any(axis=0)]]
    return f" The compositions of {listed(names)} are too alike to separate them."


def not_mixtures(metered: MeteredDay, accused: list[str]) -> list[Finding]:
    """Nodes at which compositions stand in for a meter, though what leaves is no blend of what enters.

    `accused` are the analyser components that were named and corrected. One of them, where the meters alone give
    the flow, is enough to explain the misfit. Partial assays are left to the global test.
    """
    observation, layout, findings = metered.observation, metered.observation.layout, []
    if not metered.missing.any():
        return []
    for node in np.intersect1d(layout.network.target[metered.missing], layout.commingling_nodes).tolist():
        streams = np.concatenate([layout.inlets[node], layout.outlets[node]])
        tags = list(dict.fromkeys(filter(None, (layout.asset.streams[layout.streams[i]].analyser for i in streams))))
        mixed = commingling(
            observation,
            node,
            np.where(metered.sound, observation.flows, metered.solution.reconciled[: len(layout.streams)]),
        )
        if not mixed or any(layout.asset.analysers[tag].partial for tag in tags):
            continue
        chi_square, dof, p_value = mixed.blend.mixture_test()
        explained = (
            sum(name.rpartition(":")[0] in tags for name in accused) == 1 and (~metered.sound[streams]).sum() == 1
        )
        if p_value < _NOT_A_MIXTURE and not explained:
            missing = [layout.tags[i] or layout.streams[i] for i in layout.inlets[node] if metered.missing[i]]
            message = (
                f"What leaves {layout.nodes[node]} is not a mixture of its feeds (chi-square {chi_square:,.1f} on "
                f"{dof} degrees of freedom), so the compositions cannot stand in for a meter. New analyses from "
                f"{listed(tags)}, or a reading of {listed(missing)}, would settle it."
            )
            findings.append(Finding("quality", layout.nodes[node], message, holds=True))
    return findings

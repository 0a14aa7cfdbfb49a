"""Name a day's faulty meters, analysers and leaks, in findings that say what to do."""

import numpy as np
from scipy import special

from allocation.detection.evidence import Fault
from allocation.detection.identification import Case, identify
from allocation.engine.faults.suspects import case_of
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.reconciliation.solver import Solution
from allocation.results import Finding, FindingKind
from allocation.support.wording import listed

_FALSE_ZERO = 0.05  # of its node's flow: the least gap for which a zero that is only one of the suspects holds the day
_MOST_LINE_PACK = 0.2
_MOST_ANALYSER_ERROR = 0.02  # as a mass fraction, summed over the analysers
WILD = 1e-6  # a day whose global test is this unlikely is plainly out of balance
_FAR_OUT = 6  # standard deviations, from which an analyser's correction counts towards that
ACTIONS = {
    "correct": "The day is allocated on corrected values.",
    "report": "The day is allocated without a correction.",
    "hold": "The day is held, as gross_errors.action asks.",
}


def fails_global_test(solution: Solution, alpha: float) -> bool:
    return bool(solution.dof and special.chdtrc(solution.dof, solution.chi_square) < alpha)


def imbalance(solution: Solution, alpha: float) -> Finding:
    limit = special.chdtri(solution.dof, alpha)
    message = (
        f"The readings disagree by more than their uncertainties explain (chi-square {solution.chi_square:,.1f}, limit "
        f"{limit:,.1f}), and no culprit stands out. One clean day in {1 / alpha:.0f} fails this test; if it goes on, "
        "run `allocation diagnose`."
    )
    return Finding("imbalance", None, message)


def false_zeros(observation: Observation, plain: Solution) -> list[Finding]:
    """A dead meter that reads zero would give its field nothing, and have sound meters blamed for the gap."""
    layout, alpha = observation.layout, observation.layout.asset.gross_errors.alpha
    if not (observation.flows == 0).any() or not fails_global_test(plain, alpha):
        return []
    case, findings = case_of(observation, plain, zeros=True), []
    for fault in identify(case, "weighed", alpha).faults:
        suspects = [fault.suspect, *fault.alternatives]
        streams = case.suspects.variable[suspects].tolist()
        # The error that each would need in this one's place. Flow that would only widen the gap explains nothing.
        needed = fault.size * case.evidence().cross_information(np.array([fault.suspect]))[suspects, 0]
        possible = np.compress(needed * case.suspects.sign[suspects] >= 0, streams).tolist()
        zeros = [i for i in possible if 0 <= i < len(layout.streams) and observation.flows[i] == 0]
        if not zeros:
            continue
        # A stream that is shut in for months stands beside every small bias of its neighbours, and must not hold those.
        node = max(layout.network.target[zeros[0]], layout.network.source[zeros[0]])
        size = abs(fault.size) * (case.weights[streams[0]] if streams[0] >= 0 else 1)
        if zeros[0] == streams[0] or size > _FALSE_ZERO * layout.network.throughput(plain.values)[node]:
            tag, how = layout.tags[zeros[0]], "are best" if zeros[0] == streams[0] else "could be"
            message = (
                f"{tag} reads zero, but the balances {how} explained by about {layout.amount(size)} in "
                f"{layout.streams[zeros[0]]}. If the stream was not shut in, give the reading a bad status and run "
                "the day again. If it was, check the other meters at its node."
            )
            findings.append(Finding("meter_failed", tag, message, -float(size), holds=True))
    return findings


def implausible_line_pack(layout: Layout, plain: Solution, findings: list[Finding]) -> list[Finding]:
    """Line pack would explain any error of the meter after it, and the reading would then be invoiced in full."""
    if not (packing := {f.subject: f.size for f in findings if f.kind == "unsteady" and f.size}):
        return []
    through, reasons = layout.network.throughput(np.nan_to_num(plain.reconciled)), []
    for node, size in packing.items():
        if node and abs(size) > _MOST_LINE_PACK * through[layout.node_index[node]]:
            message = (
                f"The imbalance of {layout.amount(abs(size))} at {node} is over {_MOST_LINE_PACK:.0%} of its flow, too "
                "much to take for line pack unseen. Check the meters on both sides, or approve the day."
            )
            reasons.append(Finding("quality", node, message, holds=True))
    return reasons


def implausible_analyses(observation: Observation, plain: Solution, corrected: Solution) -> list[Finding]:
    """Two meters that are swapped leave the totals in balance, so only the analysers would be blamed and corrected."""
    layout = observation.layout
    if layout.asset.version == 1 or corrected is plain or not layout.analysers:
        return []
    if not fails_global_test(plain, WILD):  # a correction that the day hardly needs moves little gas
        return []
    shifts = np.abs(plain.problem.measured - corrected.problem.measured)[layout.network.blocks[: len(layout.analysers)]]
    largest = np.where(shifts > _FAR_OUT * observation.fraction_sigma, shifts, 0)[:, : len(layout.asset.components)]
    if (total := (largest := largest.max(axis=1)).sum()) <= _MOST_ANALYSER_ERROR:
        return []
    tags = [layout.analysers[i] for i in np.argsort(-largest, kind="stable") if largest[i]]
    message = (
        f"The balances close only if {listed(tags)} {'is' if len(tags) == 1 else 'are'} corrected by "
        f"{100 * total:.1f} points of mass percent, which is too much to do unseen. Check the analyses, and that no "
        "two meters or analysers are swapped. Then correct the data, or approve the day."
    )
    return [Finding("quality", tags[0], message, holds=True)]


def fault_finding(observation: Observation, case: Case, fault: Fault) -> Finding:
    layout = observation.layout
    suspects, action = case.suspects, layout.asset.fault_action
    variable = int(suspects.variable[fault.suspect])
    kind: FindingKind = "ambiguous" if fault.alternatives else "leak" if variable < 0 else "bias"
    subject = suspects.names[fault.suspect]
    if variable < 0 and layout.asset.nodes[subject].lag:
        kind = "unsteady"
    elif kind == "bias" and (subject in layout.assumed or subject.rpartition(":")[0] in observation.stale):
        kind = "composition_drift"
    return Finding(
        kind,
        subject,
        f"{fault_sentence(layout, case, fault)} {ACTIONS[action]}",
        float(fault.size * (case.weights[variable] if variable >= 0 else 1)),
        fault.probability,
        tuple(suspects.names[i] for i in fault.alternatives),
        holds=action == "hold",
    )


def fault_sentence(layout: Layout, case: Case, fault: Fault) -> str:
    suspects = case.suspects
    odds = "" if fault.probability is None else f" (probability {min(fault.probability, 0.99):.0%})"
    claim, remedy = describe(layout, case, fault)
    if not fault.alternatives:
        return f"{claim.replace('the line pack', 'The line pack', 1)}{odds}: {remedy}."
    others = [suspect_label(layout, suspects.names[i], suspects.leak[i]) for i in fault.alternatives]
    return f"Most likely {claim}{odds}, but the data cannot rule out {listed(others, 'or')}: check them in that order."


def suspect_label(layout: Layout, name: str, leak: bool) -> str:
    return f"{'line pack' if layout.asset.nodes[name].lag else 'a leak'} at {name}" if leak else name


def describe(layout: Layout, case: Case, fault: Fault) -> tuple[str, str]:
    """What the fault is, and what to do about it."""
    name, variable = case.suspects.names[fault.suspect], int(case.suspects.variable[fault.suspect])
    size, spread = abs(fault.size), layout.asset.coverage * fault.sigma
    way = "high" if fault.size > 0 else "low"
    amount = f"{layout.amount(size)} ± {layout.amount(spread)}"
    if variable < 0 and layout.asset.nodes[name].lag:
        return f"the line pack of {name} {'rose' if fault.size > 0 else 'fell'} by {amount}", "watch that it returns"
    if variable < 0:
        return f"{name} loses {amount}", "look for a leak or an unmetered offtake there"
    if variable >= len(layout.streams):
        return (
            f"{name} reads {way} by {100 * size:.3g} ± {100 * spread:.2g} points of mass percent",
            "check the analyser",
        )
    truth = case.plain.problem.measured[variable] - fault.size
    relative = f", or {size / abs(truth):.1%}" if np.abs(truth) > spread else ""
    return f"{name} reads {way} by {amount}{relative}", "have the meter checked"

"""Why a solution cannot be what really flowed. Each reason holds the day."""

import numpy as np

from allocation.asset.dead_ends import dead_ends
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.reconciliation.signs import collapsed, negatives, noise_limit
from allocation.reconciliation.solver import Solution
from allocation.results import Finding
from allocation.support.wording import listed


def infeasible(subject: str | None, message: str, size: float | None = None) -> Finding:
    return Finding("infeasible", subject, message, size, holds=True)


def contradictions(observation: Observation, solution: Solution) -> list[Finding]:
    """Exact values that disagree, and readings that shut-in streams leave nowhere to come from or go to."""
    layout = observation.layout
    if len(solution.contradicted):
        places = list(dict.fromkeys(layout.balance_name(row) for row in solution.contradicted))
        message = (
            f"The balance of {listed(places)} cannot close, because values that are exact or zero disagree. "
            "Check the shut-in streams, exact meters, fixed compositions and constraints there."
        )
        return [infeasible(places[0], message)]

    if found := collapses(layout, solution):
        return found
    flows = observation.flows
    when = ", today or when today's gas set out" if layout.lagged else ""
    emptied = (np.abs(solution.values) + solution.sigma)[: len(flows)] <= 1e-6 * np.abs(flows)
    if not np.count_nonzero(emptied):
        return []
    limit, found = noise_limit(int((emptied & (observation.flow_sigma > 0)).sum())), []
    for i in np.flatnonzero(emptied & (np.abs(flows) > limit * observation.flow_sigma)):
        why = (
            f"the zero readings around it leave {layout.streams[i]} no way to flow. Check whether those streams were "
            f"really shut in{when}."
        )
        if layout.streams[i] in layout.memo.of(dead_ends, layout.asset):
            why = f"{layout.streams[i]} is a dead end. Check the meter, and that the asset file has every open stream."
        message = f"{layout.tags[i]} reads {layout.amount(flows[i])}, but {why}"
        found.append(infeasible(layout.tags[i], message, float(flows[i])))
    return found


def collapses(layout: Layout, solution: Solution) -> list[Finding]:
    streams = collapsed(layout.network, solution).tolist()
    if not streams:
        return []
    options = [tag for i in streams if (tag := layout.tags[i])] or [layout.streams[i] for i in streams]
    message = (
        f"The day's data does not say how much flowed in {listed([layout.streams[i] for i in streams])}. "
        f"A reading of {listed(options, 'or')} is needed to settle it."
    )
    return [Finding("quality", options[0], message, holds=True)]


def negative_values(layout: Layout, solution: Solution) -> list[Finding]:
    network, findings = layout.network, []
    if not len(wrong := negatives(network, solution, layout.reversible)):
        return []
    for stream in wrong[wrong < network.streams]:
        name, spread = layout.streams[stream], layout.asset.coverage * solution.sigma[stream]
        message = (
            f"The balances need a flow of {layout.amount(solution.values[stream])} (± {layout.amount(spread)}) in "
            f"{name}. Check the meters around it, or mark the stream as reversible if it can run backward."
        )
        findings.append(infeasible(layout.tags[stream] or name, message))

    for variable in wrong[wrong >= network.streams]:
        block, component = divmod(int(variable) - network.streams, network.components)
        streams = layout.streams_of_block(block)
        if np.isin(streams, wrong).any():
            continue  # the negative flow has said it
        name, what = layout.streams[streams[0]], layout.components[component]
        percent = 100 * network.fractions(solution.values)[0][block, component]
        amount = f"{percent:.3g}%" if np.isfinite(percent) else "a negative amount of"
        message = f"The balances need {amount} {what} in {name}, which cannot be. Check the analyses around it."
        findings.append(infeasible(layout.instruments.get(int(variable), f"{name}:{what}"), message))
    return findings


def zeroed_flows(layout: Layout, before: Solution, held: list[int]) -> list[Finding]:
    return [
        Finding(
            "quality",
            layout.tags[stream] or layout.streams[stream],
            f"The flow in {layout.streams[stream]} came out at {layout.amount(before.values[stream])}, which is zero "
            "within its uncertainty, so the day was reconciled with it at zero. Nothing needs doing.",
        )
        for stream in held
        if stream < layout.network.streams
    ]

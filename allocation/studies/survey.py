"""What an asset's measurements can and cannot show, for `allocation check`.

Which flows the balances determine is worked out on a made-up day, so it needs no data. How well they do so, and what a
failed meter would cost, is worked out on the mean of the latest days.
"""

from dataclasses import dataclass, replace
from datetime import date
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from allocation.asset.dead_ends import dead_ends
from allocation.engine.faults.history import History
from allocation.engine.ownership.quantities import allocate, product_settlement
from allocation.engine.ownership.stand_alone import owned_flows
from allocation.engine.ownership.tracing import CannotAllocate
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation, observe
from allocation.engine.separation.separating import separated
from allocation.reconciliation.solver import NoSolution, solve
from allocation.support.arrays import Floats, divide

TYPICAL_DAYS = 30


@dataclass(frozen=True)
class Outage:
    tags: tuple[str, ...]
    points: float | None  # the uncertainty of the least certain field's share; None if it is undetermined


def typical_day(history: History, days: list[date]) -> Observation | None:
    """The mean of the last days that have readings. A meter or analyser with no good value among them is unmeasured."""
    layout = history.layout
    days = [day for day in days if history.has_readings(day)]
    if not days:
        return None
    recent = [history.observation(day) for day in days[-TYPICAL_DAYS:]]
    # Means of different days would not balance, so take the days on which the most meters worked.
    working = [int((~np.isnan(day.flows)).sum()) for day in recent]
    recent = [day for day, count in zip(recent, working, strict=True) if count == max(working)]

    def mean(name: str) -> Floats:
        stacked = np.array([getattr(day, name) for day in recent])
        return np.asarray(pd.DataFrame(stacked.reshape(len(recent), -1)).mean()).reshape(stacked.shape[1:]).copy()

    day = Observation(layout, mean("flows"), mean("flow_sigma"), mean("fractions"), mean("fraction_sigma"))
    read = {tag: value for one in recent for tag, value in one.auxiliary.items() if not isinstance(value, str)}
    day = replace(day, auxiliary=read)  # each tag's last good value
    # A fault in these days must not colour what is said of the asset, so the typical day is made to balance.
    values = solve(day.problem).values
    flows, fractions = values[: len(day.flows)], values[layout.network.blocks[: len(day.fractions)]]
    return replace(day, flows=flows + 0 * day.flows, fractions=fractions + 0 * day.fractions)


def generic_day(layout: Layout) -> Observation:
    """A made-up day on which everything flows and works, and no two gases are alike by chance.

    Which flows the balances determine is the same on almost every such day, so it needs no data.
    """
    network, random = layout.network, np.random.default_rng(0)
    source, target, width = network.source, network.target, max(network.components, 1)
    weights = random.uniform(0.5, 1.5, (network.streams, 1))
    if network.components:
        affinity = random.uniform(0.2, 1, network.blocks.shape)
        affinity[len(layout.analysers) : network.analyses] = layout.fixed_fractions
        affinity[np.flatnonzero(~layout.partial), len(layout.asset.components) :] = 0
        mixed = layout.junctions.junction[source, None] if layout.junctions else False
        weights = weights * np.where(mixed, 1, affinity[network.block])
    weights[layout.closed | np.isin(layout.streams, dead_ends(layout.asset))] = 0
    fed, leaves, link = layout.feeds | layout.carried, source >= 0, (source >= 0) & (target >= 0)
    flows = weights.copy()
    for component in range(width if network.nodes else 0):
        share = divide(
            weights[:, component], np.bincount(source[leaves], weights[leaves, component], network.nodes)[source]
        )
        onward = sparse.csc_array((share[link], (target[link], source[link])), shape=(network.nodes,) * 2)
        supply = np.bincount(target[fed], weights[fed, component], network.nodes) + 1e-3 * (component == 0)
        through = np.atleast_1d(spsolve(sparse.eye_array(network.nodes, format="csc") * (1 + 1e-9) - onward, supply))
        flows[leaves, component] = (share * through[source])[leaves]

    totals = flows.sum(axis=1)
    analysed = np.zeros((network.analyses, width))
    np.add.at(analysed, network.analysis[network.analysis >= 0], flows[network.analysis >= 0])
    fractions = divide(analysed, analysed.sum(axis=1, keepdims=True))[
        : len(layout.analysers), : len(layout.asset.components)
    ]
    readings = np.where(layout.metered, totals, np.nan)
    day = observe(layout, readings, 100 * fractions / layout.mass_per_unit, 0.01 * layout.asset.coverage * readings)
    return Observation(
        layout, day.flows, day.flow_sigma, day.fractions, 0.01 * day.fractions * ~np.isnan(day.fraction_sigma)
    )


def wanted_junctions(day: Observation) -> list[str]:
    """If this day cannot be allocated, the nodes that would settle it by being junctions."""
    layout, asset, network = day.layout, day.layout.asset, day.layout.network
    if not network.components or rehearse(day, ()).points is not None:
        return []
    solution = solve(day.problem)
    unknown = network.piped & ~solution.determined[network.blocks[network.block]].all(axis=1)
    dividing = [
        name
        for name, inlets, outlets in zip(layout.nodes, layout.inlets, layout.outlets, strict=True)
        if unknown[[*outlets, *inlets[layout.reversible[inlets]]]].sum() > 1
        and asset.nodes[name].junction is None
        and not (asset.is_junction(name) or asset.nodes[name].flash)
        and not np.isin(outlets, layout.fixed_streams).any()
    ]
    nodes = asset.nodes | {name: asset.nodes[name].model_copy(update={"junction": True}) for name in dividing}
    tried = replace(day, layout=Layout(asset.model_copy(update={"nodes": nodes})))
    return dividing if dividing and rehearse(tried, ()).points is not None else []


def outages(layout: Layout) -> list[tuple[int, ...]]:
    """Each meter, and each pair of feed meters at a node."""
    singles: list[tuple[int, ...]] = [(i,) for i in layout.stream_of_meter.values() if not layout.carried[i]]
    metered_feeds = layout.feeds & layout.metered
    return singles + [
        pair for inlets in layout.inlets for pair in combinations(inlets[metered_feeds[inlets]].tolist(), 2)
    ]


def rehearse(typical: Observation, streams: tuple[int, ...]) -> Outage:
    """How certain a typical day would be without these meters, and without the help of the fields' recent shares."""
    layout = typical.layout
    tags = tuple(layout.tags[stream] or "" for stream in streams)
    day = typical.without(np.isin(np.arange(len(layout.streams)), streams))
    try:
        solution = separated(day, solve(day.problem))
        settlement = product_settlement(layout, solution, day.flows, ~np.isnan(day.flows))
        allocation = allocate(owned_flows(day, solution, settlement))
    except (NoSolution, CannotAllocate):
        return Outage(tags, None)
    return Outage(tags, float(100 * layout.asset.coverage * allocation.share_sigma.max(initial=0)))

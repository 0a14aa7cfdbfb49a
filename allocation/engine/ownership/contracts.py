"""The contract methods of settling a node's inlets, in place of their reconciled flows.

Each inlet starts from its raw reading, and a pipe with none from the readings before it. `pro_rata` leaves them so,
and the products are shared in proportion. `by_difference` gives the whole imbalance to one named inlet, and
`uncertainty_based` shares it by variance. What an unmetered pipe takes is handed on to the node that it comes from.
A feed with no reading, and a corrected meter, count at their backup or reconciled figure.
"""

import numpy as np
from scipy import sparse

from allocation.apportion.settlement import Settlement
from allocation.engine.ownership.theoretical import theoretical_flows
from allocation.engine.ownership.tracing import CannotAllocate
from allocation.engine.problem.feasibility import infeasible
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.reconciliation.signs import oriented, zero_noise
from allocation.reconciliation.solver import Solution
from allocation.support.arrays import Floats, Indices, Mask, assemble, divide, selector

_HOWEVER_FAR = 1e9  # standard deviations


def node_methods(layout: Layout) -> list[str]:
    """`stand_alone` settles no inlet: it shares the products anew."""
    usual = layout.asset.allocation.method.replace("stand_alone", "reconciled")
    return [node.method or usual for node in layout.asset.nodes.values()]


def method_label(layout: Layout) -> str:
    """The methods at the nodes where fields meet, such as `pro_rata`, or `pro_rata+reconciled` if they differ."""
    used = {method for method, inlets in zip(node_methods(layout), layout.inlets, strict=True) if len(inlets) > 1}
    if layout.asset.allocation.method == "stand_alone":
        used = used - {"reconciled"} | {"stand_alone"}
    return "+".join(sorted(used)) or layout.asset.allocation.method


def without_negative_inlets(layout: Layout, solution: Solution, sound: Mask) -> Solution:
    """A large imbalance can reconcile an inlet below zero. If it counts at its reading, that must not hold the day."""
    by_contract = np.array([*node_methods(layout), "reconciled"])[layout.network.target] != "reconciled"
    if not by_contract.any():
        return solution
    bounded, held = zero_noise(layout.network, solution, layout.reversible, _HOWEVER_FAR)
    streams = held[held < len(sound)]
    return bounded if len(streams) and (by_contract & (sound | ~layout.feeds))[streams].all() else solution


def settle_inlets(
    observation: Observation, solution: Solution, sound: Mask, backup: Settlement | None
) -> Settlement | None:
    """`backup` holds the figures that a contract's backup method has already given."""
    layout, count = observation.layout, len(sound)
    by_node = node_methods(layout)
    if all(method == "reconciled" for method in by_node):
        return backup
    methods = np.array([*by_node, "reconciled"])  # the last is the outside's
    backward = layout.reversible & (solution.values[:count] < 0)
    direction = np.where(backward, -1.0, 1.0)
    source, target = oriented(layout.network, backward)

    read, given = sound & (observation.flows * direction >= 0), np.zeros(count, dtype=bool)
    # A first day's opening stock is a guess, which may be out by a whole flow. It counts at what the balance gives.
    guessed = layout.carried & (observation.flow_sigma >= np.nanmax(np.abs(observation.flows), initial=0))
    read &= ~(guessed & np.isin(methods[target], ("pro_rata", "by_difference")))
    figures = np.where(read, observation.flows, solution.reconciled[:count])
    sigma = np.where(read, observation.flow_sigma, solution.sigma[:count])
    if backup:
        given[backup.streams] = True
        figures[backup.streams], sigma[backup.streams] = backup.flows, backup.sigma(observation.flow_sigma)

    derived, terms = layout.memo.of(
        theoretical_flows, layout, np.isnan(observation.flows) & (source >= 0) & ~given & ~layout.closed, backward
    )
    inputs = np.append(figures, 1)
    contracted = methods[np.where((target < 0) & ~layout.metered, source, target)] != "reconciled"
    derived = derived & contracted & (terms @ inputs * direction >= 0)
    start = _only(derived) @ terms + _only(~derived) @ sparse.eye_array(count, count + 1)
    start.eliminate_zeros()
    starting, spread = start @ inputs, np.sqrt((start * start) @ np.append(np.nan_to_num(sigma), 0) ** 2)

    firm = layout.carried & read & ~guessed  # an opening stock that was gauged is not prorated
    firm |= layout.memo.of(_imported, layout)
    inlets = np.where(starting == 0, -1, target)
    shares = _imbalance_shares(layout, methods, (source, inlets), derived, firm, np.abs(starting), spread)
    gauged = read & layout.retained & (methods[source] == "pro_rata")
    settled = np.flatnonzero(given | (shares > 0) | derived | gauged | (read & (methods[target] != "reconciled")))
    mapping = _with_imbalances(start, shares, (source, target), direction, derived, len(layout.nodes))[settled]
    mapping.eliminate_zeros()
    flows, mapping = mapping @ inputs, mapping[:, :count]
    _refuse_impossible(layout, settled, flows * direction[settled], target, methods)

    gain = mapping @ _only(read & ~given)
    estimated = np.flatnonzero(~read & ~given & (abs(mapping).sum(axis=0) > 0))
    doubt = mapping[:, estimated].toarray() * sigma[estimated]
    if backup:
        from_backup = mapping @ selector(backup.streams, count, False)
        gain, doubt = gain + from_backup @ backup.gain, np.hstack([doubt, from_backup @ backup.doubt])
    return Settlement(settled, flows, sparse.csr_array(gain), doubt)


def _imported(layout: Layout) -> Mask:
    """What was bought in counts as it was bought."""
    return np.array([stream.imported for stream in layout.asset.streams.values()])


def _only(streams: Mask) -> sparse.csr_array:
    kept = np.flatnonzero(streams)
    return sparse.csr_array(assemble(np.ones(len(kept)), kept, kept, (len(streams),) * 2, False))


def _imbalance_shares(
    layout: Layout,
    methods: np.ndarray,
    ends: tuple[Indices, Indices],
    derived: Mask,
    firm: Mask,
    figures: Floats,
    sigma: Floats,
) -> Floats:
    """How much of its node's imbalance each stream takes. One that is shut in has no target, and takes none."""
    (source, target), asset = ends, layout.asset
    weights = sigma**2 * (methods[target] == "uncertainty_based")
    for index, node in enumerate(asset.nodes.values()):
        named = layout.stream_index.get(node.difference or asset.allocation.difference or "")
        if methods[index] == "by_difference" and named is not None and target[named] == index:
            weights[named] = 1

    # Tracing shares pro rata by itself. The figures are needed only beside a firm inlet, or to be handed upstream.
    while True:
        sharing = np.append(np.bincount(target + 1, weights, len(methods))[1:] > 0, False)
        handing_on, waiting = derived & sharing[source], ~sharing[target] & (methods[target] != "reconciled")
        prorated = np.isin(target, target[handing_on | firm]) & (methods[target] == "pro_rata") & ~firm
        takers = waiting & (figures > 0) & (prorated | (handing_on & (methods[target] == "by_difference")))
        if not takers.any():
            return divide(weights, np.bincount(target + 1, weights)[target + 1])
        weights[takers] = figures[takers]


def _with_imbalances(
    start: sparse.csr_array, shares: Floats, ends: tuple[Indices, Indices], direction: Floats, derived: Mask, nodes: int
) -> sparse.csr_array:
    """Each stream's settled flow in terms of the figures. A derived outlet counts at what its own node gave it."""
    count, takers = len(shares), np.flatnonzero(shares)
    leaving, entering = (
        assemble(direction[end >= 0], end[end >= 0], np.flatnonzero(end >= 0), (nodes, count), False) for end in ends
    )
    spread = assemble((shares * direction)[takers], takers, ends[1][takers], (count, nodes), False)
    settled, taken = start, spread @ (leaving - entering) @ start
    for _ in range(nodes):
        settled, taken = settled + taken, spread @ leaving @ _only(derived) @ taken
        if not taken.nnz:
            break
    return settled


def _refuse_impossible(
    layout: Layout, streams: np.ndarray, flows: Floats, target: np.ndarray, methods: np.ndarray
) -> None:
    for position in np.flatnonzero(~(flows >= -1e-12 * np.nanmax(np.abs(flows), initial=0))):
        stream = streams[position]
        name, node = layout.streams[stream], target[stream]
        outcome = "undetermined" if np.isnan(flows[position]) else layout.amount(flows[position])
        message = f"Under {methods[node]}, {name} comes out at {outcome}. Check the meters at {layout.nodes[node]}."
        raise CannotAllocate(infeasible(layout.tags[stream] or name, message))

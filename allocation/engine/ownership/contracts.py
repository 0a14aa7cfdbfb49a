"""The contract methods of settling a node's inlets, in place of their reconciled flows.

Each inlet starts from its reading. `pro_rata` leaves them so, and the products are shared in proportion.
`by_difference` gives the whole imbalance to one named inlet, and `uncertainty_based` shares it by variance.
A stream with no sound reading counts at its backup or reconciled figure.
"""

import numpy as np
from scipy import sparse

from allocation.apportion.settlement import Settlement
from allocation.engine.ownership.tracing import CannotAllocate
from allocation.engine.problem.feasibility import infeasible
from allocation.engine.problem.layout import Layout
from allocation.engine.problem.observations import Observation
from allocation.reconciliation.signs import oriented
from allocation.reconciliation.solver import Solution
from allocation.support.arrays import Floats, Mask, assemble, divide, selector


def node_methods(layout: Layout) -> list[str]:
    return [node.method or layout.asset.allocation.method for node in layout.asset.nodes.values()]


def method_label(layout: Layout) -> str:
    """The methods at the nodes where fields meet, such as `pro_rata`, or `pro_rata+reconciled` if they differ."""
    used = {method for method, inlets in zip(node_methods(layout), layout.inlets, strict=True) if len(inlets) > 1}
    return "+".join(sorted(used)) or layout.asset.allocation.method


def settle_inlets(
    observation: Observation, solution: Solution, sound: Mask, backup: Settlement | None
) -> Settlement | None:
    """`backup` holds the figures that a contract's backup method has already given."""
    layout, network, count = observation.layout, observation.layout.network, len(sound)
    by_node = node_methods(layout)
    if all(method == "reconciled" for method in by_node):
        return backup
    methods = np.array([*by_node, "reconciled"])  # the last is the outside's
    backward = layout.reversible & (solution.values[:count] < 0)
    direction = np.where(backward, -1.0, 1.0)
    source, target = oriented(network, backward)

    read, given = sound & (observation.flows * direction >= 0), np.zeros(count, dtype=bool)
    figures = np.where(read, observation.flows, solution.reconciled[:count])
    sigma = np.where(read, observation.flow_sigma, solution.sigma[:count])
    if backup:
        given[backup.streams] = True
        figures[backup.streams], sigma[backup.streams] = backup.flows, backup.sigma(observation.flow_sigma)
    shares = _imbalance_shares(layout, methods, np.where(figures == 0, -1, target), np.nan_to_num(sigma))

    into, out_of = np.flatnonzero(target >= 0), np.flatnonzero(source >= 0)
    streams, nodes = np.concatenate([out_of, into]), np.concatenate([source[out_of], target[into]])
    imbalance = assemble(
        np.concatenate([direction[out_of], -direction[into]]), nodes, streams, (network.nodes, count), False
    )
    takers = np.flatnonzero(shares)
    spread = assemble((shares * direction)[takers], takers, target[takers], (count, network.nodes), False)
    settled = np.flatnonzero(given | (shares > 0) | (read & (methods[target] != "reconciled")))
    mapping = (sparse.eye_array(count, format="csr") + spread @ imbalance)[settled]
    mapping.eliminate_zeros()
    flows = mapping @ figures
    _refuse_impossible(layout, settled, flows * direction[settled], target, methods)

    gain = mapping @ sparse.diags_array(1.0 * (read & ~given))
    estimated = np.flatnonzero(~read & ~given & (abs(mapping).sum(axis=0) > 0))
    doubt = mapping[:, estimated].toarray() * sigma[estimated]
    if backup:
        from_backup = mapping @ selector(backup.streams, count, False)
        gain, doubt = gain + from_backup @ backup.gain, np.hstack([doubt, from_backup @ backup.doubt])
    return Settlement(settled, flows, sparse.csr_array(gain), doubt)


def _imbalance_shares(layout: Layout, methods: np.ndarray, target: np.ndarray, sigma: Floats) -> Floats:
    """How much of its node's imbalance each stream takes. One that is shut in has no `target`, and takes none."""
    variance = sigma**2 * (methods[target] == "uncertainty_based")
    shares = divide(variance, np.bincount(target + 1, variance)[target + 1])
    asset = layout.asset
    for index, node in enumerate(asset.nodes.values()):
        named = layout.stream_index.get(node.difference or asset.allocation.difference or "")
        if methods[index] == "by_difference" and named is not None and target[named] == index:
            shares[named] = 1
    return shares


def _refuse_impossible(
    layout: Layout, streams: np.ndarray, flows: Floats, target: np.ndarray, methods: np.ndarray
) -> None:
    for position in np.flatnonzero(~(flows >= -1e-12 * np.nanmax(np.abs(flows), initial=0))):
        stream = streams[position]
        name, node = layout.streams[stream], target[stream]
        outcome = "undetermined" if np.isnan(flows[position]) else layout.amount(flows[position])
        message = f"Under {methods[node]}, {name} comes out at {outcome}. Check the meters at {layout.nodes[node]}."
        raise CannotAllocate(infeasible(layout.tags[stream] or name, message))

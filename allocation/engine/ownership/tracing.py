"""Follow a reconciled day from the fields to the products.

Settled streams are scaled to their figures, each component is shared at each node in proportion to what came in, and
an opening stock is then handed to its owners.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from allocation.apportion.routes import Routes
from allocation.apportion.settlement import SettledFlows, Settlement
from allocation.apportion.tracing import trace
from allocation.engine.problem import inventory_streams
from allocation.engine.problem.feasibility import infeasible
from allocation.engine.problem.layout import Layout
from allocation.reconciliation.signs import oriented, plausible
from allocation.reconciliation.solver import Solution
from allocation.results import Finding
from allocation.support.arrays import Floats, Mask, divide
from allocation.support.wording import listed

FIRST_GUESS = 0.1  # the doubt in taking a stock to be owned like the day's inflow
_LOST_TRACK = 0.12


class Ownership(NamedTuple):
    """Of a node's opening stock."""

    shares: Floats  # field by component
    doubt: float  # the standard deviation of a field's share s, over the root of s (1 - s)
    turnover: float  # how much of the stock was new on the last day traced


Owners = dict[int, Ownership]


class CannotAllocate(Exception):
    def __init__(self, finding: Finding) -> None:
        super().__init__(finding.message)
        self.finding = finding


def _routes(layout: Layout, backward: Mask) -> Routes:
    return Routes(layout.network.nodes, *oriented(layout.network, backward), layout.field, len(layout.fields))


class TracedFlows:
    """`quantities` is product by field by component, unrounded. Opening stock is handed to its owners."""

    def __init__(
        self, layout: Layout, solution: Solution, settlement: Settlement, owners: Owners | None = None
    ) -> None:
        self.layout, self.solution, self.settlement = layout, solution, settlement
        network, count = layout.network, len(layout.streams)
        open_flows = network.piped & ~solution.determined[:count]
        if (open_flows & layout.reversible).any():
            raise self._undetermined()
        backward = layout.reversible & (solution.values[:count] < 0)
        self._backward, self._direction = np.count_nonzero(backward), np.where(backward, -1.0, 1.0)[:, None]
        chosen = plausible(network, solution, self._direction)
        if chosen is None:
            names = listed([layout.streams[i] for i in self._open_streams()])
            message = f"The balances need a negative flow or fraction in one of {names}. Check the meters there."
            raise CannotAllocate(infeasible(None, message))

        self._settled = SettledFlows(chosen, self._known_fractions(), settlement)
        self.routes = layout.memo.of(_routes, layout, backward)
        self._flows = np.maximum(self._settled.flows * self._direction, 0)  # only rounding error is negative by now
        self._tracing = trace(self.routes, self._flows)
        self._given = owners or {}
        self._owners: dict[int, Floats] = {}
        for _ in layout.openings:  # a stock with no known owners takes them from the stocks upstream, one a round
            self._owners = {node: self._owners_of(node) for node in layout.openings}
        self.quantities = self._handed_over(self._shared(self._tracing.quantities))
        self.open_components = self._open_components()

        wanted = np.where(open_flows, self._flows.sum(axis=1), np.abs(solution.values[:count]))
        wanted[settlement.streams] = np.abs(settlement.flows)
        self._check_nothing_is_lost(wanted[self.routes.products])

    @property
    def cells(self) -> int:
        return max(self._tracing.cells, self.layout.network.size)

    def changes(self, reading_errors: Floats, changes: Floats) -> Floats:
        """How the quantities follow errors in the readings, and the changes of the variables that those cause."""
        count, in_flows = len(self.layout.streams), self.layout.network.component_changes(self.solution.values, changes)
        return self._follow(self._settled.changes(in_flows, reading_errors[:count]))

    def settlement_changes(self) -> Floats:
        return self._follow(self._settled.own_changes())

    @property
    def lost_track(self) -> bool:
        """Whether a stock's owners are in more doubt than at the start of a history."""
        return any(ownership.doubt > _LOST_TRACK for ownership in self._given.values())

    def ownership_changes(self) -> Iterator[Floats]:
        """Each column moves some of an opening stock to one of the fields that can reach it."""
        layout = self.layout
        for node, owners in self._owners.items():
            closing = np.searchsorted(
                self.routes.products, layout.stream_index[inventory_streams.closing(layout.nodes[node])]
            )
            fields = np.setdiff1d(np.flatnonzero(self.routes.connected[closing]), layout.field[layout.carried])
            # A field that is thought to own nothing may be the very one that was missed.
            weights = np.sqrt((owners[fields].mean(axis=1) + 1 / max(len(fields), 1)) / 2)
            moves = (np.eye(len(owners))[:, None, fields] - owners[..., None]) * weights
            stock = self._tracing.quantities[:, layout.field[layout.openings[node]]]
            yield (self._given[node].doubt if node in self._given else FIRST_GUESS) * stock[:, None, :, None] * moves

    def _follow(self, flow_changes: Floats) -> Floats:
        flow_changes = flow_changes * self._direction[..., None] if self._backward else flow_changes
        return self._handed_over(self._shared_changes(self._tracing.changes(flow_changes), flow_changes))

    def _shared(self, traced: Floats, node: int | None = None) -> Floats:
        """For a method that shares otherwise what was traced to the products, or into a node."""
        return traced

    def _shared_changes(self, traced_changes: Floats, flow_changes: Floats) -> Floats:
        return traced_changes

    def model_changes(self) -> Iterator[Floats]:
        """Of the quantities, for the errors of such a method's own model."""
        return iter(())

    def fed(self) -> Floats:
        """What each field brought in, by component."""
        feeds = self.routes.feeds[~self.layout.carried[self.routes.feeds]]
        return np.asarray(
            (self.layout.field[feeds] == np.arange(len(self.layout.fields))[:, None]) @ self._flows[feeds]
        )

    def of_stream(self, stream: int) -> Floats:
        """A product, field by component."""
        return np.asarray(self.quantities[np.searchsorted(self.routes.products, stream)])

    def passing(self, node: int) -> Floats:
        """All that enters a node with lag or stock, its opening stock included, field by component."""
        return np.asarray(self._handed_over(self._passing[node][None])[0])

    def reaches(self, stock: int, node: int) -> bool:
        """Whether any of one node's opening stock enters another."""
        return bool(self._passing[node][self.layout.field[self.layout.openings[stock]]].any())

    def opening_at(self, node: int) -> Floats:
        return np.asarray(self._owners[node] * self._flows[self.layout.openings[node]])

    @cached_property
    def _passing(self) -> dict[int, Floats]:
        """A further product that takes a node's whole inflow changes no share, and so shows whose that is."""
        routes, nodes = self.routes, self.layout.holding_nodes
        inflows = np.array([self._flows[routes.target == node].sum(axis=0) for node in nodes])
        outside = np.full(len(nodes), -1)
        ends = np.append(routes.source, nodes), np.append(routes.target, outside), np.append(routes.field, outside)
        tapped = trace(Routes(routes.nodes, *ends, routes.fields), np.vstack([self._flows, inflows]))
        return {node: self._shared(tapped.quantities[[i - len(nodes)]], node)[0] for i, node in enumerate(nodes)}

    def _owners_of(self, node: int) -> Floats:
        """Where earlier days do not say, the stock is taken to be owned like today's inflow."""
        entering = self._passing[node].copy()
        entering[self.layout.field[self.layout.openings[node]]] = 0
        entering = np.asarray(self._handed_over(entering[None])[0])
        entering[self.layout.field[self.layout.carried]] = 0
        known = self._given[node].shares if node in self._given else np.zeros_like(entering)
        owners = np.zeros_like(entering)
        for guess in (known, entering, known.sum(axis=1, keepdims=True), entering.sum(axis=1, keepdims=True)):
            owners = np.where(owners.any(axis=0), owners, divide(guess, guess.sum(axis=0)))
        return np.asarray(owners)

    def _handed_over(self, quantities: Floats) -> Floats:
        for node, owners in self._owners.items():
            stock = self.layout.field[self.layout.openings[node]]
            quantities = quantities + np.einsum("pc...,fc->pfc...", quantities[:, stock], owners)
            quantities[:, stock] = 0
        return quantities

    def _known_fractions(self) -> Floats:
        network, solution = self.layout.network, self.solution
        if not network.components:
            return np.ones((network.streams, 1))
        variables = network.blocks[network.block]
        return np.where(
            (network.analysis >= 0)[:, None] & solution.determined[variables], solution.values[variables], 0
        )

    def _open_components(self) -> np.ndarray:
        """Where a component's quantity is undetermined. If a field's is, the day cannot be allocated."""
        null = self.solution.linearisation.null_directions
        if self.solution.linearisation.complete:
            return np.zeros(self.quantities.shape, dtype=bool)
        drift = self.changes(np.zeros_like(null), null)
        noise = 1e-8 * np.abs(self.layout.network.component_changes(self.solution.values, null)).max(axis=(0, 1))
        if (np.abs(drift.sum(axis=2)) > noise).any():
            raise self._undetermined()
        return np.asarray((np.abs(drift) > noise).any(axis=3))

    def _check_nothing_is_lost(self, wanted: Floats) -> None:
        layout, gaps = self.layout, np.abs(self.quantities.sum(axis=(1, 2)) - wanted)
        for product in np.flatnonzero(gaps > 1e-7 * wanted + 1e-9 * wanted.max(initial=0)):
            stream = self.routes.products[product]
            message = (
                f"{layout.amount(gaps[product])} of {layout.streams[stream]} cannot be traced to any field, as no feed "
                "brings it. Check the zero readings and the analyses upstream."
            )
            raise CannotAllocate(infeasible(layout.tags[stream] or layout.streams[stream], message))

    def _open_streams(self) -> list[int]:
        """Streams whose flow is undetermined or, failing those, whose composition is."""
        network, solution = self.layout.network, self.solution
        flows = network.piped & ~solution.determined[: network.streams]
        if not flows.any() and network.components:
            gaps = ~solution.determined[network.blocks[network.block]].all(axis=1)
            flows = network.piped & gaps & (solution.values[: network.streams] != 0)
        return [int(i) for i in np.flatnonzero(flows)]

    def _undetermined(self) -> CannotAllocate:
        layout, streams = self.layout, self._open_streams()
        names = listed([layout.streams[i] for i in streams])
        if self.solution.determined[streams].all():
            what, needed = "composition", "An analysis of"
            tags = [layout.asset.streams[layout.streams[i]].analyser for i in streams]
        else:
            what, needed, tags = "flow", "A reading of", [layout.tags[i] for i in streams]
        real = [layout.streams[i] for i in streams if not (layout.retained[i] or layout.carried[i])] or [names]
        made_up = {layout.analysers[i] for i in np.flatnonzero(layout.imagined)} | {
            layout.tags[i] for i in layout.openings.values()
        }
        options = list(dict.fromkeys([tag for tag in tags if tag and tag not in made_up] or real))
        message = (
            f"The allocation depends on the {what} of {names}, which the day's data leaves undetermined. "
            f"{needed} {listed(options, 'or')} is needed to settle it."
        )
        return CannotAllocate(Finding("quality", options[0], message, holds=True))

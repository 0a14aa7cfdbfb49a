"""Follow each field's share of each component through the network.

Every component is perfectly mixed at every node. For one component, with T a node's inflow and o the fields' shares
of it, T o = sum of (flow x the shares of where it comes from) over the inlets. That is one linear system, M o = feeds,
whatever the stages and recycles. Only inflows set the shares, so a product can be scaled to its meter's reading, or a
feed replaced by an agreed figure, without closing the balances again.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from allocation.apportion.routes import Routes
from allocation.apportion.small_tracing import SmallTracing
from allocation.support.arrays import Floats, Indices, Mask, Matrix, assemble

_MOST_NODES, _MOST_SLOPES = 40, 200_000  # up to which a network counts as small


class Tracing(Protocol):
    quantities: Floats  # product by field by component

    @property
    def cells(self) -> int:
        """About how many numbers `changes` works on for each column."""

    def changes(self, flow_changes: Floats) -> Floats:
        """The first-order change of `quantities` for each change of the flows, which run along the last axis."""


def trace(routes: Routes, flows: Floats) -> Tracing:
    """`flows` is stream by component, and not negative."""
    small = routes.nodes <= _MOST_NODES and len(routes.products) * routes.fields * flows.size <= _MOST_SLOPES
    return SmallTracing(routes, flows) if small else SparseTracing(routes, flows)


@dataclass(frozen=True)
class _Side:
    """The feeds or the products: their streams, the nodes that they meet, and the field or product they count to."""

    streams: Indices
    nodes: Indices
    group: Indices
    groups: int


class SparseTracing:
    """The system is solved from the side that has fewer members, so thousands of wells cost no more than a few."""

    def __init__(self, routes: Routes, flows: Floats) -> None:
        from allocation.apportion.substitution import Substitution  # only a large network imports the compiler

        self._flows, self._width = flows, int(flows.shape[1])
        self._size = routes.nodes * self._width
        feeds, products, links = routes.feeds, routes.products, routes.links
        supply = _Side(feeds, routes.target[feeds], routes.field[feeds], routes.fields)
        offtake = _Side(products, routes.source[products], np.arange(len(products)), len(products))
        self._backward = offtake.groups < supply.groups
        self._near, self._far = (offtake, supply) if self._backward else (supply, offtake)

        # M's entries, for all components at once: an inlet adds to its node's diagonal, and a link subtracts off it.
        inlets = np.concatenate([feeds, links])
        self._streams = np.concatenate([inlets, links])
        rows = self._cells(routes.target[self._streams])
        columns = self._cells(np.concatenate([routes.target[inlets], routes.source[links]]))
        signs = np.repeat(np.concatenate([np.ones(len(inlets)), -np.ones(len(links))]), self._width)
        # A node that no feed reaches is empty, or only circulates. It has no owner, and would make M singular.
        self._fed = self._reached(routes)
        self._signs = signs * (self._fed[rows] & self._fed[columns])
        self._rows, self._columns = (columns, rows) if self._backward else (rows, columns)
        empty = np.flatnonzero(~self._fed)
        entries = np.concatenate([self._signs * flows[self._streams].ravel(), np.ones(len(empty))])
        places = np.concatenate([self._rows, empty]), np.concatenate([self._columns, empty])
        # M is an M-matrix. Pivoting on its diagonal keeps it one, so no rounding error can turn a share negative.
        factor = splu(
            sparse.csc_array((entries, places), shape=(self._size,) * 2),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        self._factor = Substitution(factor)

        far = self._far
        self._to_groups = _adder(self._cells(far.group), far.groups * self._width)
        self._shares = self._solve(self._sources @ flows.reshape(-1, 1), np.arange(self._size))
        self._far_shares = self._shares[self._cells(far.nodes)]
        self.quantities = self._collect(flows[far.streams].reshape(-1, 1, 1) * self._far_shares)[..., 0]

    @property
    def cells(self) -> int:
        return (self._size + self._far.streams.size * self._width) * max(self._near.groups, 1)

    def changes(self, flow_changes: Floats) -> Floats:
        count = flow_changes.shape[2]
        shares = self._solve(self._slopes @ flow_changes.reshape(-1, count), self._cells(self._far.nodes))
        streams = self._far.streams
        shares *= self._flows[streams].reshape(-1, 1, 1)
        shares += flow_changes[streams].reshape(-1, 1, count) * self._far_shares
        return self._collect(shares)

    def _cells(self, nodes: Indices) -> Indices:
        return np.asarray(nodes[:, None] * self._width + np.arange(self._width)).ravel()

    def _reached(self, routes: Routes) -> Mask:
        inlets = np.concatenate([routes.links, routes.feeds])
        flowing = self._flows[inlets].ravel() > 0
        tails = self._cells(routes.source[inlets])
        tails[len(routes.links) * self._width :] = self._size
        edges = tails[flowing], self._cells(routes.target[inlets])[flowing]
        graph = assemble(np.ones(flowing.sum()), *edges, (self._size + 1, self._size + 1), False)
        reached = np.zeros(self._size + 1, dtype=bool)
        reached[csgraph.breadth_first_order(graph, self._size, return_predecessors=False)] = True
        return reached[:-1]

    @cached_property
    def _sources(self) -> Matrix:
        """From the flows to the system's right side, which is node and component by group."""
        near = self._near
        cells, shape = self._cells(near.nodes), (self._size * near.groups, self._flows.size)
        rows = cells * near.groups + np.repeat(near.group, self._width)
        return assemble(self._fed[cells].astype(float), rows, self._cells(near.streams), shape, False)

    @cached_property
    def _slopes(self) -> Matrix:
        """The same for changes of the flows, which also change M."""
        groups = self._near.groups
        entries = self._signs[:, None] * self._shares[self._columns, :, 0]
        rows, columns = self._rows[:, None] * groups + np.arange(groups), self._cells(self._streams).repeat(groups)
        return self._sources - assemble(entries.ravel(), rows.ravel(), columns, self._sources.shape, False)

    def _solve(self, right: Floats, cells: Indices) -> Floats:
        shape = len(cells), self._near.groups, right.shape[1]
        return self._factor.solve(right.reshape(self._size, -1), cells).reshape(shape)

    def _collect(self, by_stream: Floats) -> Floats:
        _, groups, count = by_stream.shape
        summed = self._to_groups @ by_stream.reshape(len(by_stream), groups * count)
        summed = summed.reshape(self._far.groups, self._width, groups, count)
        return np.asarray(summed.transpose((2, 0, 1, 3) if self._backward else (0, 2, 1, 3)))


def _adder(rows: Indices, size: int) -> sparse.csc_array:
    return sparse.csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), shape=(size, len(rows)))

"""The ways that lead from the fields to the products."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from allocation.support.arrays import Indices, Mask
from allocation.support.memo import Memo


@dataclass(frozen=True)
class Routes:
    """Streams in the direction in which they flow. A negative node is the outside."""

    nodes: int
    source: Indices
    target: Indices
    field: Indices  # for a stream from the outside, the field that it belongs to
    fields: int

    @cached_property
    def memo(self) -> Memo:
        return Memo()

    @cached_property
    def feeds(self) -> Indices:
        return np.flatnonzero((self.source < 0) & (self.target >= 0))

    @cached_property
    def products(self) -> Indices:
        return np.flatnonzero((self.source >= 0) & (self.target < 0))

    @cached_property
    def links(self) -> Indices:
        return np.flatnonzero((self.source >= 0) & (self.target >= 0))

    @cached_property
    def connected(self) -> Mask:
        """Whether a pipe leads from each field (column) to each product (row), flowing or not."""
        fields = self.nodes + np.arange(self.fields)
        tails = np.concatenate([self.source[self.links], fields[self.field[self.feeds]]])
        heads = self.target[np.concatenate([self.links, self.feeds])]
        graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(self.nodes + self.fields,) * 2)
        outlets = self.source[self.products]
        if self.fields <= len(outlets):
            steps = csgraph.dijkstra(graph, indices=fields, unweighted=True)[:, outlets].T
        else:
            steps = csgraph.dijkstra(graph.T, indices=outlets, unweighted=True)[:, fields]
        return np.asarray(np.isfinite(steps))

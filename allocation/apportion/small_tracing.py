"""The tracing of a small network, with every derivative written out.

With o the fields' shares at each node and r the part of a node's inflow that reaches each product, more flow in a
stream changes a product's owners by r(its target) x (o(its source) - o(its target)). A feed's source is its field.
"""

import numpy as np

from allocation.apportion.routes import Routes
from allocation.support.arrays import Floats


class _Ends:
    """`into` is node by stream. `out_of` and `across` are stream by node, and `owner` is stream by field."""

    def __init__(self, routes: Routes) -> None:
        nodes, self.identity = np.arange(routes.nodes), np.eye(routes.nodes)
        self.into, self.out_of = 1.0 * (nodes[:, None] == routes.target), 1.0 * (routes.source[:, None] == nodes)
        self.across = self.out_of - self.into.T
        self.owner = np.zeros((len(routes.source), routes.fields))
        self.owner[routes.feeds, routes.field[routes.feeds]] = 1


class SmallTracing:
    def __init__(self, routes: Routes, flows: Floats) -> None:
        ends, by_component = routes.memo.of(_Ends, routes), flows.T[:, None, :]
        inflows = ends.into * by_component
        links, feeds = inflows @ ends.out_of, inflows @ ends.owner  # by component and node, from each node or field
        reaches = (links > 0) + ends.identity
        for _ in range(max(routes.nodes - 2, 0).bit_length()):
            reaches = np.sign(reaches @ reaches)
        # A node that no feed reaches is empty, or only circulates. It has no owner, and would make M singular.
        fed = reaches @ feeds.sum(axis=2, keepdims=True) > 0
        live = fed & fed.mT
        matrix = ends.identity * np.where(fed, inflows.sum(axis=2, keepdims=True), 1) - links * live
        # The transpose's diagonal dominates its columns, so it is the pivot, and a tiny share keeps its digits.
        inverse = np.maximum(np.linalg.inv(matrix.mT).mT, 0) * reaches * live
        shares = inverse @ feeds

        outlets, sold = routes.source[routes.products], flows.T[:, routes.products, None]
        self.quantities = (sold * shares[:, outlets]).transpose(1, 2, 0).copy()
        reach = sold * inverse[:, outlets] @ ends.into
        slopes = reach[:, :, None] * (ends.owner + ends.across @ shares).mT[:, None]
        slopes[:, np.arange(len(outlets)), :, routes.products] = shares[:, outlets].transpose(1, 0, 2)
        self._slopes = slopes.reshape(flows.shape[1], -1, len(flows))  # component by (product and field) by stream
        self.cells = max(self.quantities.size, flows.size)

    def changes(self, flow_changes: Floats) -> Floats:
        products, fields, width = self.quantities.shape
        changes: Floats = self._slopes @ flow_changes.transpose(1, 0, 2)
        return changes.reshape(width, products, fields, flow_changes.shape[2]).transpose(1, 2, 0, 3)

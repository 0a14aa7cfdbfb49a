"""The tracing of a small network, with every derivative written out.

With o the fields' shares at each node and r the part of a node's inflow that reaches each product, more flow in a
stream changes a product's owners by r(its target) x (o(its source) - o(its target)). A feed's source is its field.
"""

import numpy as np

from allocation.apportion.routes import Routes
from allocation.support.arrays import Floats, Indices
from allocation.support.compiled import compiled


class SmallTracing:
    def __init__(self, routes: Routes, flows: Floats) -> None:
        ends = routes.source, routes.target, routes.field, routes.products
        self.quantities, self._slopes = _trace(flows, *ends, routes.nodes, routes.fields)
        self.cells = max(self.quantities.size, flows.size)

    def changes(self, flow_changes: Floats) -> Floats:
        products, fields, width = self.quantities.shape
        changes = self._slopes @ flow_changes.transpose(1, 0, 2)
        return changes.reshape(width, products, fields, flow_changes.shape[2]).transpose(1, 2, 0, 3)


@compiled
def _trace(
    flows: Floats, source: Indices, target: Indices, field: Indices, products: Indices, nodes: int, fields: int
) -> tuple[Floats, Floats]:
    """The quantities, and their slopes: component by (product and field) by stream."""
    streams, width = flows.shape
    quantities, slopes = np.zeros((len(products), fields, width)), np.zeros((width, len(products) * fields, streams))
    for c in range(width):
        # A node that no feed reaches is empty, or only circulates. It has no owner, and would make M singular.
        fed, grew = np.zeros(nodes, np.intp), True
        while grew:
            grew = False
            for s in range(streams):
                if target[s] >= 0 and flows[s, c] > 0 and not fed[target[s]] and (source[s] < 0 or fed[source[s]]):
                    fed[target[s]], grew = 1, True

        table = np.zeros((nodes, 2 * nodes + fields))  # [M, I, feeds] becomes [I, the inverse, the shares]
        for n in range(nodes):
            table[n, n] = 1 - fed[n]
            table[n, nodes + n] = fed[n]
        for s in range(streams):
            if target[s] >= 0 and fed[target[s]]:
                table[target[s], target[s]] += flows[s, c]
                if source[s] < 0:
                    table[target[s], 2 * nodes + field[s]] += flows[s, c]
                elif fed[source[s]]:
                    table[target[s], source[s]] -= flows[s, c]
        # M is an M-matrix. Pivoting on its diagonal keeps it one, so no rounding error can turn a share negative.
        for n in range(nodes):
            pivot = table[n, n]
            for k in range(table.shape[1]):
                table[n, k] /= pivot
            for other in range(nodes):
                multiple = table[other, n]
                if other != n and multiple:
                    for k in range(table.shape[1]):
                        table[other, k] -= multiple * table[n, k]

        for p in range(len(products)):
            outlet, flow = source[products[p]], flows[products[p], c]
            for f in range(fields):
                share = table[outlet, 2 * nodes + f]
                quantities[p, f, c] = flow * share
                slopes[c, p * fields + f, products[p]] = share
                for s in range(streams):
                    if target[s] >= 0:
                        before = 1.0 * (field[s] == f)
                        if source[s] >= 0:
                            before = table[source[s], 2 * nodes + f]
                        reach = flow * table[outlet, nodes + target[s]]
                        slopes[c, p * fields + f, s] = reach * (before - table[target[s], 2 * nodes + f])
    return quantities, slopes

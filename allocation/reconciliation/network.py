"""A flowsheet as variables and balances.

The variables are every stream's flow, then one block of components for each analysis, then one for each stream that
has none. An analysis holds mass fractions, which several streams may share. A stream without one holds component
flows instead: that keeps its balances linear, and regular when its flow is zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from allocation.reconciliation.balances import Balances, Products
from allocation.support.arrays import Floats, Indices, Mask, Matrix, assemble, divide

OUTSIDE = -1
_CONSTANTS = np.array([0.0, 1.0])


@dataclass(frozen=True)
class Network:
    nodes: int
    source: Indices  # each stream's node, or OUTSIDE
    target: Indices
    components: int  # 0 balances totals alone
    analyses: int
    analysis: Indices  # each stream's analysis, or -1
    constraints: Matrix  # further relations between the flows
    equals: Floats

    @property
    def streams(self) -> int:
        return len(self.source)

    @cached_property
    def piped(self) -> Mask:
        """False for a stream that is only a variable of the constraints."""
        return np.asarray((self.source != OUTSIDE) | (self.target != OUTSIDE))

    @cached_property
    def unanalysed(self) -> Indices:
        return np.flatnonzero(self.piped & (self.analysis < 0) & (self.components > 0))

    @cached_property
    def blocks(self) -> Indices:
        """The variables of each block, one row a block."""
        count = self.analyses + len(self.unanalysed)
        return self.streams + np.arange(count * self.components).reshape(count, self.components)

    @cached_property
    def block(self) -> Indices:
        """Each stream's block, or -1."""
        block = self.analysis.copy()
        block[self.unanalysed] = self.analyses + np.arange(len(self.unanalysed))
        return block

    @property
    def size(self) -> int:
        return self.streams + self.blocks.size

    @cached_property
    def ends(self) -> tuple[Indices, Indices, Floats]:
        """Node, stream and sign (+1 in, -1 out) of each place where a stream meets a node."""
        into, out_of = np.flatnonzero(self.target != OUTSIDE), np.flatnonzero(self.source != OUTSIDE)
        signs = np.concatenate([np.ones(len(into)), -np.ones(len(out_of))])
        return np.concatenate([self.target[into], self.source[out_of]]), np.concatenate([into, out_of]), signs

    @cached_property
    def total_balances(self) -> Balances:
        """Over the flows alone: one row a node, then the constraints."""
        nodes, streams, signs = self.ends
        incidence = assemble(signs, nodes, streams, (self.nodes, self.streams), False)
        rows = sparse.vstack([incidence, self.constraints])
        return Balances.of(rows, np.concatenate([np.zeros(self.nodes), self.equals]))

    @cached_property
    def balances(self) -> Balances:
        """In minus out for each node and component, then the constraints, then each unanalysed stream's closure."""
        if not self.components:
            return self.total_balances
        width = self.components
        nodes, streams, signs = self.ends
        nodes, streams, signs = nodes.repeat(width), streams.repeat(width), signs.repeat(width)
        component = np.tile(np.arange(width), len(nodes) // width)
        rows, columns = nodes * width + component, self.blocks[self.block[streams], component]
        analysed = self.analysis[streams] >= 0

        shape = self.nodes * width, self.size
        by_node = assemble(signs[~analysed], rows[~analysed], columns[~analysed], shape, False)
        flows = sparse.eye_array(self.streams, self.size, format="csr")
        closures = self.sums(self.block[self.unanalysed]) - flows[self.unanalysed]
        linear = sparse.vstack([by_node, self.constraints @ flows, closures])
        equals = np.concatenate([np.zeros(by_node.shape[0]), self.equals, np.zeros(len(self.unanalysed))])
        return Balances.of(
            linear, equals, Products(rows[analysed], streams[analysed], columns[analysed], signs[analysed])
        )

    @cached_property
    def meeting(self) -> Matrix:
        """Node by stream, with a 1 where they meet."""
        nodes, streams, _ = self.ends
        return assemble(np.ones(len(nodes)), nodes, streams, (self.nodes, self.streams), self.balances.dense)

    def throughput(self, values: Floats) -> Floats:
        """The flow through each node."""
        nodes, streams, _ = self.ends
        return np.asarray(np.bincount(nodes, np.abs(values[streams]), self.nodes) / 2)

    def sums(self, blocks: Indices) -> Matrix:
        """Rows that add up each of the given blocks."""
        rows = np.repeat(np.arange(len(blocks)), self.components)
        return assemble(np.ones(len(rows)), rows, self.blocks[blocks].ravel(), (len(blocks), self.size), False)

    @cached_property
    def _factors(self) -> tuple[Indices, Indices]:
        """Each component flow is a product of two of the variables, or of the 0 and the 1 that are put after them."""
        own, piped = np.arange(self.streams)[:, None], self.piped[:, None]
        held = np.full((self.streams, max(self.components, 1)), self.size)
        held[self.piped] = self.blocks[self.block[self.piped]] if self.components else own[self.piped]
        return held, np.where(piped & (self.analysis >= 0)[:, None], own, self.size + 1)

    def component_flows(self, values: Floats) -> Floats:
        """Stream by component; a single column for totals alone."""
        values, (held, flow) = np.concatenate([values, _CONSTANTS]), self._factors
        return np.asarray(values[held] * values[flow])

    def component_changes(self, values: Floats, changes: Floats) -> Floats:
        """How the component flows follow each column of changes: stream by component by column."""
        values, (held, flow) = np.concatenate([values, _CONSTANTS]), self._factors
        changes = np.concatenate([changes, np.zeros((len(_CONSTANTS), changes.shape[1]))])
        moved: Floats = changes[held]
        if self.analyses:
            moved *= values[flow, None]
            moved += values[held, None] * changes[flow]
        return moved

    def component_gradients(self, values: Floats) -> Matrix:
        """Of the component flows, as rows."""
        held, flow = (part.ravel() for part in np.broadcast_arrays(*self._factors))
        rows, columns = np.tile(np.arange(len(held)), 2), np.append(held, flow)
        entries, real = np.concatenate([values, _CONSTANTS])[np.append(flow, held)], columns < self.size
        return assemble(entries[real], rows[real], columns[real], (len(held), self.size), self.balances.dense)

    def fractions(self, values: Floats) -> tuple[Floats, Matrix]:
        """Each block's mass fractions (NaN where nothing flows), and their gradients as columns."""
        flows = np.concatenate([np.ones(self.analyses), values[self.unanalysed]])[:, None]
        fractions = divide(values[self.blocks], flows, np.nan)
        per_flow = np.broadcast_to(divide(1, flows), self.blocks.shape)
        columns = self.blocks - self.streams
        rest = slice(self.analyses, None)
        gradients = assemble(
            np.concatenate([per_flow.ravel(), -np.nan_to_num(fractions * per_flow)[rest].ravel()]),
            np.concatenate([self.blocks.ravel(), np.repeat(self.unanalysed, self.components)]),
            np.concatenate([columns.ravel(), columns[rest].ravel()]),
            (self.size, self.blocks.size),
            self.balances.dense,
        )
        return fractions, gradients

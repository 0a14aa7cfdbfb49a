"""Nodes that only mix and divide, so that every outlet carries the node's mix.

Each outlet's composition is tied to that of one of them, the reference, for all components but the largest, which
follows from the rest. Which streams are outlets depends on the way that they flow, so the solver asks for the ties
again at each step. A stream keeps its own rows whichever way it flows, and they are empty while it needs no tie.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from allocation.reconciliation.balances import Products
from allocation.reconciliation.network import OUTSIDE, Network
from allocation.support.arrays import Floats, Indices, Mask, Matrix, assemble, divide

_DUST = 1e-11  # of the largest flow
_OUTGROWN = 10  # a reference gives way to an outlet with this many times its flow


@dataclass(frozen=True)
class Junctions:
    network: Network
    junction: Mask  # by node, with a last False for the outside
    reversible: Mask

    @cached_property
    def streams(self) -> Indices:
        """Those that have rows: all that may leave a junction by the side of another."""
        network = self.network
        back = np.where(self.reversible, network.target, OUTSIDE)
        outlets = np.bincount(np.concatenate([network.source, back]) % len(self.junction), minlength=len(self.junction))
        divides = self.junction & (outlets > 1)
        return np.flatnonzero(divides[network.source] | divides[back])

    @property
    def rows(self) -> int:
        return len(self.streams) * (self.network.components - 1)

    def ends(self, flows: Floats, live: Mask) -> tuple[Indices, Indices]:
        """The node that each stream leaves, and the one that it enters. Both are the outside unless it is `live`."""
        network, size = self.network, len(self.junction)
        backward, turned = self.reversible & (flows < 0), np.zeros(len(flows), dtype=bool)
        while True:
            start = np.where(live, np.where(backward, network.target, network.source), OUTSIDE)
            end = np.where(live, np.where(backward, network.source, network.target), OUTSIDE)
            # A pipe with next to no flow may point either way. It is turned if a node has no way in, or no way out.
            unfed, undrained = (np.bincount(side % size, minlength=size) == 0 for side in (end, start))
            unfed[OUTSIDE] = undrained[OUTSIDE] = False
            wrong = np.flatnonzero(self.reversible & ~turned & (unfed[start] | undrained[end]))
            if not len(wrong):
                return start, end
            least = wrong[np.abs(flows[wrong]).argmin()]
            backward[least], turned[least] = not backward[least], True

    def analyses(self, flows: Floats, usable: Mask) -> Indices:
        """Each stream's analysis or, if it has none, a `usable` one of the same gas; else -1. NaN flows run forward.

        A junction's outlets carry one gas, and so does its inlet if it has no other.
        """
        network, size = self.network, len(self.junction)
        start, end = self.ends(np.nan_to_num(flows), flows != 0)
        leaving = np.flatnonzero(self.junction[start])
        alone = np.flatnonzero(self.junction[end] & (np.bincount(end % size, minlength=size)[end] == 1))
        streams, nodes = np.concatenate([leaving, alone]), len(flows) + np.concatenate([start[leaving], end[alone]])
        links = assemble(np.ones(len(streams)), streams, nodes, (len(flows) + size,) * 2, False)
        count, gas = csgraph.connected_components(links, directed=False)
        of_gas, known = np.full(count, -1), np.flatnonzero(np.append(usable, False)[network.analysis])[::-1]
        of_gas[gas[known]] = network.analysis[known]
        return np.where(network.analysis >= 0, network.analysis, of_gas[gas[: len(flows)]])


@dataclass(frozen=True)
class Ties:
    """The junctions' equations on one day, for one set of directions."""

    junctions: Junctions
    first_row: int
    live: Mask  # the streams that are neither shut nor in a dead end
    still: Mask  # analysed, with so little flow that the analysis may be of the gas at either end
    components: Indices  # all but the largest
    start: Indices  # the node that each stream leaves, or the outside
    end: Indices
    reference: Indices  # by node; -1 if nothing flows from it
    scale: Floats  # the reference's flow when it was chosen, which puts the ties in the units of the balances

    @classmethod
    def unset(cls, junctions: Junctions, first_row: int, live: Mask, still: Mask, largest: int) -> "Ties":
        components = np.delete(np.arange(junctions.network.components), largest)
        outside, size = np.full(len(live), OUTSIDE), len(junctions.junction)
        return cls(junctions, first_row, live, still, components, outside, outside, np.full(size, -1), np.zeros(size))

    def following(self, values: Floats) -> "Ties":
        """For the directions of these flows. They are these very ties if those still serve."""
        junctions, network = self.junctions, self.junctions.network
        flows = values[: network.streams]
        sizes = np.where(np.abs(flows) > _DUST * np.abs(flows).max(), np.abs(flows), 0)
        start, end = junctions.ends(np.sign(flows) * sizes, self.live)
        analysed = network.analysis >= 0
        fit = np.flatnonzero(junctions.junction[start] & ~self.still & (analysed | (sizes > 0)))
        fit = fit[np.lexsort((sizes[fit], analysed[fit]))]
        reference = np.full(len(self.reference), -1)
        reference[start[fit]] = fit  # the last stands: an analysed outlet if there is one, and the largest
        new, old = (np.append(sizes, 0)[chosen] for chosen in (reference, self.reference))
        same = np.array_equal(start, self.start) and np.array_equal(reference < 0, self.reference < 0)
        if same and (new <= _OUTGROWN * old).all():
            return self
        scale = np.where(new, new, sizes.max() or 1)
        return Ties(junctions, self.first_row, self.live, self.still, self.components, start, end, reference, scale)

    def terms(self, shape: tuple[int, int]) -> tuple[Matrix, Products]:
        """With n a component flow, w a fraction, F a flow and k the reference, a tie is one of three equations:
        n - F w(k) = 0, w - w(k) = 0, or n F(k) - n(k) F = 0.
        """
        network, streams, width = self.junctions.network, self.junctions.streams, len(self.components)
        others = self.reference[self.start[streams]]
        tied = np.flatnonzero((others >= 0) & (network.block[streams] != network.block[others]) & ~self.still[streams])
        rows = (self.first_row + width * tied[:, None] + np.arange(width)).ravel()
        own, other = (
            network.blocks[network.block[part[tied]]][:, self.components].ravel() for part in (streams, others)
        )
        streams, others = streams[tied].repeat(width), others[tied].repeat(width)
        scale, both = self.scale[self.start[streams]], network.analysis[streams] >= 0
        neither = network.analysis[others] < 0
        linear = assemble(
            np.concatenate([np.where(both, scale, 1)[~neither], -scale[both]]),
            np.concatenate([rows[~neither], rows[both]]),
            np.concatenate([own[~neither], other[both]]),
            shape,
            False,
        )
        return linear, Products(
            np.concatenate([rows[~both], rows[neither]]),
            np.concatenate([streams[~both], others[neither]]),
            np.concatenate([other[~both], own[neither]]),
            np.concatenate([-np.where(neither, 1 / scale, 1)[~both], 1 / scale[neither]]),
        )

    def mixed(self, values: Floats, equals: Floats) -> Floats:
        """With the unanalysed outlets' component flows worked out from the flows and the other compositions.

        A step leaves them slightly out, and two pipes with the same gas would then seem to differ enough to tell
        how it divides between them.
        """
        network, size = self.junctions.network, len(self.reference)
        follows = self.junctions.junction[self.start] & (network.analysis < 0)
        pipes, parts = np.flatnonzero(follows), network.component_flows(values)
        start, end = self.start[pipes], self.end[pipes] % size
        flows = np.where(start == network.source[pipes], 1, -1) * values[pipes]
        leaving = np.bincount(start, flows, size)
        known = np.append(network.analysis, -1)[self.reference] >= 0
        solved = ~known & (np.abs(leaving) > _DUST * np.abs(values[: network.streams]).max())

        nodes, streams, signs = network.ends
        arriving = np.zeros((size, network.components))
        np.add.at(arriving, nodes, (signs * ~follows[streams])[:, None] * parts[streams])
        arriving[:-1] -= equals[: arriving[:-1].size].reshape(-1, network.components)
        right = divide(arriving, (leaving * solved)[:, None])
        right[known] = values[network.blocks[network.analysis[self.reference[known]]]]
        each, shares = np.arange(size), divide(flows, (leaving * solved)[end])
        entries = np.append(np.ones(size), -shares), (np.append(each, end), np.append(each, start))
        try:
            mixes = splu(sparse.csc_array(entries, shape=(size, size))).solve(right)
        except RuntimeError:  # gas that only circulates has no composition
            return values
        values = values.copy()
        values[network.blocks[network.block[pipes]]] = values[pipes, None] * mixes[start]
        return values

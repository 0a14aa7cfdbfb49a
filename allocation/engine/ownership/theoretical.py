"""What a hand calculation puts on a pipe that has no reading: the sum of the readings before it.

The readings are carried downstream node by node, through the asset's constraints, such as a shrinkage. Where a node
splits into unmetered pipes, the readings after them give their flows instead. Nothing is adjusted on the way.
"""

from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np
from scipy import sparse

from allocation.engine.problem.layout import Layout
from allocation.reconciliation.signs import oriented
from allocation.support.arrays import Mask, assemble

_Terms = dict[int, float]  # by stream. The number of streams stands for the constant 1


class Theoretical(NamedTuple):
    """`terms` @ (the streams' figures, then 1) gives those that are `derived`."""

    derived: Mask
    terms: sparse.csr_array


def theoretical_flows(layout: Layout, unknown: Mask, backward: Mask) -> Theoretical:
    """An `unknown` stream that no chain of readings gives, such as an unmetered recycle, is not derived."""
    count, sums = len(layout.streams), _Sums(layout, unknown, backward)
    sums.carry()
    entries = [(stream, *term) for stream, terms in sums.found.items() for term in terms.items()]
    rows, columns, weights = np.array(entries).reshape(-1, 3).T
    terms = assemble(weights, rows.astype(np.intp), columns.astype(np.intp), (count, count + 1), False)
    return Theoretical(np.isin(np.arange(count), list(sums.found)), sparse.csr_array(terms))


class _Sums:
    def __init__(self, layout: Layout, unknown: Mask, backward: Mask) -> None:
        self._layout, self._open = layout, set(np.flatnonzero(unknown).tolist())
        self._source, self._target = (ends.tolist() for ends in oriented(layout.network, backward))
        self._constraints: dict[int, list[_Terms]] = defaultdict(list)
        for constraint in layout.asset.constraints:
            terms = {layout.stream_index[name]: weight for name, weight in constraint.terms.items() if weight}
            for stream in terms:
                self._constraints[stream].append(terms | {len(layout.streams): -constraint.equals})
        self.found: dict[int, _Terms] = {}

    def carry(self) -> None:
        waiting = deque(sorted(self._nodes_of(self._open)))
        while self._open:
            if waiting:
                solved = self._solve(waiting.popleft(), forward=True)
            elif not (solved := self._from_behind()):
                return
            waiting.extend(sorted(self._nodes_of({*solved, *self._tied_to(solved)})))

    def _from_behind(self) -> list[int]:
        """All the nodes at once, so that the asset file's order does not say which pipe takes an imbalance."""
        nodes = self._nodes_of(self._open) - {self._source[stream] for stream in self._open}
        return [stream for node in sorted(nodes) for stream in self._solve(node, forward=False)]

    def _nodes_of(self, streams: set[int]) -> set[int]:
        return {ends[stream] for stream in streams for ends in (self._source, self._target)} - {-1}

    def _tied_to(self, streams: list[int]) -> set[int]:
        return {other for stream in streams for terms in self._constraints[stream] for other in terms} & self._open

    def _solve(self, node: int, forward: bool) -> list[int]:
        """The open streams that this node's balance and their constraints give."""
        balance = dict.fromkeys(self._layout.inlets[node].tolist(), 1.0)
        balance |= dict.fromkeys(self._layout.outlets[node].tolist(), -1.0)
        streams = sorted(self._open.intersection(balance))
        if not streams or (forward and any(self._target[stream] == node for stream in streams)):
            return []
        tied = [terms for stream in streams for terms in self._constraints[stream]]
        equations = [terms for terms in tied if self._open.intersection(terms) <= set(streams)]
        if _rank(equations, streams) < len(streams):
            equations.append(balance)
        matrix = _matrix(equations, streams)
        inverse = np.linalg.pinv(matrix)
        # Pipes side by side may share their flow in any way.
        parallel = len({(self._source[stream], self._target[stream]) for stream in streams}) == 1
        given = np.isclose(np.diag(inverse @ matrix), 1) | (parallel and not tied and self._target[streams[0]] >= 0)
        for stream, weights in zip(np.compress(given, streams).tolist(), inverse[given].tolist(), strict=True):
            self.found[stream] = self._sum(equations, weights, streams)
        self._open -= self.found.keys() & set(streams)
        return [stream for stream in streams if stream in self.found]

    def _sum(self, equations: list[_Terms], weights: list[float], without: list[int]) -> _Terms:
        total: _Terms = defaultdict(float)
        for terms, weight in zip(equations, weights, strict=True):
            for stream in terms.keys() - without if abs(weight) > 1e-12 else ():
                for known, factor in self.found.get(stream, {stream: 1.0}).items():
                    total[known] -= weight * terms[stream] * factor
        return total


def _matrix(equations: list[_Terms], streams: list[int]) -> np.ndarray:
    return np.array([[terms.get(stream, 0.0) for stream in streams] for terms in equations])


def _rank(equations: list[_Terms], streams: list[int]) -> int:
    return int(np.linalg.matrix_rank(_matrix(equations, streams))) if equations else 0

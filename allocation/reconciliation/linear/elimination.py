"""Take the unmeasured variables out of the balances, by sparse Gaussian elimination. It is slow, and sure.

In a network this merges the two ends of each unmetered pipe, which is exact however large the flows are. A pipe whose
ends are already merged closes a loop, and is undetermined. An entry counts as zero only where it is the difference of
terms that cancel, so no decision depends on the units of a balance or of a variable.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from allocation.support.arrays import Floats, Matrix, is_dense

_CANCELLED = 1e-10  # of the terms
_Row = dict[int, tuple[float, float]]  # by variable: the entry, and the sum of its terms without their signs


class Elimination(NamedTuple):
    reduction: Floats  # the combinations of balances that hold no unmeasured variable
    absorb: Matrix  # how those variables take a residual up
    null: Floats | None  # two random changes of them that the balances cannot see


def without_dust(values: Floats, gross: Floats) -> Floats:
    """Zero for each value that is only what rounding leaves of its terms, which add up to `gross`."""
    return np.where(np.abs(values) > _CANCELLED * gross, values, 0)


def eliminate(absorbing: Matrix) -> Elimination:
    """`absorbing` has the unmeasured variables' columns, with rows and columns in their natural units."""
    matrix, (height, width) = sparse.csr_array(absorbing), absorbing.shape
    matrix.eliminate_zeros()
    columns, entries, starts = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    rows = [{columns[p]: (entries[p], abs(entries[p])) for p in range(*starts[i : i + 2])} for i in range(height)]
    pivots, steps = _reduce(rows, width)
    solved, solving = np.array(list(pivots), np.intp), np.array(list(pivots.values()), np.intp)

    combined = _Sums(height, np.setdiff1d(np.arange(height), solving))
    for pivot, others in reversed(steps):
        combined.put(pivot, others)

    factor = splu(matrix[solving][:, solved].tocsc()) if pivots else None

    def absorb(residual: Floats) -> Floats:
        taken = np.zeros((width, *residual.shape[1:]))
        if factor:
            taken[solved] = factor.solve(residual[solving])
        return taken

    small, free = is_dense(absorbing), np.setdiff1d(np.arange(width), solved)
    taker = absorb(np.eye(height)) if small else LinearOperator((width, height), absorb, matmat=absorb, dtype=float)
    if not len(free):
        return Elimination(combined.values.T, taker, None)
    draws = np.random.default_rng(0).standard_normal((len(free), 2))
    unseen = _Sums(width, free, None if small else draws)
    for column, pivot in reversed(pivots.items()):
        own = rows[pivot][column][0]
        unseen.put(column, {j: (a / own, g / abs(own)) for j, (a, g) in rows[pivot].items() if j != column})
    if not small:
        return Elimination(combined.values.T, taker, unseen.values)
    # The least change that fits keeps undetermined values near their start, where the linearisation holds.
    taker -= unseen.values @ np.linalg.lstsq(unseen.values, taker)[0]
    return Elimination(
        combined.values.T, taker, unseen.values @ (draws / np.linalg.norm(unseen.values, axis=0)[:, None])
    )


def _reduce(rows: list[_Row], width: int) -> tuple[dict[int, int], list[tuple[int, _Row]]]:
    """Eliminate in place, sparsest column first. Each variable's pivot row, and each pivot row's multiples."""
    holding: list[set[int]] = [set() for _ in range(width)]
    for i, row in enumerate(rows):
        for column in row:
            holding[column].add(i)
    waiting = sorted((len(held), column) for column, held in enumerate(holding))
    pivots, steps = {}, []
    while waiting:
        count, column = heapq.heappop(waiting)
        if len(held := holding[column]) > count:
            heapq.heappush(waiting, (len(held), column))
        elif held:
            least = 0.1 * max(abs(rows[i][column][0]) for i in held)
            pivots[column] = pivot = min((len(rows[i]), i) for i in held if abs(rows[i][column][0]) >= least)[1]
            for j in rows[pivot]:
                holding[j].discard(pivot)
            steps.append((pivot, {i: _subtract(rows, holding, pivot, column, i) for i in sorted(held)}))
    return pivots, steps


def _subtract(rows: list[_Row], holding: list[set[int]], pivot: int, column: int, i: int) -> tuple[float, float]:
    """Clear a column of row i with the pivot's row, and give the multiple that it took."""
    row = rows[i]
    multiple = row[column][0] / rows[pivot][column][0]
    for j, (entry, gross) in rows[pivot].items():
        old, old_gross = row.get(j, (0.0, 0.0))
        new, new_gross = old - multiple * entry, old_gross + abs(multiple) * gross
        if abs(new) > _CANCELLED * new_gross:
            row[j] = new, new_gross
            holding[j].add(i)
        else:
            row.pop(j, None)
            holding[j].discard(i)
    return multiple, abs(multiple)


class _Sums:
    """Back-substitution that knows what has cancelled. The rows in `given` start as `start`, or as the identity."""

    def __init__(self, size: int, given: np.ndarray, start: Floats | None = None) -> None:
        self.values = np.zeros((size, len(given) if start is None else start.shape[1]))
        self.values[given] = np.eye(len(given)) if start is None else start
        self._gross = np.abs(self.values)

    def put(self, row: int, terms: _Row) -> None:
        """Set a row to minus the sum of other rows, each times its term."""
        if terms:
            others, (weights, gross) = list(terms), np.array(list(terms.values())).T
            self._gross[row] = gross @ self._gross[others]
            self.values[row] = without_dust(-weights @ self.values[others], self._gross[row])

"""Solve with a sparse LU factor for thousands of right sides, which SuperLU itself does ten times more slowly."""

import numpy as np
from scipy.sparse.linalg import SuperLU

from allocation.support.arrays import Floats, Indices
from allocation.support.compiled import compiled
from allocation.support.compressed import Compressed, by_rows


class Substitution:
    def __init__(self, factor: SuperLU) -> None:
        self._lower, self._upper = by_rows(factor.L), by_rows(factor.U)
        self._rows, self._columns = np.argsort(factor.perm_r), factor.perm_c

    def solve(self, right: Floats, wanted: Indices) -> Floats:
        """The `wanted` rows of the solution, for each column of `right`, which is overwritten."""
        _substitute(self._lower, self._upper, self._rows, right)
        return np.asarray(right.take(self._rows[self._columns[wanted]], axis=0))


@compiled
def _substitute(lower: Compressed, upper: Compressed, rows: Indices, x: Floats) -> None:
    """A row of `lower` ends with its diagonal, which is 1, and a row of `upper` starts with its own."""
    size, count = x.shape
    for i in range(size):
        own = x[rows[i]]
        for p in range(lower.starts[i], lower.starts[i + 1] - 1):
            other, entry = x[rows[lower.places[p]]], lower.values[p]
            for c in range(count):
                own[c] -= entry * other[c]
    for i in range(size - 1, -1, -1):
        own, diagonal = x[rows[i]], upper.values[upper.starts[i]]
        for p in range(upper.starts[i] + 1, upper.starts[i + 1]):
            other, entry = x[rows[upper.places[p]]], upper.values[p]
            for c in range(count):
                own[c] -= entry * other[c]
        for c in range(count):
            own[c] /= diagonal

"""The optimality system of a large problem, by one sparse factorisation.

With B the balances in the whitened errors and C in the unmeasured variables, the system is [[BB', C], [C', 0]].
Adding CC' to its first block leaves the multipliers as they are, since C' annuls them. If each unmeasured variable
is then eliminated after the balances that hold it, no pivoting is needed, and a pivot is zero exactly where a
balance repeats earlier ones or an unmeasured variable is not determined. Those are left out.
"""

from functools import cached_property

import numpy as np
import qdldl
from scipy import sparse

from allocation.arrays import Floats, Indices, Matrix, divide, scale_columns, scale_rows, squares, stack
from allocation.reconciliation import ldl

_CLEAR_PIVOT = 1e-6
_ZERO_PIVOT = 1e-10
_LOST_PIVOT = 1e-14


class SparseFactor:
    def __init__(self, measured: Matrix, unmeasured: Matrix) -> None:
        self._measured, self._unmeasured = measured, unmeasured
        self._count, extra = unmeasured.shape
        self._order = _elimination_order(measured, unmeasured)
        self._signs = np.where(self._order < self._count, 1.0, -1.0)

        kept = self._factor(measured, unmeasured, np.full(len(self._order), _CLEAR_PIVOT)) != 0
        if not kept.all():
            # Unequal uncertainties also give small pivots, so judge rank with the weights taken out.
            kept = self._factor(*_equilibrate(measured, unmeasured), np.full(len(kept), _ZERO_PIVOT)) != 0
            if ((self._factor(measured, unmeasured, np.where(kept, _LOST_PIVOT, np.inf)) != 0) != kept).any():
                raise np.linalg.LinAlgError("the uncertainties differ by too many orders of magnitude")
        self.dof = int(self._signs[kept].sum())

        undetermined = self._order[~kept & (self._signs < 0)] - self._count
        push = np.zeros((extra, 2))
        push[undetermined] = np.random.default_rng(0).standard_normal((len(undetermined), 2))
        self.null_directions: Floats = push - self.solve(unmeasured @ push)[1] if len(undetermined) else push

    def _factor(self, measured: Matrix, unmeasured: Matrix, floors: Floats) -> Floats:
        system = sparse.block_array(
            [[measured @ measured.T + unmeasured @ unmeasured.T, unmeasured], [unmeasured.T, None]], format="csr"
        )
        upper = sparse.triu(system[self._order][:, self._order], format="csc")
        starts, rows = upper.indptr.astype(np.intp), upper.indices.astype(np.intp)
        parent, self._starts = ldl.analyse(starts, rows)
        self._rows, self._values, self._reciprocals = ldl.factor(
            starts, rows, upper.data, parent, self._starts, self._signs, floors
        )
        return self._reciprocals

    def _solve(self, right: Floats) -> Floats:
        work = np.ascontiguousarray(right[self._order] if right.ndim == 2 else right[self._order, None])
        ldl.solve(self._starts, self._rows, self._values, self._reciprocals, work)
        result = np.empty_like(work)
        result[self._order] = work
        return result.reshape(right.shape)

    def solve(self, residual: Floats) -> tuple[Floats, Floats]:
        measured, unmeasured, count = self._measured, self._unmeasured, self._count
        x = self._solve(np.concatenate([residual, np.zeros((unmeasured.shape[1], *residual.shape[1:]))]))
        # One round of refinement wins back the digits that forming BB' loses.
        stray = unmeasured.T @ x[:count]
        rest = residual - measured @ (measured.T @ x[:count]) - unmeasured @ (x[count:] + stray)
        x += self._solve(np.concatenate([rest, -stray]))
        return x[:count], x[count:]

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        return ldl.selected_inverse(self._starts, self._rows, self._values, self._reciprocals)

    def quadratic(self, on_balances: Matrix, on_unmeasured: Matrix) -> Floats:
        columns = stack([on_balances, on_unmeasured])
        ordered = columns[self._order].tocsc()
        ordered.eliminate_zeros()
        ordered.sort_indices()
        starts, rows = ordered.indptr.astype(np.intp), ordered.indices.astype(np.intp)
        forms = ldl.quadratic_forms(self._starts, self._rows, *self._inverse, starts, rows, ordered.data)
        off_pattern = np.flatnonzero(np.isnan(forms))
        for first in range(0, len(off_pattern), 64):
            chunk = off_pattern[first : first + 64]
            block = columns[:, chunk].toarray()
            forms[chunk] = (block * self._solve(block)).sum(0)
        return forms + squares(on_unmeasured, 0)  # the second term undoes the added CC'


def _equilibrate(measured: Matrix, unmeasured: Matrix) -> tuple[Matrix, Matrix]:
    both = stack([measured, unmeasured], axis=1)
    for _ in range(8):  # Ruiz's iteration
        both = scale_columns(both, divide(1, abs(both).max(axis=0).toarray() ** 0.5))
        both = scale_rows(both, divide(1, abs(both).max(axis=1).toarray() ** 0.5))
    both = scale_rows(both, divide(1, squares(both, 1) ** 0.5))
    return both[:, : measured.shape[1]], both[:, measured.shape[1] :]


def _elimination_order(measured: Matrix, unmeasured: Matrix) -> Indices:
    """Balances by approximate minimum degree; each unmeasured variable straight after its last balance."""
    count = measured.shape[0]
    touches = (stack([measured, unmeasured], axis=1) != 0).astype(float)
    pattern = touches @ touches.T + sparse.eye_array(count)
    place = np.argsort(qdldl.Solver(sparse.csc_matrix(pattern)).factors()[2])
    entries = unmeasured.tocoo()
    after = np.full(unmeasured.shape[1], -1.0)
    np.maximum.at(after, entries.col, place[entries.row])
    return np.argsort(np.concatenate([place, after + 0.5]), kind="stable")

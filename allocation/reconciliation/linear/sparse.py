"""The linearisation of a large problem, by one sparse factorisation of its optimality system.

A pivot is zero exactly where a balance repeats earlier ones or an unmeasured variable is not determined. Those are
left out.
"""

from functools import cached_property

import numpy as np

from allocation.reconciliation.linear import ldl, system
from allocation.reconciliation.linear.linearisation import Linearisation, natural_units
from allocation.reconciliation.linear.structure import Structure
from allocation.support.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    divide,
    scale_columns,
    scale_rows,
    selector,
    squares,
    stack,
    to_dense,
)
from allocation.support.compressed import Compressed, as_rows, by_rows, gather

_CLEAR_PIVOT = 1e-6  # as shares of the diagonal
_ZERO_PIVOT = 1e-10
_LOST_PIVOT = 1e-14
_OF_UNIT = 0.05  # so that an unmeasured variable's variance counts down to 5e-15 of its unit's: twenty roundings
_EXACT = 1e-14  # of the residual: refinement would do no better


class SparseLinearisation(Linearisation):
    dense = False

    def __init__(self, jacobian: Compressed, root: Compressed, unmeasured: Indices, structure: Structure) -> None:
        self.columns, self._root, self._structure, self._count = jacobian, root, structure, jacobian.width
        self._transposed, self.root, self.unmeasured = self.jacobian.T, as_rows(root, False), unmeasured
        measured, spread = system.of_measured(structure, jacobian, root)
        self._units, spread = (
            natural_units(self._transposed[unmeasured].T, spread) if len(unmeasured) else (np.zeros(0), spread)
        )
        self._precision = divide(1, spread, 1)

        kept = self._factor(measured, self._units, _CLEAR_PIVOT)
        if not kept[np.append(spread > 0, np.ones(len(unmeasured), dtype=bool))].all():
            kept = self._rank_unweighted()
            floors = np.where(kept, _LOST_PIVOT, np.inf)
            if (self._factor(system.of_measured(structure, jacobian, root)[0], self._units, floors) != kept).any():
                raise np.linalg.LinAlgError("the uncertainties differ by too many orders of magnitude")
        self.dof = int(kept[: self._count].sum() - kept[self._count :].sum())

        null = None
        if len(undetermined := np.flatnonzero(~kept[self._count :])):
            null = np.zeros((len(unmeasured), 2))
            null[undetermined] = np.random.default_rng(0).standard_normal((len(undetermined), 2))
            null -= self._refined(self._absorbing.T @ null)[0][self._count :]
        self._set_null_directions(null, self._units)

    @cached_property
    def _absorbing(self) -> Matrix:
        """C, transposed."""
        return scale_rows(self._transposed[self.unmeasured], self._units)

    def _factor(self, values: Floats, units: Floats, floors: Floats | float) -> Mask:
        """Which balances, then which unmeasured variables, have a pivot. `values` are those of the measured part."""
        place, columns = self._structure.place, self._structure.columns
        system.add_unmeasured(self._structure, self.columns, self.unmeasured, units, values)
        signs, least = np.ones(len(place)), np.empty(len(place))
        signs[place[self._count :]], least[place] = -1, floors
        diagonal = values[columns.starts[:-1]]
        least *= np.where(diagonal > 0, diagonal, 1)
        self._values, self._reciprocals = values, ldl.factor(columns, values, signs, least)
        return np.asarray(self._reciprocals[place] != 0)

    def _rank_unweighted(self) -> Mask:
        """Unequal uncertainties also give small pivots, so rank is judged with the weights taken out (by Ruiz)."""
        both = stack([self.jacobian @ self.root, self._absorbing.T], axis=1)
        both = abs(scale_rows(both, np.sqrt(self._precision)))
        scale = np.ones(both.shape[1])
        for _ in range(8):
            step = divide(1, both.max(axis=0).toarray() ** 0.5)
            both, scale = scale_columns(both, step), scale * step
            both = scale_rows(both, divide(1, both.max(axis=1).toarray() ** 0.5))
        root = self._root._replace(values=self._root.values * scale[self._root.places])
        measured = system.of_measured(self._structure, self.columns, root)[0]
        return self._factor(measured, self._units * scale[root.width :], _ZERO_PIVOT)

    def _solve(self, right: Floats) -> Floats:
        place, columns = self._structure.place, self._structure.columns
        work = np.empty(right.shape)
        work[place] = right
        (ldl.solve if right.ndim == 1 else ldl.solve_many)(columns, self._values, self._reciprocals, work)
        return work[place]

    def _refined(self, residual: Floats) -> tuple[Floats, Floats, Floats]:
        """The multipliers with the unmeasured variables' part after them, and the errors and change that they give.

        Where squaring has lost digits, one round of refinement wins them back.
        """
        x = self._solve(np.concatenate([residual, np.zeros((len(self.unmeasured), *residual.shape[1:]))]))
        errors, change, stray = self._following(x)
        rest = residual + self.jacobian @ change - (self._absorbing.T @ stray if len(stray) else 0)
        if (self._precision @ rest**2 + (stray**2).sum(axis=0) > _EXACT**2 * (self._precision @ residual**2)).any():
            x += self._solve(np.concatenate([rest, -stray]))
            errors, change, _ = self._following(x)
        return x, errors, change

    def _following(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The errors, the change, and C' times the multipliers, which should be zero."""
        pull = self._transposed @ x[: self._count]
        errors = -(self._root_transposed @ pull)
        change = self.root @ errors
        change[self.unmeasured] -= scale_rows(x[self._count :], self._units)
        return errors, change, scale_rows(pull[self.unmeasured], self._units)

    @cached_property
    def _root_transposed(self) -> Matrix:
        return self.root.T

    @cached_property
    def _inverse(self) -> Floats:
        return ldl.selected_inverse(self._structure.columns, self._values, self._reciprocals)

    def _quadratic(self, vectors: Matrix) -> Floats:
        """h' inverse h for each row h. Its columns are the balances and perhaps then the unmeasured variables."""
        place = self._structure.place
        rows = vectors.tocsr()
        ordered = type(rows)((rows.data.copy(), place[rows.indices], rows.indptr), (rows.shape[0], len(place)))
        ordered.eliminate_zeros()
        forms = ldl.quadratic_forms(self._structure.columns, self._inverse, by_rows(ordered))
        off_pattern = np.flatnonzero(np.isnan(forms))
        for first in range(0, len(off_pattern), 64):
            chunk = off_pattern[first : first + 64]
            block = ordered[chunk].toarray().T[place]
            forms[chunk] = (block * self._solve(block)).sum(0)
        return forms

    @cached_property
    def _lengths(self) -> Floats:
        return gather(self.columns.holding(self.columns.values**2), self._precision)

    @cached_property
    def _by_variable(self) -> tuple[Floats, Floats, Floats]:
        return system.variances(self._structure, self.columns, self._root, self._inverse, self._lengths)

    @cached_property
    def basis(self) -> Floats:
        projector = -self.adjust(to_dense(self.jacobian @ self.root))[1]
        return np.asarray(np.linalg.eigh(projector)[1][:, len(projector) - self.dof :])

    def multipliers(self, residual: Floats) -> Floats:
        return self._refined(residual)[0][: self._count]

    def adjust(self, residual: Floats) -> tuple[Floats, Floats]:
        _, errors, change = self._refined(residual)
        return change, errors

    def information(self, signatures: Matrix) -> Floats:
        information = self._quadratic(signatures.T)
        return np.where(information > 1e-11 * (self._precision @ (signatures * signatures)), information, 0)

    def _variance(self, functions: Matrix | None) -> tuple[Floats, Floats]:
        """An unmeasured variable's entry in the inverse is minus its variance, less 1 for the added C C'."""
        before, adjusted, _ = self._by_variable
        variance, own = before - adjusted, self._structure.columns.starts[self._structure.place[self._count :]]
        before = before.copy()
        before[self.unmeasured] = _OF_UNIT * self._units**2
        variance[self.unmeasured] = -(self._inverse[own] + 1) * self._units**2
        if functions is None:
            return variance, before
        rows = functions.T.tocsr()
        mixed = np.flatnonzero(np.diff(rows.indptr) > 1)
        weights = rows * rows
        variance, before = weights @ variance, weights @ before
        if len(mixed):
            errors, direct = rows[mixed] @ self.root, scale_columns(rows[mixed][:, self.unmeasured], self._units)
            vectors = stack([errors @ (self._root_transposed @ self._transposed), direct], axis=1)
            variance[mixed] = squares(errors, 1) - self._quadratic(vectors) - squares(direct, 1)
            before[mixed] = squares(errors, 1) + _OF_UNIT * squares(direct, 1)
        return variance, before

    @cached_property
    def redundant(self) -> Mask:
        redundant = self._by_variable[2] > 1e-11 * self._lengths
        if len(others := np.flatnonzero(np.diff(self._root.starts) == 0)):
            redundant[others] = self.information(self.jacobian @ selector(others, len(redundant), False)) > 0
        return np.asarray(redundant)

    @property
    def adjustment_variance(self) -> Floats:
        return self._by_variable[1]

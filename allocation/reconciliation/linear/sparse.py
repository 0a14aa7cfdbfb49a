"""The linearisation of a large problem, by one sparse factorisation of its optimality system.

A pivot is zero exactly where a balance repeats earlier ones or an unmeasured variable is not determined. Those are
left out. Unequal uncertainties give small pivots too, so unless every pivot is clear, the rank is taken from the
network with the weights left out. A few trial solves then check the factor, and `doubt` says how they went.
"""

from copy import copy
from functools import cached_property

import numpy as np

from allocation.reconciliation.linear import ldl, system
from allocation.reconciliation.linear.linearisation import Chord, Linearisation, natural_units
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
_CHECKED_PIVOT = 1e-9  # where the trials follow in any case
_ZERO_PIVOT = 1e-10
_LOST_PIVOT = 1e-14
_TRIALS = 3
_CLOSED, _POLISHED = 1e-10, 1e-6  # of a standard deviation
SURE, USABLE = 1e12, 1e15  # of `doubt`: at the first, the variances are good to four digits at the very least
_OF_UNIT = 0.05  # so that an unmeasured variable's variance counts down to 5e-15 of its unit's: twenty roundings
_EXACT = 1e-14  # of the residual: refinement would do no better


class SparseLinearisation(Linearisation):
    dense = False

    def __init__(
        self, jacobian: Compressed, root: Compressed, unmeasured: Indices, structure: Structure, units: Floats | None
    ) -> None:
        """`units` are those of the step before, if there was one."""
        self.columns, self._root, self._structure, self._count = jacobian, root, structure, jacobian.width
        self._transposed, self.root, self.unmeasured = self.jacobian.T, as_rows(root, False), unmeasured
        measured, self._spread = system.of_measured(structure, jacobian, root)
        self._set_units(units)
        floor = _CHECKED_PIVOT if len(unmeasured) else _CLEAR_PIVOT
        kept = self._factor(measured.copy() if len(unmeasured) else measured, self.units, floor)
        clear = kept[self._present].all()
        self._rough = True  # whether a solve needs refining even for a variance
        self.doubt = 0.0  # how far rounding errors may be magnified; infinite if the rank is wrong
        if len(unmeasured) or not clear:
            if not len(unmeasured):
                measured = system.of_measured(structure, jacobian, root)[0]
            kept = self._check(measured, kept if clear else self._rank_unweighted(), factored=bool(clear))
        self.dof = int(kept[: self._count].sum() - kept[self._count :].sum())
        if not 0 <= self.dof <= root.width:
            self.doubt = np.inf

        null = None
        if len(undetermined := np.flatnonzero(~kept[self._count :])):
            null = np.zeros((len(unmeasured), 2))
            null[undetermined] = np.random.default_rng(0).standard_normal((len(undetermined), 2))
            null -= self._refined(self._absorbing.T @ null)[0][self._count :]
            null = np.where(np.abs(null) > 1e-9, null, 0)
            # An undetermined variable that moves too little to be told from rounding would pass for determined.
            moved, gross = self._absorbing.T @ null, abs(self._absorbing).T @ np.abs(null)
            if (np.abs(moved) > 1e-6 * gross).any():
                self.doubt = max(self.doubt, USABLE)
        self._set_null_directions(null)

    def _set_units(self, units: Floats | None) -> None:
        self.units, spread, lengths = np.zeros(0), self._spread, np.zeros(0)
        if len(self.unmeasured):
            columns = self._transposed[self.unmeasured]
            self.units = natural_units(columns.T, spread)[0] if units is None else units
            self._absorbing = scale_rows(columns, self.units)  # C, transposed
            squared = self._absorbing * self._absorbing
            spread, lengths = spread + squared.sum(axis=0), squared.sum(axis=1)
        self._precision, self._present = divide(1, spread, 1), np.append(spread, lengths) > 0

    def _check(self, measured: Floats, kept: Mask, factored: bool) -> Mask:
        """Factor with this rank, in better units each time, until the trials pass."""
        for attempt in range(4):
            found = kept
            if attempt or not factored:
                found = self._factor(measured.copy(), self.units, np.where(kept, _LOST_PIVOT, np.inf))
            doubt, spreads = self._trials(found)
            self.doubt = doubt if (found == kept).all() else np.inf
            lost = (kept & ~found)[self._count :]
            if self.doubt <= SURE or attempt == 3 or not (lost | (spreads > 3)).any():
                break
            # A small flow that is the difference of large ones is as uncertain as they are, and so is its unit.
            self._set_units(self.units * np.where(lost, 1e4, np.clip(np.nan_to_num(spreads, nan=1), 1, 1e6)))
        return kept

    def _trials(self, kept: Mask) -> tuple[float, Floats]:
        """The `doubt`, and each unmeasured variable's standard deviation in its unit.

        A pivot that should have been zero shows as a huge answer to a random question. One that should not shows as
        an imbalance of random errors that is left open, and the first figure is then infinite.
        """
        random, count = np.random.default_rng(0), self._count
        scale = np.append(np.sqrt(self._precision), np.ones(len(self.unmeasured)))
        condition = np.abs(self._solve(random.standard_normal(len(scale)) / scale) / scale).max(initial=0)
        pivot = 1 / np.abs(self._reciprocals[self._structure.place] / scale**2).max(initial=1)
        moved = random.standard_normal((len(self.unmeasured), _TRIALS)) * ~kept[count:, None]
        residual = self.jacobian @ (self.root @ random.standard_normal((self._root.width, _TRIALS)))
        if len(moved):
            residual += self._absorbing.T @ moved
        x, _, change = self._refined(residual)
        rough = self._refined(residual[:, 0], again=False)[0]
        self._rough = not np.abs((rough - x[:, 0]) / scale).max(initial=0) < _POLISHED
        closed = np.abs((residual + self.jacobian @ change) * scale[:count, None]).max(initial=0) <= _CLOSED
        doubt = self._magnification(float(condition), pivot) if closed and condition >= 0 else np.inf
        return doubt, np.sqrt(squares(x[count:], 1) / _TRIALS)

    def _magnification(self, condition: float, pivot: float) -> float:
        """Of rounding errors in the variances. The selected inverse loses the smallest pivot's digits again."""
        return condition / pivot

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
        """With each column at length one, a network's balances are its incidence matrix whatever its flows are."""
        scale = divide(1, np.sqrt(squares(self.jacobian @ self.root, 0)))
        root = self._root.holding(self._root.values * scale[self._root.places])
        lengths = np.sqrt(squares(self._transposed[self.unmeasured], 1))
        measured = system.of_measured(self._structure, self.columns, root)[0]
        return self._factor(measured, divide(1, lengths), _ZERO_PIVOT)

    def _solve(self, right: Floats) -> Floats:
        place, columns = self._structure.place, self._structure.columns
        work = np.empty(right.shape)
        work[place] = right
        (ldl.solve if right.ndim == 1 else ldl.solve_many)(columns, self._values, self._reciprocals, work)
        return work[place]

    def _refined(self, residual: Floats, again: bool = True) -> tuple[Floats, Floats, Floats]:
        """The multipliers with the unmeasured variables' part after them, and the errors and change that they give.

        Where squaring has lost digits, one round of refinement wins them back.
        """
        x = self._solve(np.concatenate([residual, np.zeros((len(self.unmeasured), *residual.shape[1:]))]))
        errors, change, stray = self._following(x)
        if not again:
            return x, errors, change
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
        change[self.unmeasured] -= scale_rows(x[self._count :], self.units)
        return errors, change, scale_rows(pull[self.unmeasured], self.units)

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

    def propagate(self, errors: Floats) -> Floats:
        return errors + self._refined(self.jacobian @ errors, again=self._rough)[2]

    def chord(self, residual: Floats) -> Chord:
        """On this factor. Each step corrects the multipliers of the one before, so they lead to the same optimum."""
        x, moved, count = self._refined(residual)[0], copy(self), self._count

        def adjust(jacobian: Compressed, residual: Floats) -> Floats:
            x[count:], moved._transposed = 0, as_rows(jacobian, False)
            _, change, stray = moved._following(x)
            change[self.unmeasured] = -stray * self.units
            x[:] += self._solve(np.concatenate([residual + moved._transposed.T @ change, -stray]))
            return moved._following(x)[1]

        return adjust

    def information(self, signatures: Matrix) -> Floats:
        information = self._quadratic(signatures.T)
        return np.where(information > 1e-11 * (self._precision @ (signatures * signatures)), information, 0)

    def _variance(self, functions: Matrix | None) -> tuple[Floats, Floats]:
        """An unmeasured variable's entry in the inverse is minus its variance, less 1 for the added C C'."""
        before, adjusted, _ = self._by_variable
        variance, own = before - adjusted, self._structure.columns.starts[self._structure.place[self._count :]]
        before = before.copy()
        before[self.unmeasured] = _OF_UNIT * self.units**2
        variance[self.unmeasured] = -(self._inverse[own] + 1) * self.units**2
        if functions is None:
            return variance, before
        rows = functions.T.tocsr()
        mixed = np.flatnonzero(np.diff(rows.indptr) > 1)
        weights = rows * rows
        variance, before = weights @ variance, weights @ before
        if len(mixed):
            errors, direct = rows[mixed] @ self.root, scale_columns(rows[mixed][:, self.unmeasured], self.units)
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

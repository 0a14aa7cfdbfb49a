"""Least squares under linear balances: the step of the solver, and the source of every variance and test.

The variables are measured + root @ e + (a change in each unmeasured one), where root @ root.T is the covariance of
the measurements. The sum of squares of e is least. Exact values are zero rows of root, so nothing divides by a
variance.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from allocation.arrays import (
    Floats,
    Indices,
    Mask,
    Matrix,
    divide,
    is_dense,
    scale_columns,
    scale_rows,
    selector,
    squares,
)
from allocation.reconciliation.dense_factor import DenseFactor


class Factor(Protocol):
    """K = [[BB', C], [C', 0]], with B the balances in the errors e and C the balances in the unmeasured variables."""

    dof: int
    null_directions: Floats  # two random changes of the unmeasured variables that no balance notices

    def solve(self, residual: Floats) -> tuple[Floats, Floats]:
        """The two parts of K⁻¹ [residual, 0]."""

    def quadratic(self, on_balances: Matrix, on_unmeasured: Matrix) -> Floats:
        """h' K⁻¹ h for each column h of the two stacked."""


class Linearisation:
    def __init__(self, jacobian: Matrix, root: Matrix, unmeasured: Indices) -> None:
        self.jacobian, self.root, self.unmeasured = jacobian, root, unmeasured
        self.dense = is_dense(jacobian)
        in_errors, in_unmeasured = jacobian @ root, jacobian[:, unmeasured]
        spread = squares(in_errors, 1)
        self._units = _natural_units(in_unmeasured, spread)
        in_unmeasured = scale_columns(in_unmeasured, self._units)
        self._row_scale = divide(1, np.sqrt(spread + squares(in_unmeasured, 1)), 1)
        self._in_errors = scale_rows(in_errors, self._row_scale)
        self._factor = _factorise(self._in_errors, scale_rows(in_unmeasured, self._row_scale))
        self.dof = self._factor.dof

    def multipliers(self, residual: Floats) -> Floats:
        """P @ residual, where P inverts the covariance of the residuals that the unmeasured variables cannot absorb."""
        return np.asarray(scale_rows(self._factor.solve(scale_rows(residual, self._row_scale))[0], self._row_scale))

    def adjust(self, residual: Floats) -> tuple[Floats, Floats]:
        """The change of the variables that removes a residual (or each column of one), and its whitened errors."""
        multipliers, absorbed = self._factor.solve(scale_rows(residual, self._row_scale))
        errors = -(self._in_errors.T @ multipliers)
        change = self.root @ errors
        change[self.unmeasured] -= scale_rows(absorbed, self._units)
        return change, errors

    def information(self, signatures: Matrix) -> Floats:
        """f' P f for each column f: the inverse variance of the size of an error that adds f to the residual.

        It is 0 for an error that leaves no trace.
        """
        scaled = scale_rows(signatures, self._row_scale)
        nothing = selector(np.arange(0), len(self.unmeasured), self.dense) @ scaled[:0]
        information = self._factor.quadratic(scaled, nothing)
        return np.where(information > 1e-11 * squares(scaled, 0), information, 0)

    def variance(self, functions: Matrix) -> Floats:
        """The variance of each column's product with the reconciled values, or NaN where that is undetermined."""
        errors = self.root.T @ functions
        before = squares(errors, 0)
        direct = scale_rows(functions[self.unmeasured], self._units)
        variance = before - self._factor.quadratic(self._in_errors @ errors, direct)
        variance[variance < 1e-13 * before] = 0
        return np.where(self.determines(functions), variance, np.nan)

    def determines(self, functions: Matrix) -> Mask:
        null = self.null_directions
        return np.asarray((np.abs(functions.T @ null) <= 1e-7 * (abs(functions).T @ np.abs(null))).all(axis=1))

    @cached_property
    def null_directions(self) -> Floats:
        """Two random changes of the variables that the balances cannot see. All zero if everything is determined."""
        null = self._factor.null_directions
        directions = np.zeros((self.root.shape[0], 2))
        directions[self.unmeasured] = scale_rows(np.where(np.abs(null) > 1e-9, null, 0), self._units)
        return directions

    @cached_property
    def redundant(self) -> Mask:
        """Which variables the balances would determine without their own measurement."""
        return self.information(self.jacobian) > 0

    @cached_property
    def adjustment_variance(self) -> Floats:
        return self.information(self.jacobian @ (self.root @ self.root.T))


def _factorise(in_errors: Matrix, in_unmeasured: Matrix) -> Factor:
    if is_dense(in_errors):
        return DenseFactor(in_errors, in_unmeasured)
    from allocation.reconciliation.sparse_factor import SparseFactor  # small assets need not import the compiler

    return SparseFactor(in_errors, in_unmeasured)


def _natural_units(in_unmeasured: Matrix, spread: Floats) -> Floats:
    """For each unmeasured variable, the change that is one standard deviation of its tightest balance."""
    units = np.zeros(in_unmeasured.shape[1])
    weights = in_unmeasured * in_unmeasured
    for _ in range(4):  # a variable with no measurement in its balances takes its unit from its neighbours
        if units.all():
            return units
        reached = spread + weights @ units**2
        units = np.where(units > 0, units, divide(1, np.sqrt(weights.T @ divide(1, reached))))
    return np.where(units > 0, units, np.median(units[units > 0]) if units.any() else 1)

"""Least squares under linear balances: the step of the solver, and the source of every variance and test.

The variables are measured + root @ e + (a change in each unmeasured one), where root @ root.T is the covariance of
the measurements. The sum of squares of e is least. Exact values are zero rows of root, so nothing divides by a
variance. P inverts the covariance of the residuals that the unmeasured variables cannot absorb.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from allocation.support.arrays import Floats, Indices, Mask, Matrix, divide, to_dense
from allocation.support.compressed import Compressed, as_rows

Chord = Callable[[Compressed, Floats], Floats]  # from a later step's Jacobian and residual to its change


def natural_units(absorbing: Matrix, spread: Floats) -> tuple[Floats, Floats]:
    """For each unmeasured variable, the change that is one standard deviation of its tightest balance.

    `absorbing` has those variables' columns of the Jacobian, and `spread` is each balance's variance. That is also
    returned with the unmeasured variables' part, in those units.
    """
    squared, variances, reached = absorbing * absorbing, np.zeros(absorbing.shape[1]), spread
    for _ in range(4):  # a variable with no measurement in its balances takes its unit from its neighbours
        variances = np.where(variances, variances, divide(1, divide(1, reached) @ squared))
        reached = spread + squared @ variances
        if variances.all():
            return np.sqrt(variances), reached
    known = variances > 0
    variances[~known] = np.exp(np.log(variances[known]).sum() / max(known.sum(), 1))
    return np.sqrt(variances), spread + squared @ variances


class Linearisation(ABC):
    dense: bool
    columns: Compressed  # the Jacobian's
    root: Matrix
    unmeasured: Indices
    units: Floats  # of the unmeasured variables: about one standard deviation each
    dof: int
    null_directions: Floats  # two random changes of the variables that the balances cannot see; zero if there are none

    @cached_property
    def jacobian(self) -> Matrix:
        return as_rows(self.columns, self.dense).T

    @abstractmethod
    def multipliers(self, residual: Floats) -> Floats:
        """P @ residual."""

    @abstractmethod
    def adjust(self, residual: Floats) -> tuple[Floats, Floats]:
        """The change of the variables that removes a residual (or each column of one), and its whitened errors."""

    @abstractmethod
    def information(self, signatures: Matrix) -> Floats:
        """f' P f for each column f: the inverse variance of the size of an error that adds f to the residual.

        It is 0 for an error that leaves no trace.
        """

    @abstractmethod
    def _variance(self, functions: Matrix | None) -> tuple[Floats, Floats]:
        """That of `variance`, and the scale of its rounding error."""

    @property
    @abstractmethod
    def basis(self) -> Floats:
        """Orthonormal columns, one a degree of freedom, that span the whitened errors which the balances can see."""

    @property
    @abstractmethod
    def redundant(self) -> Mask:
        """Which variables the balances would determine without their own measurement."""

    @property
    @abstractmethod
    def adjustment_variance(self) -> Floats:
        """Of each measurement less its reconciled value."""

    @abstractmethod
    def chord(self, residual: Floats) -> Chord | None:
        """A cheap `adjust` for the steps after the one that removed `residual`, if there is one."""

    def normals(self, residual: Floats) -> Floats:
        """A residual (or each column of one) as independent standard normals, along `basis`."""
        return np.asarray(-self.basis.T @ self.adjust(residual)[1])

    def propagate(self, errors: Floats) -> Floats:
        """What each column of errors in the measurements leaves in the reconciled values."""
        return errors + self.adjust(self.jacobian @ errors)[0]

    def following_errors(self, first: int, count: int) -> tuple[Floats, Floats]:
        """Some columns of the root, and what each leaves in the reconciled values."""
        errors = to_dense(self.root[:, first : first + count])
        return errors, self.propagate(errors)

    def variance(self, functions: Matrix | None = None) -> Floats:
        """The variance of each column's product with the reconciled values, or by default of those values themselves.

        It is NaN where that is undetermined.
        """
        variance, before = self._variance(functions)
        variance[variance <= 1e-13 * before] = 0
        if not self.complete:
            variance[~(self.determined if functions is None else self.determines(functions))] = np.nan
        return variance

    def determines(self, functions: Matrix) -> Mask:
        if self.complete:
            return np.ones(functions.shape[1], dtype=bool)
        null = self.null_directions
        return np.asarray((np.abs(functions.T @ null) <= 1e-7 * (abs(functions).T @ np.abs(null))).all(axis=1))

    @cached_property
    def complete(self) -> bool:
        """Whether every variable is determined."""
        return not np.count_nonzero(self.null_directions)

    @cached_property
    def determined(self) -> Mask:
        return np.asarray((self.null_directions[:, 0] == 0) & (self.null_directions[:, 1] == 0))

    def _set_null_directions(self, in_units: Floats | None) -> None:
        self.null_directions = np.zeros((self.root.shape[0], 2))
        if in_units is not None:
            self.null_directions[self.unmeasured] = in_units * self.units[:, None]

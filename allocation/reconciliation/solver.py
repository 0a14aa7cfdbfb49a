"""The one estimator: least squares under the balances, by successive linearisation.

Errors are taken to be normal, with the stated covariance. Variances and tests read the last linearisation, so they
are exact for linear balances and first-order for bilinear ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocation.reconciliation import steps
from allocation.reconciliation.approach import approach
from allocation.reconciliation.balances import Balances
from allocation.reconciliation.errors import Covariance, Errors
from allocation.reconciliation.linear.dense import DenseLinearisation
from allocation.reconciliation.linear.linearisation import Linearisation
from allocation.reconciliation.linear.sparse import SparseLinearisation
from allocation.reconciliation.linear.structure import Structure, structure_of
from allocation.support.arrays import Floats, Indices, Mask, Matrix, divide, or_zero, selector, squares, to_dense
from allocation.support.compressed import as_rows

_MAX_STEPS = 300
_EXACT_DIRECTIONS = 2000  # with more measurements than this, seeded draws stand in for them
_DRAWS = 512


class NoSolution(ArithmeticError):
    """The solver cannot reach an optimum that it can vouch for."""


@dataclass(frozen=True)
class Problem:
    balances: Balances
    measured: Floats  # NaN where unmeasured
    errors: Errors
    start: Floats  # where to linearise first

    @cached_property
    def covariance(self) -> Covariance:
        return self.errors.covariance()

    @cached_property
    def root(self) -> Matrix:
        return as_rows(self.covariance.root, self.balances.dense)

    @cached_property
    def unmeasured(self) -> Indices:
        return np.isnan(self.measured).nonzero()[0]

    @cached_property
    def structure(self) -> Structure:
        return structure_of(self.balances, self.covariance.root, self.unmeasured)

    def linearise(self, values: Floats) -> tuple[Linearisation, Floats]:
        """The balances as linearised at `values`, and the measurements' imbalance in them."""
        residual, _, jacobian = self.balances.at(values)
        residual = steps.imbalance(residual, jacobian, self.measured, values)
        try:
            if self.balances.dense:
                return DenseLinearisation(jacobian, self.covariance.root, self.root, self.unmeasured), residual
            return SparseLinearisation(jacobian, self.covariance.root, self.unmeasured, self.structure), residual
        except np.linalg.LinAlgError as error:
            raise NoSolution(str(error)) from error

    def residual_near(self, values: Floats, linear: Linearisation) -> Floats:
        """The measurements' imbalance, in balances with the values and the derivatives given."""
        return steps.imbalance(self.balances.at(values).residual, linear.columns, self.measured, values)

    def with_zeros(self, variables: Indices) -> "Problem":
        """The same problem with some variables held at zero. Their measurements still count."""
        rows = selector(variables, len(self.measured), self.balances.dense).T
        return replace(self, balances=self.balances.with_rows(rows, np.zeros(len(variables))))


@dataclass(frozen=True)
class Doubt:
    """Independent errors, one a column, that the weights know nothing of: the uncertainty of a correction."""

    in_measured: Floats
    in_balances: Floats

    def joined(self, other: "Doubt | None") -> "Doubt":
        if other is None:
            return self
        return Doubt(np.hstack([self.in_measured, other.in_measured]), np.hstack([self.in_balances, other.in_balances]))


@dataclass(frozen=True)
class Solution:
    problem: Problem
    values: Floats  # undetermined ones hold one of the many values that fit
    chi_square: float
    linearisation: Linearisation
    doubt: Doubt | None = None

    @property
    def dof(self) -> int:
        return self.linearisation.dof

    @property
    def determined(self) -> Mask:
        return self.linearisation.determined

    @property
    def reconciled(self) -> Floats:
        return np.where(self.determined, self.values, np.nan)

    @cached_property
    def sigma(self) -> Floats:
        variance = self.linearisation.variance()
        return np.sqrt(variance if self.doubt is None else variance + squares(self.doubted[1], 1))

    def sigma_of(self, functions: Matrix) -> Floats:
        """The standard deviation of each column's product with the values; NaN where it is undetermined."""
        variance = self.linearisation.variance(functions)
        if self.doubt is not None:
            variance = variance + squares(functions.T @ self.doubted[1], 1)
        return np.sqrt(variance)

    @cached_property
    def z(self) -> Floats:
        """The measurement test: reading minus reconciled value, in its own standard deviations. NaN if unchecked."""
        spread = np.sqrt(self.linearisation.adjustment_variance)
        return divide(self.problem.measured - self.values, spread, np.nan)

    @cached_property
    def contradicted(self) -> Indices:
        """The balances that exact values keep from closing."""
        residual, scale, _ = self.problem.balances.at(self.values)
        if not np.count_nonzero(np.abs(residual) > 1e-8 * scale):
            return np.arange(0)
        scale += self.problem.balances.at(or_zero(self.problem.measured)).magnitude
        return np.flatnonzero(np.abs(residual) > 1e-8 * scale + 1e-12 * scale.max(initial=0))

    def variations(self, width: int) -> Iterator[tuple[Floats, Floats]]:
        """Errors of the measurements, and of the values that follow from them, in blocks of `width` columns.

        Summed over all columns, the square of any linear function's change is that function's variance: exactly for
        small problems, and within about 3% in the standard deviation for large ones.
        """
        root, linear = self.problem.root, self.linearisation
        if root.shape[1] <= _EXACT_DIRECTIONS:
            blocks = (to_dense(root[:, first : first + width]) for first in range(0, root.shape[1], width))
        else:
            random, counts = np.random.default_rng(0), [min(width, _DRAWS - n) for n in range(0, _DRAWS, width)]
            blocks = (root @ (2.0 * random.integers(0, 2, (n, root.shape[1])) - 1).T / _DRAWS**0.5 for n in counts)
        for raw in blocks:
            yield raw, linear.propagate(raw)
        if self.doubt is not None:
            yield self.doubted

    @cached_property
    def doubted(self) -> tuple[Floats, Floats]:
        assert self.doubt is not None
        raw = self.doubt.in_measured
        residual = self.linearisation.jacobian @ raw
        residual[: len(self.doubt.in_balances)] += self.doubt.in_balances
        return np.zeros_like(raw), raw + self.linearisation.adjust(residual)[0]


def solve(problem: Problem) -> Solution:
    balances, values = problem.balances, problem.start
    if balances.bilinear:
        known = problem.measured, problem.covariance, problem.unmeasured, problem.structure
        values = approach(balances.terms, balances.equals, values, *known)
    stride, last_step = 1.0, np.zeros(0)
    for _ in range(_MAX_STEPS):
        linear, residual = problem.linearise(values)
        change, errors = linear.adjust(residual)
        target = steps.target(problem.measured, values, change)
        scale = balances.at(target).magnitude
        step, longest = steps.relative(linear.columns, scale, values, target)
        if not np.isfinite(longest):
            break
        if not balances.bilinear or longest < steps.SETTLED:
            steps.sweep_dust(linear.columns, scale, problem.unmeasured, target)
            return Solution(problem, target, float(errors @ errors), linear)

        # Large residuals make the plain iteration overshoot to and fro; a shorter stride settles it.
        overshot = len(last_step) and step @ last_step < -0.7 * (last_step @ last_step)
        stride = max(stride / 2, 0.05) if overshot else min(stride * 1.2, 1.0)
        values, last_step = target if stride == 1 else values + stride * (target - values), step
    raise NoSolution(
        f"the component balances did not settle in {_MAX_STEPS} steps; look for a wild reading or analysis"
    )

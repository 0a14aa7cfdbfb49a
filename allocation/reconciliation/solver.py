"""The one estimator: least squares under the balances, by successive linearisation.

Errors are taken to be normal, with the stated covariance. Variances and tests read the last linearisation, so they
are exact for linear balances and first-order for bilinear ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocation.arrays import Floats, Indices, Mask, Matrix, divide, selector, squares, to_dense
from allocation.reconciliation.balances import Balances
from allocation.reconciliation.errors import Errors
from allocation.reconciliation.linearisation import Linearisation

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
    def root(self) -> Matrix:
        return self.errors.root(self.balances.dense)

    @cached_property
    def unmeasured(self) -> Indices:
        return np.flatnonzero(np.isnan(self.measured))

    def linearise(self, values: Floats) -> Linearisation:
        try:
            return Linearisation(self.balances.jacobian(values), self.root, self.unmeasured)
        except np.linalg.LinAlgError as error:
            raise NoSolution(str(error)) from error

    def residual_near(self, values: Floats, jacobian: Matrix) -> Floats:
        """The measurements' imbalance, in the balances as linearised at `values`."""
        return np.asarray(self.balances.residual(values) + jacobian @ np.nan_to_num(self.measured - values))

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

    @cached_property
    def determined(self) -> Mask:
        return np.asarray(~self.linearisation.null_directions.any(axis=1))

    @property
    def reconciled(self) -> Floats:
        return np.where(self.determined, self.values, np.nan)

    @cached_property
    def sigma(self) -> Floats:
        size = len(self.values)
        return self.sigma_of(selector(np.arange(size), size, self.linearisation.dense))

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
        balances = self.problem.balances
        scale = balances.magnitude(self.values) + balances.magnitude(np.nan_to_num(self.problem.measured))
        return np.flatnonzero(np.abs(balances.residual(self.values)) > 1e-8 * scale + 1e-12 * scale.max(initial=0))

    def variations(self, width: int) -> Iterator[tuple[Floats, Floats]]:
        """Errors of the measurements, and of the values that follow from them, in blocks of `width` columns.

        Summed over all columns, the square of any linear function's change is that function's variance: exactly for
        small problems, and within about 3% in the standard deviation for large ones.
        """
        root, linear = self.problem.root, self.linearisation
        exact = root.shape[1] <= _EXACT_DIRECTIONS
        count = root.shape[1] if exact else _DRAWS
        random = np.random.default_rng(0)
        for first in range(0, count, width):
            if exact:
                raw = to_dense(root[:, first : first + width])
            else:
                signs = 2.0 * random.integers(0, 2, (min(width, count - first), root.shape[1])) - 1
                raw = root @ signs.T / np.sqrt(count)
            yield raw, raw + linear.adjust(linear.jacobian @ raw)[0]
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
    values = problem.start
    stride, last_step = 1.0, np.zeros(0)
    for _ in range(_MAX_STEPS):
        linear = problem.linearise(values)
        base = np.where(np.isnan(problem.measured), values, problem.measured)
        change, errors = linear.adjust(problem.residual_near(values, linear.jacobian))
        # What cancels to within rounding is zero, and must not show as a negative flow or a new constraint.
        target = np.where(np.abs(base + change) > 1e-11 * np.abs(base), base + change, 0.0)
        if not np.isfinite(target).all():
            break

        scale = problem.balances.magnitude(target)
        weights = abs(linear.jacobian).T @ divide(1, scale + 1e-4 * scale.max(initial=0))
        step = (target - values) * weights
        if not problem.balances.bilinear or np.abs(step).max() < 1e-10:
            return Solution(problem, _without_dust(target, linear, scale), float(errors @ errors), linear)

        # Large residuals make the plain iteration overshoot to and fro; a shorter stride settles it.
        overshot = len(last_step) and step @ last_step < -0.7 * (last_step @ last_step)
        stride = max(stride / 2, 0.05) if overshot else min(stride * 1.2, 1.0)
        values, last_step = target if stride == 1 else values + stride * (target - values), step
    raise NoSolution(
        f"the component balances did not settle in {_MAX_STEPS} steps; look for a wild reading or analysis"
    )


def _without_dust(values: Floats, linear: Linearisation, scale: Floats) -> Floats:
    """Unmeasured values whose whole effect on the balances is rounding error become zero."""
    effect = np.abs(values) * np.sqrt(squares(linear.jacobian, 0))
    dust = np.zeros(len(values), dtype=bool)
    dust[linear.unmeasured] = True
    return np.where(dust & (effect > 0) & (effect < 1e-13 * scale.max(initial=0)), 0.0, values)

"""The one estimator: least squares under the balances, by successive linearisation.

Errors are taken to be normal, with the stated covariance. Variances and tests read the last linearisation, so they
are exact for linear balances and first-order for bilinear ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allocation.reconciliation import steps
from allocation.reconciliation.balances import Balances, Point
from allocation.reconciliation.errors import Errors
from allocation.reconciliation.linear.dense import DenseLinearisation
from allocation.reconciliation.linear.linearisation import Chord, Linearisation
from allocation.support.arrays import Floats, Indices, Mask, Matrix, divide, or_zero, selector, squares
from allocation.support.compressed import Compressed, by_rows, combine

_MAX_STEPS = 300
_NEAR, _FAR = 1e-7, 0.3  # after a step between these, a few cheap ones follow
_MAX_TURNS = 20  # steps after which pipes keep their directions, since one with no flow could turn for ever
_EXACT_DIRECTIONS = 2000  # with more measurements than this, seeded draws stand in for them
_DRAWS = 512
_MOST_CELLS = 40_000_000  # of the dense matrices that stand in for a doubtful sparse factor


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
    def _root_rows(self) -> Compressed:
        return by_rows(self.root)

    @cached_property
    def unmeasured(self) -> Indices:
        return np.isnan(self.measured).nonzero()[0]

    def linearise(
        self, values: Floats, point: Point | None = None, before: Linearisation | None = None
    ) -> tuple[Linearisation, Floats]:
        """The balances as linearised at `values`, and the measurements' imbalance in them."""
        residual, _, jacobian = point or self.balances.at(values)
        residual = residual + combine(jacobian, or_zero(self.measured - values))
        try:
            if self.balances.dense:
                return DenseLinearisation(jacobian, self.root, self.unmeasured), residual
            return self._large(jacobian, before), residual
        except np.linalg.LinAlgError as error:
            raise NoSolution(str(error)) from error

    def _large(self, jacobian: Compressed, before: Linearisation | None) -> Linearisation:
        """The sparse factor, unless it is in doubt and the slower method fits in memory."""
        # Only a large problem imports the compiler.
        from allocation.reconciliation.linear.explicit import ExplicitLinearisation
        from allocation.reconciliation.linear.sparse import SURE, USABLE, SparseLinearisation
        from allocation.reconciliation.linear.structure import structure_of

        structure = structure_of(self.balances, self._root_rows, self.unmeasured)
        size, errors = self.root.shape
        kind = ExplicitLinearisation if 5 * errors <= size and 5 * errors * size <= _MOST_CELLS else SparseLinearisation
        quick = kind(jacobian, self._root_rows, self.unmeasured, structure, before.units if before else None)
        if quick.doubt <= SURE:
            return quick
        if size * max(errors, quick.dof) <= _MOST_CELLS:
            return DenseLinearisation(jacobian, self.root, self.unmeasured)
        if quick.doubt <= USABLE:
            return quick
        raise NoSolution(
            "the flows or their uncertainties differ by too many orders of magnitude for a network this large; "
            "look for a wild reading, or split the asset"
        )

    def residual_near(self, values: Floats, linear: Linearisation) -> Floats:
        """The measurements' imbalance, in balances with the values and the derivatives given."""
        residual = self.balances.following(values).at(values).residual
        return residual + combine(linear.columns, or_zero(self.measured - values))

    def with_zeros(self, variables: Indices) -> "Problem":
        """The same problem with some variables held at zero. Their measurements still count."""
        rows = selector(variables, len(self.measured), self.balances.dense).T
        return replace(self, balances=self.balances.with_rows(rows, np.zeros(len(variables))))


@dataclass(frozen=True)
class Doubt:
    """Independent errors, one a column, that the weights know nothing of: the uncertainty of a correction.

    `in_readings` is what each leaves in a figure that goes by a raw reading. By default that is nothing.
    """

    in_measured: Floats
    in_balances: Floats
    in_readings: Floats | None = None

    @property
    def read(self) -> Floats:
        return np.zeros_like(self.in_measured) if self.in_readings is None else self.in_readings

    def joined(self, other: "Doubt | None") -> "Doubt":
        if other is None:
            return self
        pairs = (self.in_measured, other.in_measured), (self.in_balances, other.in_balances), (self.read, other.read)
        return Doubt(*map(np.hstack, pairs))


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
            yield from (linear.following_errors(first, width) for first in range(0, root.shape[1], width))
        else:
            random, counts = np.random.default_rng(0), [min(width, _DRAWS - n) for n in range(0, _DRAWS, width)]
            blocks = (root @ (2.0 * random.integers(0, 2, (n, root.shape[1])) - 1).T / _DRAWS**0.5 for n in counts)
            yield from ((raw, linear.propagate(raw)) for raw in blocks)
        if self.doubt is not None:
            yield self.doubted

    @cached_property
    def doubted(self) -> tuple[Floats, Floats]:
        assert self.doubt is not None
        raw = self.doubt.in_measured
        residual = self.linearisation.jacobian @ raw
        residual[: len(self.doubt.in_balances)] += self.doubt.in_balances
        return self.doubt.read, raw + self.linearisation.adjust(residual)[0]


def solve(problem: Problem, within: float = 0) -> Solution:
    """For a rough answer, it stops at a step that moves no balance by as much as `within` of its terms."""
    values, unread = problem.start, np.isnan(problem.measured)
    stride, last_step, last, point, linear = 1.0, np.zeros(0), np.inf, None, None
    for number in range(_MAX_STEPS):
        if number < _MAX_TURNS and (turned := problem.balances.following(values)) is not problem.balances:
            problem, last = replace(problem, balances=turned), np.inf
        if (balances := problem.balances).mixing:
            values, point = balances.mixing.mixed(values, balances.equals), None
        linear, residual = problem.linearise(values, point, linear)
        change, errors = linear.adjust(residual)
        target = steps.target(np.where(unread, values, problem.measured), change)
        point = balances.at(target)
        step = (target - values) * (weights := steps.weights(linear.columns, point.magnitude))
        if not np.isfinite(longest := np.abs(step).max(initial=0)):
            break
        if not balances.bilinear or longest < within or steps.settled(longest, last):
            steps.sweep_dust(linear.columns, point.magnitude, problem.unmeasured, target)
            return Solution(problem, target, float(errors @ errors), linear)

        # Large residuals make the plain iteration overshoot to and fro; a shorter stride settles it.
        overshot = len(last_step) and step @ last_step < -0.7 * (last_step @ last_step)
        stride = max(stride / 2, 0.05) if overshot else min(stride * 1.2, 1.0)
        values, point = (target, point) if stride == 1 else (values + stride * (target - values), None)
        last_step, last = step, longest
        near = longest < _FAR or linear.dense  # a dense chord keeps nothing of the step before, and serves from afar
        if stride == 1 and longest > _NEAR and near and not within and (chord := linear.chord(residual)):
            (values, point, last), last_step = _approach(problem, chord, weights, values, point, last), np.zeros(0)
    raise NoSolution(
        f"the component balances did not settle in {_MAX_STEPS} steps; look for a wild reading or analysis"
    )


def _approach(
    problem: Problem, chord: Chord, weights: Floats, values: Floats, point: Point | None, last: float
) -> tuple[Floats, Point | None, float]:
    """Take cheap steps for as long as they shrink quickly. Only a full step can then say that this is the optimum."""
    balances, unread, expected = problem.balances, np.isnan(problem.measured), last
    while expected > steps.NEARLY / 10:
        if balances.mixing:
            values, point = balances.mixing.mixed(values, balances.equals), None
        residual, _, jacobian = point or balances.at(values)
        base = np.where(unread, values, problem.measured)
        target = steps.target(base, chord(jacobian, residual + combine(jacobian, base - values)))
        if not (longest := (np.abs(target - values) * weights).max()) < last / 3:
            break
        values, point, expected, last = target, None, longest * longest / last, longest
    return values, point, last

"""Fit the separators' model to a reconciled day.

The open variables are chosen so that each stage's vapour and liquid are the flash of their sum, apart from errors in
the log ratios. Those errors are the least, in their standard deviations, with which the balances still close. The
measurements' errors and the model's are then carried through that choice to first order. All matrices are dense.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from allocation.fluids.equilibrium import NEXT_TO_NONE, Partition, vapour_share
from allocation.fluids.libraries import Phase
from allocation.fluids.solution import FilledSolution, Misfit
from allocation.fluids.train import Train
from allocation.reconciliation.network import Network
from allocation.reconciliation.solver import Doubt, Solution
from allocation.support.arrays import Floats, Indices, Mask, divide, to_dense
from allocation.support.compressed import as_rows

_MOST_STEPS, _PATIENCE = 60, 30
_LONGEST_STEP, _WILDEST = 1.5, 25.0  # in a log ratio
_SETTLED, _CLOSED, _SLACK = 1e-8, 1e-7, 1e-9  # of the largest flow
_RANK_TOLERANCE = 1e-10
_FIXED_SIGMA = 0.01  # relative, by which a feed's fixed composition gives way
_WATER_IN_OIL, _WATER_IN_OIL_SIGMA = -7.0, 3.0


class LeftOpen(ArithmeticError):
    """The model cannot say what these streams carry either."""

    def __init__(self, streams: Indices) -> None:
        self.streams = streams


class NoFit(ArithmeticError):
    """No error of the model lets the balances close. `only` is each stage's phase, if it has one alone."""

    def __init__(self, only: list[Phase | None]) -> None:
        self.only = only


class _Split(NamedTuple):
    """At a stage, `first` and `second` share a component by a log ratio, which errs by `root` @ the model's errors."""

    first: list[int]
    second: list[int]
    partition: Partition
    root: Floats


class Fit:
    """Gauss-Newton steps in the `free` variables, which cost nothing, and in `pulls`, whose squares are the cost.

    The pulls are the model's errors, then the moves of the analyses.
    """

    def __init__(
        self, network: Network, train: Train, balanced: Solution, guess: Floats, *, analyses_give: bool
    ) -> None:
        self.network, self.train, self.balanced = network, train, balanced
        self.balances = balanced.problem.balances
        self.absent = _absent(network, train, balanced)
        composition = np.arange(len(guess)) >= network.streams
        self.free = ~balanced.determined | (np.isnan(balanced.problem.measured) & composition & analyses_give)
        self.values = np.where(self.free, guess, balanced.values)
        self.errors = train.errors + network.components * sum(stage.water >= 0 for stage in train.stages)
        moves = self._analysis_moves() if analyses_give else np.zeros((len(guess), 0))
        self.moves = np.hstack([np.zeros((len(guess), self.errors)), moves])
        self.pulls = np.zeros(self.moves.shape[1])
        self.units = np.full(len(guess), np.abs(self.values[: network.streams]).max() or 1.0)
        self.units[network.blocks[: network.analyses]] = 1

    def _analysis_moves(self) -> Floats:
        """One column for each measured fraction. An analysis keeps its sum, and its zeros."""
        network, problem, values = self.network, self.balanced.problem, self.balanced.values
        fed, columns = network.analysis[(self.train.source < 0) & network.piped], []
        for analysis, block in enumerate(network.blocks[: network.analyses]):
            sigma = problem.errors.sigma[block] * (values[block] != 0)
            if analysis in fed and not sigma.any():
                sigma = _FIXED_SIGMA * values[block]
            if sigma.any() and not np.isnan(problem.measured[block]).any():
                columns.append(np.zeros((len(values), len(block))))
                columns[-1][block] = np.diag(sigma) - np.outer(sigma**2 / (sigma @ sigma), sigma)
        return np.hstack([np.zeros((len(values), 0)), *columns])

    def solution(self) -> FilledSolution:
        stride, last = 1.0, np.zeros(len(self.pulls))
        for number in range(_MOST_STEPS):
            self._linearise()
            if not number:
                self._refuse_open_stages()
            step = self.to_pulls @ (self.residual - self.by_pulls @ self.pulls) - self.pulls
            if number >= _PATIENCE:  # the cost is all but flat by now, so it only remains to close the balances
                step, stride, last = self.to_pulls @ self.residual, 1.0, 0 * last
            change = self._change(self.residual, step)
            if (np.abs(change) / self.units).max() < _SETTLED and np.abs(self.by_pulls @ step).max() < _SETTLED:
                if np.abs(self.residual).max() > _CLOSED:
                    break
                self.values, self.pulls = self.values + change, self.pulls + step
                return self._filled()
            # As in the solver, a large misfit makes the plain iteration overshoot to and fro.
            stride = max(stride / 2, 0.05) if step @ last < -0.5 * (last @ last) else min(stride * 1.5, 1.0)
            length = min(stride, _LONGEST_STEP / max(self._largest_shift(step), _LONGEST_STEP))
            self.values, self.pulls, last = self.values + length * change, self.pulls + length * step, step
            if not self._largest_shift(self.pulls) < _WILDEST:
                break
        raise NoFit([split.partition.only for split in self.splits[: len(self.train.stages)]])

    def _largest_shift(self, pulls: Floats) -> float:
        shifts = [np.abs(one.root @ pulls[: self.errors])[np.isfinite(one.partition.log_ratio)] for one in self.splits]
        return float(np.concatenate(shifts).max(initial=0))

    def _splits(self, carried: Floats) -> Iterator[_Split]:
        """Each stage's vapour and liquid, then each water outlet and the rest."""
        train, water, width = self.train, self.train.fluid.water, self.network.components
        for position, stage in enumerate(train.stages):
            partition = train.partition(stage, carried[stage.vapour] + carried[stage.liquid])
            root = np.hstack([train.error_root(position, partition), np.zeros((width, self.errors - train.errors))])
            yield _Split([stage.vapour], [stage.liquid], partition, root)
        for position, stage in enumerate(stage for stage in train.stages if stage.water >= 0):
            root = np.eye(width, self.errors, train.errors + position * width) * _WATER_IN_OIL_SIGMA
            usual = Partition(np.where(water, -_WATER_IN_OIL, NEXT_TO_NONE), np.zeros((width, width)), np.zeros(width))
            yield _Split([stage.water], [stage.vapour, stage.liquid], usual, root)

    def _overruled(self, split: _Split) -> _Split:
        """A measured zero decides where a component goes."""
        ratio = np.where(self.absent[split.second].all(axis=0), np.inf, split.partition.log_ratio)
        ratio = np.where(self.absent[split.first].all(axis=0), -np.inf, ratio)
        return split._replace(partition=split.partition._replace(log_ratio=ratio))

    def _linearise(self) -> None:
        """The rows are the balances, then first - share x (first + second) for each split and component."""
        network = self.network
        balances = self.balances = self.balances.following(self.values)
        carried = self.carried = network.component_flows(self.values)
        gradients = to_dense(network.component_gradients(self.values)).reshape(*carried.shape, -1)
        point = balances.at(self.values)
        residuals, rows = [point.residual], [to_dense(as_rows(point.jacobian, balances.dense)).T]
        in_errors = [np.zeros((len(point.residual), self.errors))]
        self.splits = list(map(self._overruled, self._splits(carried)))
        for first, second, partition, root in self.splits:
            ratio = partition.log_ratio + root @ self.pulls[: self.errors]
            share, whole = vapour_share(ratio), carried[first + second].sum(axis=0)
            swing = (np.maximum(whole, 0) * share * vapour_share(-ratio))[:, None]
            gain = np.diag(share) + swing * partition.slopes
            residuals.append(carried[first].sum(axis=0) - share * whole)
            rows.append(gradients[first].sum(axis=0) - gain @ gradients[first + second].sum(axis=0))
            in_errors.append(-swing * root)

        jacobian = np.vstack(rows)
        scale = divide(1, np.abs(jacobian * self.units).max(axis=1), 1)[:, None]
        self.residual, self.jacobian = np.concatenate(residuals) * scale[:, 0], jacobian * scale
        self.by_pulls = self.jacobian @ self.moves
        self.by_pulls[:, : self.errors] = np.vstack(in_errors) * scale

        inverse, rest, self.still_open = _eliminated(self.jacobian[:, self.free] * self.units[self.free])
        self.to_free = -self.units[self.free, None] * inverse
        # What the free variables cannot take up falls to the pulls. A trace that is far below the flows' last digits
        # is let off, where a plain inverse would make an enormous pull of its rounding error.
        left, sizes, right = linalg.svd(rest @ self.by_pulls, full_matrices=False, lapack_driver="gesvd")
        self.to_pulls = -right.T * (sizes / (sizes**2 + _SLACK**2)) @ left.T @ rest
        self.seen = right[sizes > 100 * _SLACK]

    def _change(self, residual: Floats, in_pulls: Floats) -> Floats:
        """Of the variables, which with a change of the pulls takes up a residual or each column of one."""
        change = self.moves @ in_pulls
        change[self.free] = self.to_free @ (residual + self.by_pulls @ in_pulls)
        return np.asarray(change)

    def _open_directions(self) -> Floats:
        directions = np.zeros((len(self.values), len(self.still_open)))
        directions[self.free] = np.where(np.abs(self.still_open) > 1e-7, self.still_open, 0).T
        return directions

    def _refuse_open_stages(self) -> None:
        if not len(self.still_open):
            return
        drift = self.network.component_changes(self.values, self._open_directions() * self.units[:, None])
        drifting = np.abs(drift).max(axis=(1, 2)) > 1e-6 * self.units[0]
        if (drifting & np.isin(self.train.source, [stage.node for stage in self.train.stages])).any():
            raise LeftOpen(np.flatnonzero(drifting))

    def _filled(self) -> FilledSolution:
        balanced, rows = self.balanced, np.eye(len(self.residual))
        values = np.where(self.free & (self.values < 0) & (self.values > -_CLOSED * self.units), 0, self.values)
        settled = self.free & ~self._open_directions().any(axis=1)
        problem = replace(
            balanced.problem, balances=self.balances, measured=np.where(settled, values, balanced.problem.measured)
        )
        response = self._change(rows, self.to_pulls)
        misfit, widening = self._misfit()
        return FilledSolution(
            balanced.problem,
            values,
            balanced.chi_square,
            problem.linearise(values)[0],
            balanced.doubt or Doubt(np.zeros((len(values), 0)), np.zeros((0, 0))),
            balanced=balanced,
            train=self.train,
            only=[split.partition.only for split in self.splits[: len(self.train.stages)]],
            misfit=misfit,
            widening=widening,
            response=(response, self.jacobian),
            model_changes=widening * response @ self.by_pulls[:, : self.errors],
        )

    def _misfit(self) -> tuple[Misfit, float]:
        """Also Birge's ratio, by which a model that fits worse than it claims has its doubt widened."""
        seen, stages = self.seen, self.splits[: len(self.train.stages)]
        changes = np.hstack([changes for _, changes in self.balanced.variations(len(self.values))])
        from_measurements = seen @ self.to_pulls @ self.jacobian @ changes
        covariance = np.eye(len(seen)) + from_measurements @ from_measurements.T
        chi_square = seen @ self.pulls @ np.linalg.solve(covariance, seen @ self.pulls)
        moved, z = [], []
        for first, second, partition, root in stages:
            shift, along = root @ self.pulls[: self.errors], root @ seen[:, : self.errors].T
            shares = vapour_share(partition.log_ratio + shift) - vapour_share(partition.log_ratio)
            moved.append(self.carried[first + second].sum(axis=0) * shares * ~self.train.fluid.water)
            z.append(divide(shift, np.sqrt(np.vecdot(along @ covariance, along))))
        return Misfit(np.array(moved), np.array(z)), float(np.sqrt(max(chi_square / max(len(seen), 1), 1)))


def _absent(network: Network, train: Train, solution: Solution) -> Mask:
    """Stream by component: what a reading or an analysis of zero rules out, there and upstream."""
    zero = (solution.problem.measured == 0) & (solution.values == 0)
    absent = zero[: network.streams, None] | zero[network.blocks[network.block]]
    while True:
        leaving = np.zeros((train.nodes + 1, network.components), dtype=bool)
        np.logical_or.at(leaving, train.source, ~absent)
        if not (more := (train.target >= 0)[:, None] & ~leaving[train.target] & ~absent).any():
            return np.asarray(absent)
        absent |= more


def _eliminated(columns: Floats) -> tuple[Floats, Floats, Floats]:
    """An inverse, the combinations of rows in which the columns have no part, and their null directions as rows."""
    axes, triangle, order = linalg.qr(columns, pivoting=True, check_finite=False)
    rank, count = int(np.count_nonzero(np.abs(triangle.diagonal()) > _RANK_TOLERANCE)), len(order)
    solved = linalg.solve_triangular(triangle[:rank, :rank], np.hstack([axes[:, :rank].T, triangle[:rank, rank:]]))
    inverse, null = np.zeros(columns.T.shape), np.zeros((count, count - rank))
    inverse[order[:rank]], null[order] = (
        solved[:, : len(axes)],
        np.vstack([-solved[:, len(axes) :], np.eye(count - rank)]),
    )
    return inverse, axes[:, rank:].T, null.T

"""Least squares with no reading moved by more than its tolerance (Shapiro and Khots). Dense."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from allocation.reconciliation.solver import NoSolution, Solution
from allocation.support.arrays import Floats, to_dense

_MAX_STEPS = 100


def solve_within(plain: Solution, tolerances: Floats) -> Solution:
    """`tolerances` is NaN or infinite where there is none. The uncertainties are those without the tolerances."""
    problem, values = plain.problem, plain.values
    measured, sigma = problem.measured, problem.errors.sigma
    bound = np.flatnonzero(np.isfinite(tolerances) & (sigma > 0))
    for _ in range(_MAX_STEPS):
        linear, residual = problem.linearise(values)
        change, errors = linear.adjust(residual)
        # Each column keeps the balances, and together they cost the square of their weights' length.
        free = linear.propagate(to_dense(linear.root))
        rows, offset, limit = (
            free[bound] / sigma[bound, None],
            (change / np.where(sigma, sigma, 1))[bound],
            tolerances[bound] / sigma[bound],
        )
        weights = _least_distance(np.vstack([rows, -rows]), np.concatenate([-limit - offset, offset - limit]))
        target = np.where(np.isnan(measured), values, measured) + change + free @ weights
        if not problem.balances.bilinear or (np.abs(target - values) <= 1e-8 * sigma)[sigma > 0].all():
            chi_square = float(errors @ errors + weights @ weights)
            return replace(plain, values=target, chi_square=chi_square, linearisation=linear)
        values = target
    raise NoSolution(f"the component balances did not settle in {_MAX_STEPS} steps")


def _least_distance(rows: Floats, lower: Floats) -> Floats:
    """The shortest x with rows @ x >= lower, by Lawson and Hanson's reduction to non-negative least squares."""
    if (lower <= 0).all():
        return np.zeros(rows.shape[1])
    matrix, target = np.vstack([rows.T, lower]), np.append(np.zeros(rows.shape[1]), 1)
    miss = matrix @ optimize.nnls(matrix, target, maxiter=50 * len(lower))[0] - target
    if -miss[-1] < 1e-10:
        raise NoSolution(
            "the balances cannot close within the tolerances, so a meter is outside its own or a node leaks"
        )
    return np.asarray(-miss[:-1] / miss[-1])

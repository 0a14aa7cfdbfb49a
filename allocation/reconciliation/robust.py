"""Estimators that give little weight to large adjustments, by reweighted least squares.

With e an adjustment in standard deviations, they minimise the sum of

    cauchy          ln(1 + (e / 2.3849)²)
    fair            |e| / 1.3998 - ln(1 + |e| / 1.3998)
    lorentzian      -1 / (1 + e² / (2 x 2.6²))
    contaminated    -ln(0.95 exp(-e² / 2) + 0.05 exp(-e² / 200) / 10)

Only Fair's is convex. The others start from its estimate and find the local minimum there. Correlated errors keep
their correlation and have their standard deviations reweighted. The uncertainties are those of the last weights.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from allocation.reconciliation.solver import NoSolution, Solution, solve
from allocation.support.arrays import Floats, divide

CONTAMINATION = 0.05  # the share of errors that are gross
GROSS_WIDTH = 10.0  # how many times wider those are
_MAX_STEPS = 5000


def _contaminated(e: Floats) -> Floats:
    gross = special.expit(np.log(CONTAMINATION / (1 - CONTAMINATION) / GROSS_WIDTH) + e**2 * (1 - GROSS_WIDTH**-2) / 2)
    return np.asarray(1 - gross + gross / GROSS_WIDTH**2)


WEIGHTS: dict[str, Callable[[Floats], Floats]] = {
    "cauchy": lambda e: 1 / (1 + (e / 2.3849) ** 2),
    "contaminated": _contaminated,
    "fair": lambda e: 1 / (1 + np.abs(e) / 1.3998),
    "lorentzian": lambda e: 1 / (1 + e**2 / (2 * 2.6**2)) ** 2,
}


def robust_solve(plain: Solution, estimator: str) -> Solution:
    problem, sigma = plain.problem, plain.problem.errors.sigma
    solution = plain
    for stage, tolerance in (("fair", 1e-2), (estimator, 1e-6)):
        for _ in range(_MAX_STEPS):
            before = standardised(plain, solution)
            weights = np.maximum(WEIGHTS[stage](np.nan_to_num(before)), 1e-8)
            errors = replace(problem.errors, sigma=sigma / np.sqrt(weights))
            solution = solve(replace(problem, errors=errors, start=solution.values))
            if not (np.abs(standardised(plain, solution) - before) > tolerance).any():
                break
        else:
            raise NoSolution(f"the {estimator} estimate did not settle in {_MAX_STEPS} steps")
    return solution


def standardised(plain: Solution, estimate: Solution) -> Floats:
    """Reading minus estimate in the stated standard deviations. NaN where exact or unmeasured."""
    return divide(plain.problem.measured - estimate.values, plain.problem.errors.sigma, np.nan)

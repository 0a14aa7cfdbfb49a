"""What the balances add to each variable."""

import numpy as np

from allocation.reconciliation.solver import Solution
from allocation.support.arrays import Indices

KINDS = {
    "redundant": "measured, and checked by the balances",
    "measured": "measured, but nothing checks it",
    "calculable": "not measured, but the balances give it",
    "undetermined": "neither measured nor given by the balances",
}


def kinds(solution: Solution) -> Indices:
    """Each variable's place in `KINDS`."""
    unmeasured = np.isnan(solution.problem.measured)
    return np.where(unmeasured, 3 - solution.determined, 1 - solution.linearisation.redundant)


def classify(solution: Solution) -> list[str]:
    return list(map(list(KINDS).__getitem__, kinds(solution)))

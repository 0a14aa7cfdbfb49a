"""What the balances add to each variable."""

import numpy as np

from allocation.reconciliation.solver import Solution

KINDS = {
    "redundant": "measured, and checked by the balances",
    "measured": "measured, but nothing checks it",
    "calculable": "not measured, but the balances give it",
    "undetermined": "neither measured nor given by the balances",
}


def classify(solution: Solution) -> list[str]:
    measured = ~np.isnan(solution.problem.measured)
    conditions = [measured & solution.linearisation.redundant, measured, solution.determined]
    return list(np.select(conditions, list(KINDS)[:3], "undetermined").tolist())

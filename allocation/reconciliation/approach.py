"""Successive linearisation in one compiled loop, for the ordinary day on which nothing goes wrong.

It only proposes where `solver.solve` starts, which then takes a full step to see that this is the optimum. So it may
cut corners: it keeps a factor for as long as the steps shrink quickly, and gives up at the first doubt.
"""

import numpy as np

from allocation.reconciliation import balances, steps
from allocation.reconciliation.balances import Terms
from allocation.reconciliation.errors import Covariance
from allocation.reconciliation.linear import ldl, system
from allocation.reconciliation.linear.structure import Structure
from allocation.support import compressed
from allocation.support.arrays import Floats, Indices
from allocation.support.compiled import compiled_with
from allocation.support.compressed import combine, gather

_MOST_STEPS = 30
_ZERO_PIVOT = 1e-9
_FAR = 0.3  # a longer step leaves the factor out of date
_SLOW = 0.2  # and so does one that is more than this share of the one before


@compiled_with(compressed)
def _times(covariance: Covariance, x: Floats) -> Floats:
    """The product with x, by the parts: they have far fewer entries than the root. x's fractions are overwritten."""
    _, raw, analyses, shares = covariance
    for a in range(len(analyses)):
        mean = 0.0
        for m in range(analyses.shape[1]):
            mean += shares[a, m] * x[np.uint32(analyses[a, m])]
        for m in range(analyses.shape[1]):
            x[np.uint32(analyses[a, m])] -= mean
    product = gather(raw, combine(raw, x))
    for a in range(len(analyses)):
        total = 0.0
        for m in range(analyses.shape[1]):
            total += product[np.uint32(analyses[a, m])]
        for m in range(analyses.shape[1]):
            product[np.uint32(analyses[a, m])] -= shares[a, m] * total
    return product


@compiled_with(balances, compressed, ldl, steps, system)
def approach(
    terms: Terms,
    equals: Floats,
    start: Floats,
    measured: Floats,
    covariance: Covariance,
    unmeasured: Indices,
    structure: Structure,
) -> Floats:
    """The optimum, or else `start`."""
    place, columns, count = structure.place, structure.columns, len(equals)
    multipliers, right, floors, signs = (
        np.zeros(count),
        np.zeros(len(place)),
        np.zeros(len(place)),
        np.zeros(len(place)),
    )
    factor, reciprocals, units = np.zeros(0), np.zeros(0), np.zeros(0)
    values, last, renew = start, np.inf, True
    for number in range(_MOST_STEPS):
        residual, magnitude, jacobian = balances.evaluate(terms, equals, values)
        if renew:
            factor, spread = system.of_measured(structure, jacobian, covariance.root)
            units, spread = system.natural_units(jacobian, unmeasured, spread)
            system.add_unmeasured(structure, jacobian, unmeasured, units, factor)
            for i in range(len(place)):
                signs[place[i]], floors[place[i]] = (1.0, _ZERO_PIVOT * spread[i]) if i < count else (-1.0, _ZERO_PIVOT)
            reciprocals = ldl.factor(columns, factor, signs, floors)
            for i in range(count, len(place)):
                if not reciprocals[place[i]]:
                    return start

        # Correct the last multipliers for what they leave over. With a new factor that is the exact step.
        pull = gather(jacobian, multipliers)
        change = _times(covariance, pull)
        for j in range(len(change)):
            change[j] += 0 if np.isnan(measured[j]) else values[j] - measured[j]
        for u in range(len(unmeasured)):
            right[place[count + u]] = -pull[unmeasured[u]] * units[u]
            change[unmeasured[u]] = pull[unmeasured[u]] * units[u] ** 2
        taken = combine(jacobian, change)
        for i in range(count):
            right[place[i]] = residual[i] - taken[i]
        ldl.solve(columns, factor, reciprocals, right)
        for i in range(count):
            multipliers[i] += right[place[i]]
        change = _times(covariance, gather(jacobian, multipliers))
        for u in range(len(unmeasured)):
            change[unmeasured[u]] = right[place[count + u]] * units[u]
        for j in range(len(change)):
            change[j] = -change[j]

        moved = steps.target(measured, values, change)
        longest = steps.relative(jacobian, magnitude, values, moved)[1]
        if not np.isfinite(longest) or (renew and number > 2 and longest > last / 2):
            return start
        for j in range(len(moved)):
            if abs(moved[j]) < 1e-6 * abs(start[j]):  # only exact steps can tell such a value from zero
                return start
        if longest * min(longest / last, 1.0) < steps.SETTLED / 4 and number:
            return moved
        values, last, renew = moved, longest, longest > min(_FAR, _SLOW * last)
    return start

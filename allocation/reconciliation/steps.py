"""The parts of a step of successive linearisation that need no factor. The Jacobian is by columns."""

import numpy as np

from allocation.support.arrays import Floats, Indices
from allocation.support.compiled import compiled
from allocation.support.compressed import Compressed

SETTLED = 1e-10  # a step that changes no balance by more than this share of its terms


@compiled
def imbalance(residual: Floats, jacobian: Compressed, measured: Floats, values: Floats) -> Floats:
    """The residual at `values` becomes, in place, that of the measurements in the balances as linearised there."""
    starts, rows, entries, _ = jacobian
    for j in range(len(values)):
        if not np.isnan(measured[j]):
            for p in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                residual[rows[p]] += entries[p] * (measured[j] - values[j])
    return residual


@compiled
def target(measured: Floats, values: Floats, change: Floats) -> Floats:
    """What cancels to within rounding is zero, and must not show as a negative flow or a new constraint."""
    moved = np.zeros(len(values))
    for j in range(len(values)):
        base = values[j] if np.isnan(measured[j]) else measured[j]
        if not abs(base + change[j]) <= 1e-11 * abs(base):
            moved[j] = base + change[j]
    return moved


@compiled
def relative(jacobian: Compressed, magnitude: Floats, values: Floats, moved: Floats) -> tuple[Floats, float]:
    """Each variable's step as a share of the terms of its balances, and the longest; NaN if any is."""
    starts, rows, entries, count = jacobian
    step, weights, largest, longest = np.zeros(len(values)), np.zeros(count), 0.0, 0.0
    for row in range(count):
        largest = max(largest, magnitude[row])
    for row in range(count if largest else 0):
        weights[row] = 1 / (magnitude[row] + 1e-4 * largest)
    for j in range(len(values)):
        weight = 0.0
        for p in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            weight += abs(entries[p]) * weights[rows[p]]
        step[j] = (moved[j] - values[j]) * weight
        if abs(step[j]) > longest or np.isnan(step[j]):
            longest = abs(step[j])
    return step, longest


@compiled
def sweep_dust(jacobian: Compressed, magnitude: Floats, unmeasured: Indices, values: Floats) -> None:
    """Unmeasured values whose whole effect on the balances is rounding error become zero."""
    largest = 0.0
    for row in range(len(magnitude)):
        largest = max(largest, magnitude[row])
    for j in unmeasured:
        length = 0.0
        for p in range(jacobian.starts[j], jacobian.starts[j + 1]):
            length += jacobian.values[p] ** 2
        if 0 < abs(values[j]) * np.sqrt(length) < 1e-13 * largest:
            values[j] = 0

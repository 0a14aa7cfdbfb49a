"""The parts of a step of successive linearisation that need no factor. The Jacobian is by columns."""

import numpy as np

from allocation.support.arrays import Floats, Indices
from allocation.support.compressed import Compressed, gather

_SETTLED = 1e-10  # a step that changes no balance by more than this share of its terms
NEARLY = 1e-8


def settled(longest: float, last: float) -> bool:
    """Whether this step is negligible or, at the rate at which the steps shrink, the next will be."""
    return longest < _SETTLED or (longest < NEARLY and longest * longest < last * _SETTLED / 4 < np.inf)


def target(base: Floats, change: Floats) -> Floats:
    """What cancels to within rounding is zero, and must not show as a negative flow or a new constraint."""
    moved = base + change
    moved[np.abs(moved) <= 1e-11 * np.abs(base)] = 0
    return moved


def weights(jacobian: Compressed, magnitude: Floats) -> Floats:
    """What turns each variable's step into a share of the terms of its balances."""
    largest = magnitude.max(initial=0)
    return gather(jacobian.holding(np.abs(jacobian.values)), 1 / (magnitude + 1e-4 * largest) if largest else magnitude)


def sweep_dust(jacobian: Compressed, magnitude: Floats, unmeasured: Indices, values: Floats) -> None:
    """Unmeasured values whose whole effect on the balances is rounding error become zero."""
    if len(unmeasured):
        lengths = gather(jacobian.holding(jacobian.values**2), np.ones(jacobian.width))
        effect = np.abs(values[unmeasured]) * np.sqrt(lengths[unmeasured])
        values[unmeasured[(effect > 0) & (effect < 1e-13 * magnitude.max(initial=0))]] = 0

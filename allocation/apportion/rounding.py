"""Rounding that adds up."""

import numpy as np
from numpy.typing import NDArray

from allocation.support.arrays import Floats
from allocation.support.compiled import compiled


def largest_remainder(parts: Floats, totals: NDArray[np.int64]) -> NDArray[np.int64]:
    """Share each whole-number total among its row of non-negative parts, in proportion to them.

    Every part is rounded down, and the units left over go to the largest remainders. The earlier column wins a tie.
    """
    whole, shortfalls, left = _round_down(np.ascontiguousarray(parts), totals)
    whole += shortfalls.argsort(kind="stable").argsort() < left
    return whole


@compiled
def _round_down(parts: Floats, totals: NDArray[np.int64]) -> tuple[NDArray[np.int64], Floats, NDArray[np.int64]]:
    """Also minus the remainders, and the units that are left over in each row."""
    whole, shortfalls = np.zeros(parts.shape, np.int64), np.zeros(parts.shape)
    left = np.zeros((len(parts), 1), np.int64)
    for i in range(len(parts)):
        total, lost, left[i, 0] = 0.0, 0.0, totals[i]
        for k in range(parts.shape[1]):  # Kahan's sum, as a total may have nearly all the digits that a float holds
            part = parts[i, k] - lost
            total, lost = total + part, (total + part) - total - part
        for k in range(parts.shape[1]):
            exact = parts[i, k] / total * totals[i] if total else 0.0
            whole[i, k] = np.floor(exact)
            left[i, 0] -= whole[i, k]
            # Remainders that differ only by the solver's rounding error are a tie. A part of zero never gets a unit.
            shortfalls[i, k] = np.rint((whole[i, k] - exact) * 1e5) if parts[i, k] > 0 else 1
    return whole, shortfalls, left

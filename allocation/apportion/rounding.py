"""Rounding that adds up."""

import math

import numpy as np
from numpy.typing import NDArray

from allocation.support.arrays import Floats, divide


def largest_remainder(parts: Floats, totals: NDArray[np.int64]) -> NDArray[np.int64]:
    """Share each whole-number total among its row of non-negative parts, in proportion to them.

    Every part is rounded down, and the units left over go to the largest remainders. The earlier column wins a tie.
    """
    # Exact sums, as a total may have nearly all the digits that a float holds.
    sums = np.array([math.fsum(row) for row in parts.tolist()]).reshape(-1, 1)
    exact = divide(parts, sums) * totals[:, None]
    whole = np.floor(exact).astype(np.int64)
    # Remainders that differ only by the solver's rounding error are a tie. A part of zero never gets a unit.
    shortfalls = np.where(parts > 0, np.rint((whole - exact) * 1e5), 1)
    whole += shortfalls.argsort(kind="stable").argsort() < (totals - whole.sum(axis=1))[:, None]
    return whole

"""Rounding that adds up."""

import numpy as np
from numpy.typing import NDArray

from allocation.arrays import Floats, divide


def largest_remainder(parts: Floats, totals: NDArray[np.int64]) -> NDArray[np.int64]:
    """Share each whole-number total among its row of non-negative parts, in proportion to them.

    Every part is rounded down, and the units left over go to the largest remainders. The earlier column wins a tie.
    """
    exact = divide(parts, parts.sum(axis=-1, keepdims=True)) * totals[..., None]
    whole = np.floor(exact).astype(np.int64)
    # Remainders that differ only by the solver's rounding error are a tie. A part of zero never gets a unit.
    remainders = np.where(parts > 0, np.round(exact - whole, 5), -1)
    rank = np.argsort(np.argsort(-remainders, axis=-1, kind="stable"), axis=-1)
    return np.asarray(whole + (rank < (totals - whole.sum(axis=-1))[..., None]))

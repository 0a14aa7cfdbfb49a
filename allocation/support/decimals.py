"""Floats that stand for decimals: rounding them, and summing them exactly."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

_EXACT_UNITS = 2.0**40  # of the last decimal. Up to so many, a float's own error is far below one of them.


def exact(figure: float | Decimal) -> Decimal:
    """The decimal that a rounded float stands for."""
    return figure if isinstance(figure, Decimal) else Decimal(repr(float(figure)))


def rounded(figures: NDArray[np.float64], decimals: int) -> NDArray[np.float64]:
    """As Python's `round`, from which NumPy's differs near a half and for large figures. Never -0.0."""
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = figures * 10.0**decimals
        units = np.rint(scaled)
        doubtful = (np.abs(scaled - units) > 0.499) | (np.abs(scaled) > _EXACT_UNITS)
    result = units / 10.0**decimals
    result[doubtful] = [round(figure, decimals) for figure in figures[doubtful].tolist()]
    return result + 0.0


def total(figures: Sequence[float], decimals: int) -> float:
    """The exact sum of figures that are rounded to `decimals`."""
    if sum(map(abs, figures)) * 10**decimals < _EXACT_UNITS:
        return round(math.fsum(figures), decimals) + 0.0
    return float(sum(map(exact, figures), Decimal()))

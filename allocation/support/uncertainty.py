"""The uncertainty of a sum over days."""

import math
from collections.abc import Iterable


def period_uncertainty(days: Iterable[tuple[float | None, float | None]]) -> float | None:
    """From each day's uncertainty and its steady part. The steady parts add up, and the rest adds in squares.

    A day with no steady part errs independently of the others. One whose uncertainty is unknown leaves the sum's so.
    """
    steady_sum = daily_variance = 0.0
    for uncertainty, steady in days:
        if uncertainty is None:
            return None
        steady_sum += steady or 0.0
        daily_variance += uncertainty**2 - (steady or 0.0) ** 2
    return math.sqrt(steady_sum**2 + daily_variance)

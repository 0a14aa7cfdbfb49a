"""A node's transit lag, from the daily totals into and out of it."""

import numpy as np

from allocation.support.arrays import Floats

LONGEST = 6  # days
_HOURS = np.arange(24 * LONGEST + 1)
_FEWEST_DAYS = 20


def best_lag(inflow: Floats, outflow: Floats) -> tuple[float, float, float] | None:
    """In hours: the best fit, and the least and the most that the data allows. None if the days are too few.

    It fits day-to-day changes in the logarithms, by least absolute deviations, so neither a steady bias nor a share
    that leaves unmetered matters, and a wild day matters little.
    """
    inflow, outflow = np.where(inflow > 0, inflow, np.nan), np.where(outflow > 0, outflow, np.nan)
    day = np.arange(LONGEST + 1, len(inflow))
    whole, part = _HOURS[:, None] // 24, _HOURS[:, None] % 24 / 24
    arrived = (1 - part) * inflow[day - whole] + part * inflow[day - whole - 1]
    misfit = np.diff(np.log(outflow[day] / arrived), axis=1)
    misfit = misfit[:, ~np.isnan(misfit).any(axis=0)]
    if misfit.shape[1] < _FEWEST_DAYS:
        return None
    # Blending two days averages their noise, which would favour half days whatever the truth.
    noise = np.sqrt(1 + (1 - part) ** 2 + part**2 - part * (1 - part))[:, 0]
    loss = np.abs(misfit).mean(axis=1) / noise + 1e-12
    # Unless the right lag fits far better than a wrong one, the flows vary too little and the fit is to their noise.
    allowed = _HOURS[(misfit.shape[1] * np.log(loss / loss.min()) < 3) | (loss.min() > 0.6 * np.median(loss))]
    return float(loss.argmin()), float(allowed.min()), float(allowed.max())

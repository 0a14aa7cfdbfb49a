"""What a few weeks of a quantity say about it some days later.

Each series is taken to wander about its own mean, with a correlation of phi from one day to the next. One phi serves
all series, as a month of one says little about it, and the forecast is averaged over phi's restricted likelihood.
"""

from dataclasses import dataclass

import numpy as np

from allocation.support.arrays import Floats, divide

FEWEST_DAYS = 5
_PHI = np.linspace(0.02, 0.98, 25)[:, None]


@dataclass(frozen=True)
class Forecast:
    """NaN for a series with too few days."""

    value: Floats
    sigma: Floats


def forecast(series: Floats) -> Forecast:
    """For the day after the last row. Rows are consecutive days and columns are series; NaN is a gap."""
    values, variances = np.full((2, series.shape[1], len(_PHI)), np.nan)
    log_likelihood = np.zeros(len(_PHI))
    for column, full in enumerate(series.T):
        days = np.flatnonzero(~np.isnan(full))
        if len(days) < FEWEST_DAYS:
            continue
        x, memory = full[days], _PHI ** np.diff(days, prepend=-np.inf)
        fresh = np.sqrt(1 - memory**2)
        steps, of_mean = (x - memory * np.roll(x, 1)) / fresh, (1 - memory) / fresh
        weight = (of_mean**2).sum(axis=1)
        mean = (of_mean * steps).sum(axis=1) / weight
        squares = ((steps - mean[:, None] * of_mean) ** 2).sum(axis=1)
        if np.ptp(x) > 1e-9 * np.abs(x).max():
            log_likelihood -= np.log(fresh).sum(axis=1) + np.log(weight) / 2 + (len(x) - 1) / 2 * np.log(squares)
        kept = _PHI[:, 0] ** (len(full) - days[-1])
        values[column] = kept * x[-1] + (1 - kept) * mean
        variances[column] = squares / (len(x) - 3) * (1 - kept**2 + (1 - kept) ** 2 / weight)
    weights = np.exp(log_likelihood - np.logaddexp.reduce(log_likelihood))
    value = values @ weights
    return Forecast(value, np.sqrt((variances + (values - value[:, None]) ** 2) @ weights))


def change_correlation(series: Floats) -> Floats:
    """The correlation between the series' daily changes, drawn towards none as far as the days are few."""
    changes = np.diff(series, axis=0)
    changes = changes[~np.isnan(changes).any(axis=1)]
    changes = divide(changes, np.linalg.norm(changes, axis=0))
    correlation = changes.T @ changes * len(changes) / (len(changes) + series.shape[1])
    np.fill_diagonal(correlation, 1)
    return np.asarray(correlation)


def drift_per_day(series: Floats, noise: Floats) -> Floats:
    """The variance that each series gains in a day, as a random walk, beyond what its `noise` (a sigma) explains."""
    days = np.flatnonzero(~np.isnan(series).all(axis=1))
    if len(days) < 2:
        return np.zeros(series.shape[1])
    excess = np.nan_to_num(np.diff(series[days], axis=0) ** 2 - 2 * noise**2)
    return np.asarray(np.maximum(excess.sum(axis=0), 0) / (days[-1] - days[0]))

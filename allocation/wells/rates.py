"""A well's rate on each day from its tests, and what is known of that rate's error.

A test is carried forward, or joined to the next by a straight line. Either way the rate has the test's own error, and
the well drifts away from it with time. The days between two tests therefore err alike, which `sharing` makes use of.
"""

from typing import NamedTuple

import numpy as np

from allocation.support.arrays import Floats, Indices, divide

_MONTH = 30  # days
_FADING = 0.7  # over the time between two tests, an interpolated rate's error fades by e to the minus this


class Rates(NamedTuple):
    """By day or by period, and NaN before the first test. Standard deviations are fractions of the rate."""

    rate: Floats
    test_day: Floats  # the ordinal of the last test
    sigma: Floats  # of the well's own error
    months_carried: Floats  # for which a test has stood with no later one to lean on
    persistence: Floats  # the correlation of the error with that of the row before


def daily_rates(
    days: Indices, test_days: Indices, tested: Floats, test_sigma: float, drift: float, interpolate: bool
) -> Rates:
    """`days` are consecutive ordinals, and `test_days` rise. `drift` is the standard deviation of a month's change.

    Half of the drift's variance is a random walk, and half a decline of the well's own. Between two tests only the
    walk is left, as a Brownian bridge.
    """
    if not len(test_days):
        return Rates(*np.full((5, len(days)), np.nan))
    last = np.searchsorted(test_days, days, side="right") - 1
    before, after = np.maximum(last, 0), np.minimum(last + 1, len(test_days) - 1)
    between = interpolate & (after > before)
    age, gap = np.maximum(days - test_days[before], 0), np.maximum(test_days[after] - test_days[before], 1)
    weight = np.where(between, age / gap, 0)
    months = age / _MONTH
    moved = np.where(between, months * (1 - weight), months + months**2) / 2
    sigma = np.sqrt(test_sigma**2 * ((1 - weight) ** 2 + weight**2) + drift**2 * moved)

    earlier = np.roll(sigma, 1)
    persistence = np.where(between, np.exp(-_FADING / gap), np.minimum(divide(earlier, sigma), 1))
    persistence[(age == 0) & ~(interpolate & (last > 0))] = 0
    rate = (1 - weight) * tested[before] + weight * tested[after]
    columns = np.array([rate, test_days[before], sigma, np.where(between, 0, months), persistence], dtype=float)
    return Rates(*np.where(last >= 0, columns, np.nan))


def period_rates(daily: Rates, starts: Indices) -> Rates:
    """The means over periods that begin at these positions. A first test within one stands for all of it."""
    if len(starts) == len(daily.rate):
        return daily
    known = np.add.reduceat(1.0 * ~np.isnan(daily.rate), starts)
    rate, sigma, carried = (
        divide(np.add.reduceat(np.nan_to_num(column), starts), known, np.nan)
        for column in (daily.rate, daily.sigma, daily.months_carried)
    )
    # From the middle of one period to the middle of the next.
    middles = (starts + np.append(starts[1:], len(daily.rate))) // 2
    kept = np.multiply.reduceat(np.nan_to_num(daily.persistence), middles)
    return Rates(rate, np.fmax.reduceat(daily.test_day, starts), sigma, carried, np.append(0, kept[:-1]))

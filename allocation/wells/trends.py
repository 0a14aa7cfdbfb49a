"""What a well's earlier tests lead one to expect of the next."""

import numpy as np

from allocation.support.arrays import Floats, Indices

_TESTS = 4  # that set the trend
_STEEPEST = 0.3 / 30  # of the rate, each day: a steeper line is a step, which does not go on
_FURTHEST = 90  # days for which a trend is carried on


def expected_rates(test_days: Indices, tested: Floats) -> Floats:
    """An exponential decline through the last tests that flowed. NaN for the first.

    Its slope and level are medians (the Theil-Sen line), so that one bad test does not condemn the next.
    """
    expected, flowing = np.full(len(tested), np.nan), np.flatnonzero(tested > 0)
    if not len(flowing):
        return expected
    tests = np.arange(flowing[0] + 1, len(tested))
    places = np.searchsorted(flowing, tests)[:, None] - np.arange(1, _TESTS + 1)
    earlier = flowing[np.maximum(places, 0)]
    days, logs = test_days[earlier], np.where(places >= 0, np.log(tested[earlier]), np.nan)
    first, second = np.triu_indices(_TESTS, 1)
    slopes = (logs[:, first] - logs[:, second]) / np.maximum(days[:, first] - days[:, second], 1)
    slope = np.where(places[:, 2] >= 0, np.clip(_median(slopes), -_STEEPEST, _STEEPEST), 0)[:, None]
    reach = np.minimum(test_days[tests], days[:, 0] + _FURTHEST)[:, None]
    expected[tests] = np.exp(_median(logs + slope * (reach - days)))
    return expected


def _median(rows: Floats) -> Floats:
    """Of each row's known values. `np.nanmedian` warns of an empty row, and is slow on short ones."""
    ordered, count = np.sort(rows, axis=1), (~np.isnan(rows)).sum(axis=1)
    each = np.arange(len(rows))
    return np.asarray((ordered[each, (count - 1) // 2] + ordered[each, count // 2]) / 2)

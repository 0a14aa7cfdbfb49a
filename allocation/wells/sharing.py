"""Share a metered total among wells that have no meters, by what is known of each.

A well's true quantity is its theoretical one plus four errors: its own, which lasts from day to day; one in common with
all the wells, as from a test separator's bias; a common decline since the tests; and the day's noise. Each period's
total measures their sum. The best linear estimate from a window of totals is then

    estimate = theoretical + C' K⁻¹ (metered - sum of theoretical)

with K the covariance of those differences, and C that of each with the well's error today. A well that stops shows its
own error in the total, and that is kept for as long as the error lasts.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from allocation.support.arrays import Floats, Indices, divide

_COMMON = 2.0  # the least error that all tests may share, in standard deviations of one test
_WANDER, _WANDER_PERIODS = 0.25, 30  # how far that error moves, likewise, and how slowly
_STEADY_METERS = 0.8  # of the meters' variance
_OUTLIER = 3.0  # standard deviations, beyond which a total says little of any one well
_LEAST = 0.05  # of its theoretical quantity: a well that is on stream produces something


class WellErrors(NamedTuple):
    """Period by well. Standard deviations are quantities."""

    theoretical: Floats
    own: Floats
    persistence: Floats  # the correlation of `own` with the period before
    test: Floats  # of the test alone
    decline: Floats
    noise: Floats


class Shared(NamedTuple):
    """By period. The estimates are in proportion, and add up to the total only as far as its meters are certain."""

    estimate: Floats  # by well
    sigma: Floats
    field_sigma: Floats  # of the sum of each field's wells
    total_sigma: Floats  # of the sum of the theoretical quantities, before any total is seen


def share(
    wells: WellErrors, metered: Floats, meter_sigma: Floats, fields: Indices, window: int, first: int = 0
) -> Shared:
    """`metered` is NaN where the total is not known. With a `window` of 0 periods the shares are pro rata.

    Periods before `first` only serve as history.
    """
    periods, count = wells.theoretical.shape
    of_field = sparse.csr_array((np.ones(count), (fields, np.arange(count))))
    model = _Model(wells, metered, meter_sigma, max(window, 1))
    estimate, sigma = wells.theoretical.copy(), np.zeros((periods, count))
    field_sigma = np.zeros((periods, of_field.shape[0]))
    for now in range(first, periods):
        seen = model.seen(now)
        covariance, cross, common = model.covariances(now, seen)
        if window and len(seen):
            inverse = _robust_inverse(covariance, model.excess[seen])
            gain, theoretical = inverse @ cross, wells.theoretical[now]
            estimate[now] = np.maximum(theoretical + model.excess[seen] @ gain, _LEAST * theoretical)
            if seen[-1] == now:  # the caller scales the estimates to the total, which adds to their error
                rest = gain.sum(axis=1) * -1
                rest[-1] += 1
                gain = gain + np.outer(rest, divide(theoretical, theoretical.sum()))
        else:
            gain = np.tile(divide(wells.theoretical[now], wells.theoretical[now].sum()), (len(seen), 1))
        alone = wells.own[now] ** 2 + wells.noise[now] ** 2
        sigma[now] = _sigma(alone, common, gain, cross, covariance)
        alone, common, gain, cross = ((of_field @ part.T).T for part in (alone, common, gain, cross))
        field_sigma[now] = _sigma(alone, common, gain, cross, covariance)
    return Shared(estimate, sigma, field_sigma, model.total_sigma)


def _sigma(alone: Floats, common: Floats, gain: Floats, cross: Floats, covariance: Floats) -> Floats:
    """Of the error that is left by any linear estimate."""
    variance = alone + (common**2).sum(axis=0) + (gain * (covariance @ gain - 2 * cross)).sum(axis=0)
    return np.asarray(np.sqrt(np.maximum(variance, 0)))


class _Model:
    def __init__(self, wells: WellErrors, metered: Floats, meter_sigma: Floats, window: int) -> None:
        self._wells, self._window, self._meters = wells, window, meter_sigma
        total = wells.theoretical.sum(axis=1)
        self.excess = np.where(total > 0, metered - total, np.nan)
        self._test, self._decline = wells.test.sum(axis=1), wells.decline.sum(axis=1)
        # The floor keeps the covariance regular where everything is stated to be exact.
        self._noise = (wells.noise**2).sum(axis=1) + (1 - _STEADY_METERS) * meter_sigma**2 + (1e-6 * total) ** 2
        # The covariance of the sum of the wells' own errors with that of each earlier period.
        self._lagged, carried = np.zeros((len(total), window)), wells.own.copy()
        for lag in range(min(window, len(total))):
            self._lagged[lag:, lag] = (wells.own[lag:] * carried).sum(axis=1)
            carried = carried[:-1] * wells.persistence[lag + 1 :]
        common = (_COMMON**2 + _WANDER**2) * self._test**2 + self._decline**2
        self.total_sigma = np.sqrt(self._lagged[:, 0] + common + (wells.noise**2).sum(axis=1))

    def seen(self, now: int) -> Indices:
        periods = np.arange(max(now - self._window + 1, 0), now + 1)
        return periods[~np.isnan(self.excess[periods])]

    def covariances(self, now: int, seen: Indices) -> tuple[Floats, Floats, Floats]:
        """K, C, and a row for each of the errors that today's wells have in common."""
        wells, test, decline, meters = self._wells, self._test[seen], self._decline[seen], self._meters[seen]
        # A proration factor far from 1 is the tests' common error, and not the largest wells' own.
        shared = max(_COMMON, float(np.median(np.abs(divide(self.excess[seen], test)))) if len(seen) else 0) ** 2
        apart = np.abs(seen[:, None] - seen)
        covariance = self._lagged[np.maximum(seen[:, None], seen), apart] + np.diag(self._noise[seen])
        covariance += np.outer(test, test) * (shared + _WANDER**2 * np.exp(-apart / _WANDER_PERIODS))
        covariance += np.outer(decline, decline) + _STEADY_METERS * np.outer(meters, meters)

        back = wells.persistence[np.arange(now, seen.min(initial=now), -1)]
        kept = np.vstack([np.ones(wells.own.shape[1]), back]).cumprod(axis=0)[now - seen]
        in_common = test * (shared + _WANDER**2 * np.exp((seen - now) / _WANDER_PERIODS))
        cross = wells.own[seen] * kept * wells.own[now] + np.outer(in_common, wells.test[now])
        cross += np.outer(decline, wells.decline[now]) + np.outer(seen == now, wells.noise[now] ** 2)
        return covariance, cross, np.array([np.sqrt(shared + _WANDER**2) * wells.test[now], wells.decline[now]])


def _robust_inverse(covariance: Floats, excess: Floats) -> Floats:
    """With more noise for totals that the others do not predict, as when a stop was not recorded."""
    inverse = np.linalg.inv(covariance)
    for _ in range(2):
        variance = 1 / np.diag(inverse)  # of each total, given the others
        squares = (inverse @ excess * variance) ** 2
        usual = max(2.2 * np.median(squares) - np.median(variance), 0)  # 2.2 times a median square is a variance
        extra = usual + np.where(squares > _OUTLIER**2 * (variance + usual), 4 * squares, 0)
        if len(excess) < 3 or not extra.any():
            break
        covariance = covariance + np.diag(extra)
        inverse = np.linalg.inv(covariance)
    return np.asarray(inverse, dtype=float)

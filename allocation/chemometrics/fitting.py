"""Fit shares to a blend, and give their sensitivity to its errors.

The first axis of every array runs over the blends, each of which is fitted on its own. For a blend, `fractions` and
`variance` have a row for each feed and a last one for the mixture, and a column for each component. Only the
components in `chosen` count.
"""

from functools import cache

import numpy as np

from allocation.support.arrays import Floats, Mask, divide

_MAX_STEPS = 200


def fit_shares(fractions: Floats, variance: Floats, chosen: Mask, weighted: bool) -> Floats:
    """Blend by feed. One row of `chosen` may serve all the blends."""
    # The shares sum to one, so the residual is their product with each feed's difference from the mixture.
    gaps = (fractions[:, :-1] - fractions[:, -1:]) * chosen[..., None, :]
    fitted = _minimise(gaps @ gaps.mT, np.zeros((*gaps.shape[:2], 1)))
    shares, unsettled = fitted, np.arange(len(fitted))
    for _ in range(_MAX_STEPS * weighted):
        # Gauss-Newton, with the feeds as reconciled: that allows for the weights' dependence on the shares.
        spread = _spread(shares, variance)
        shift = shares * variance[:, :-1] * (shares.mT @ gaps / spread)
        design = gaps - shift
        scaled = design / spread
        better = _minimise(scaled @ design.mT, scaled @ (shift.mT @ -shares))
        moving = (np.abs(better - shares) > 1e-9).any(axis=(1, 2))
        fitted[unsettled] = shares = better
        if not (count := np.count_nonzero(moving)):
            break
        if count < len(shares):
            unsettled, shares, gaps, variance = unsettled[moving], shares[moving], gaps[moving], variance[moving]
    return fitted[..., 0]


def _spread(shares: Floats, variance: Floats) -> Floats:
    """The variance of each component's residual, as a row, for a column of shares. The floor is for exact values."""
    spread = variance[..., -1:, :] + (shares * shares).mT @ variance[..., :-1, :]
    return np.asarray(np.maximum(spread, 1e-10 * spread.max(axis=-1, keepdims=True, initial=0) + 1e-30))


def _minimise(curvature: Floats, pull: Floats) -> Floats:
    """For each blend, minimise s'Hs / 2 - pull's over a column of shares that sum to one and are not negative."""
    count, feeds, _ = pull.shape
    scale = curvature.trace(axis1=1, axis2=2)[:, None, None] + 1e-200
    system, right = np.ones((count, feeds + 1, feeds + 1)), np.ones((count, feeds + 1, 1))
    system[:, :feeds, :feeds], right[:, :feeds] = curvature / scale, pull / scale
    system += _ridge(feeds)
    shares = np.linalg.solve(system, right)[:, :feeds]
    if np.count_nonzero(negative := shares < 0):
        bounded = negative.any(axis=(1, 2))
        shares[bounded, :, 0] = _active_set(system[bounded], right[bounded])
    return np.asarray(shares)


@cache
def _ridge(feeds: int) -> Floats:
    """It picks a nearly even split of identical feeds, and moves no other answer. An exactly even one would be a
    saddle of the weighted fit, which the steps could not leave. The last entry clears the multiplier's diagonal.
    """
    return np.diag(np.append(1e-13 * (1 + np.arange(feeds) / 50), -1))


def _active_set(system: Floats, right: Floats) -> Floats:
    """Step towards the optimum of the free shares. Hold the first that reaches zero, or release one that would rise."""
    count, feeds = len(right), right.shape[1] - 1
    shares, free = np.full((count, feeds), 1 / feeds), np.ones((count, feeds + 1), dtype=bool)
    each, identity = np.arange(count), np.eye(feeds + 1)
    for _ in range(5 * feeds):
        optimum = np.linalg.solve(np.where(free[:, None] & free[..., None], system, identity), right * free[..., None])
        target, slope = optimum[:, :feeds, 0], (system @ optimum - right)[:, :feeds, 0]
        room = np.divide(shares, shares - target, out=np.full(shares.shape, np.inf), where=target < 0)
        first, steepest = room.argmin(axis=1), np.where(free[:, :feeds], 0, slope).argmin(axis=1)
        blocked, stride = room[each, first] <= 1, np.minimum(room[each, first], 1)[:, None]
        released = ~blocked & ~free[each, steepest] & (slope[each, steepest] < -1e-12)
        free[blocked, first[blocked]], free[released, steepest[released]] = False, True
        shares = np.maximum((1 - stride) * shares + stride * target, 0) * free[:, :feeds]
        if not np.count_nonzero(blocked | released):
            break
    return shares


def find_gain(shares: Floats, fractions: Floats, variance: Floats, chosen: Mask, weighted: bool) -> Floats:
    """Blend by feed by component: the free shares' change for a unit of residual. NaN for feeds that are too alike."""
    scale = chosen[:, None] / np.sqrt(_spread(shares[..., None], variance) if weighted else 1)
    left, sizes, right = np.linalg.svd((fractions[:, :-2] - fractions[:, -2:-1]) * scale, full_matrices=False)
    clear = sizes > 1e-9 * (np.abs(fractions) * scale).max(axis=(1, 2), initial=0)[:, None]
    inverse = left / np.where(clear, sizes, np.nan)[:, None] @ right * scale
    return np.concatenate([-inverse, inverse.sum(axis=1, keepdims=True)], axis=1)


def choose_components(fractions: Floats, variance: Floats) -> Mask:
    """The (feeds - 1) components in which the feeds differ most for their uncertainty, by pivoted Gram-Schmidt."""
    gases, each = fractions[:, :-1], np.arange(len(fractions))
    feeds, chosen = gases.shape[1], np.zeros(fractions[:, 0].shape, dtype=bool)
    spread = _spread(np.full((feeds, 1), 1 / feeds), variance)
    contrast = ((gases - gases.sum(axis=1, keepdims=True) / feeds) / np.sqrt(spread)).mT
    for _ in range(min(feeds - 1, gases.shape[2])):
        squares = np.where(chosen, -1, np.vecdot(contrast, contrast))
        best = (squares * (1 + 1e-9) >= squares.max(axis=1, keepdims=True)).argmax(axis=1)  # the first wins a tie
        chosen[each, best], pivot = True, contrast[each, best][:, None]
        contrast = contrast - divide(contrast @ pivot.mT, squares[each, best][:, None, None]) * pivot
    return chosen

"""The compiled loops that fit shares to a blend, and give their sensitivity to its errors.

`fractions` and `variance` have a row for each feed and a last one for the mixture, and a column for each component.
Only the components in `chosen` count. The matrices are tiny, so plain loops beat LAPACK, and they compile sooner.
"""

import numpy as np

from allocation.support.arrays import Floats, Mask
from allocation.support.compiled import compiled

_MAX_STEPS = 200
_MAX_SWEEPS = 60


@compiled
def fit_shares(fractions: Floats, variance: Floats, chosen: Mask, weighted: bool) -> Floats:
    """Blend by feed. The first axis of `fractions` and `variance` runs over the blends, each fitted on its own."""
    count, feeds, width = fractions.shape[0], fractions.shape[1] - 1, fractions.shape[2]
    fitted, shares, pull = np.zeros((count, feeds)), np.zeros(feeds), np.zeros(feeds)
    curvature, work = np.zeros((feeds, feeds)), np.zeros((feeds + 2, feeds + 1))
    gaps, design = np.zeros((feeds, width)), np.zeros((feeds, width))
    weight, offset = np.zeros(width), np.zeros(width)
    for n in range(count):
        # The shares sum to one, so the residual is their product with each feed's difference from the mixture.
        for i in range(feeds):
            for c in range(width):
                gaps[i, c] = design[i, c] = (fractions[n, i, c] - fractions[n, feeds, c]) * chosen[c]
                weight[c], offset[c] = 1, 0
        for step in range(1 + _MAX_STEPS * weighted):
            if step:
                # Gauss-Newton, with the feeds as reconciled: that allows for the weights' dependence on the shares.
                _find_spread(shares, variance[n], weight)
                for c in range(width):
                    weight[c], residual, offset[c] = 1 / weight[c], 0.0, 0
                    for i in range(feeds):
                        residual += shares[i] * gaps[i, c]
                    for i in range(feeds):
                        shift = shares[i] * variance[n, i, c] * residual * weight[c]
                        design[i, c] = gaps[i, c] - shift
                        offset[c] -= shares[i] * shift
            for i in range(feeds):
                total = 0.0
                for c in range(width):
                    total += weight[c] * design[i, c] * offset[c]
                pull[i] = total
                for j in range(i + 1):
                    total = 0.0
                    for c in range(width):
                        total += weight[c] * design[i, c] * design[j, c]
                    curvature[i, j] = total
            _minimise(curvature, pull, shares, work)
            moved = 0.0
            for i in range(feeds):
                moved, fitted[n, i] = max(moved, abs(shares[i] - fitted[n, i])), shares[i]
            if not moved > 1e-9:
                break
    return fitted


@compiled
def _find_spread(shares: Floats, variance: Floats, spread: Floats) -> None:
    """The variance of each component's residual. The floor stands in for exact values."""
    feeds, largest = len(shares), 0.0
    for c in range(len(spread)):
        total = variance[feeds, c]
        for i in range(feeds):
            total += shares[i] * shares[i] * variance[i, c]
        spread[c], largest = total, max(largest, total)
    for c in range(len(spread)):
        spread[c] = max(spread[c], 1e-10 * largest + 1e-30)


@compiled
def _minimise(curvature: Floats, pull: Floats, shares: Floats, work: Floats) -> None:
    """Minimise s'Hs / 2 - pull's over shares that sum to one and are not negative, by a primal active set.

    H comes as the lower triangle of `curvature`. `work` holds a linear system, then the rows FREE and TARGET.
    """
    feeds, scale = len(pull), 0.0
    free, target = feeds, feeds + 1
    for i in range(feeds):
        scale += curvature[i, i]
    scale = scale if scale > 0 else 1.0
    for i in range(feeds):
        # The ridge picks a nearly even split of identical feeds, and moves no other answer. An exactly even one would
        # be a saddle of the weighted fit, which the steps could not leave.
        curvature[i, i] += 1e-13 * scale * (1 + i / 50)
        shares[i], work[free, i] = 1 / feeds, 1
        for j in range(i):
            curvature[j, i] = curvature[i, j]

    for _ in range(5 * feeds):
        # The last free share takes what the others leave, and they follow by Gaussian elimination.
        last = feeds - 1
        while not work[free, last]:
            last -= 1
        for i in range(last):
            common = curvature[last, last] - curvature[i, last]
            work[i, feeds] = work[free, i] * (pull[i] - pull[last] + common)
            for j in range(last):
                work[i, j] = work[free, i] * work[free, j] * (curvature[i, j] - curvature[last, j] + common)
            work[i, i] += 1 - work[free, i]
            for k in range(i):
                factor = work[i, k] / work[k, k]
                work[i, feeds] -= factor * work[k, feeds]
                for j in range(k + 1, last):
                    work[i, j] -= factor * work[k, j]
        work[target, last] = 1
        for i in range(last - 1, -1, -1):
            total = work[i, feeds]
            for j in range(i + 1, last):
                total -= work[i, j] * work[target, j]
            work[target, i] = total / work[i, i]
            work[target, last] -= work[target, i]

        room, blocked = 1.0, -1
        for i in range(last + 1):
            if work[target, i] < 0 and shares[i] / (shares[i] - work[target, i]) <= room:
                room, blocked = shares[i] / (shares[i] - work[target, i]), i
        for i in range(last + 1):
            shares[i] = (1 - room) * shares[i] + room * work[target, i]
            if shares[i] < 0 or i == blocked:
                shares[i] = 0
        if blocked >= 0:
            work[free, blocked] = 0
            continue

        steepest, released = -1e-12 * scale, -1
        for i in range(feeds):
            if not work[free, i]:
                slope = pull[last] - pull[i]
                for j in range(feeds):
                    slope += (curvature[i, j] - curvature[last, j]) * shares[j]
                if slope < steepest:
                    steepest, released = slope, i
        if released < 0:
            break
        work[free, released] = 1


@compiled
def find_gain(shares: Floats, fractions: Floats, variance: Floats, chosen: Mask, weighted: bool, gain: Floats) -> bool:
    """Fill `gain`, feed by component, with the free shares' change for a unit of residual.

    False if the feeds cannot be separated at all.
    """
    unknowns, width, largest = len(shares) - 1, len(chosen), 0.0
    # Each row is one feed's contrast with the last, then a row of the identity to record the rotations.
    rows, scale = np.zeros((unknowns, width + unknowns)), np.zeros(width)
    _find_spread(shares, variance, scale)
    for c in range(width):
        scale[c] = chosen[c] / (np.sqrt(scale[c]) if weighted else 1.0)
        for i in range(len(fractions)):
            largest = max(largest, abs(fractions[i, c]) * scale[c])
        for i in range(unknowns):
            rows[i, c] = (fractions[i, c] - fractions[unknowns, c]) * scale[c]
    for i in range(unknowns):
        rows[i, width + i] = 1
    _make_orthogonal(rows, width)

    for k in range(unknowns):
        square = _dot(rows, k, k, width)  # of a singular value
        if not np.sqrt(square) > 1e-9 * largest:
            return False
        for i in range(unknowns):
            for c in range(width):
                term = rows[k, width + i] * rows[k, c] * scale[c] / square
                gain[i, c] -= term
                gain[unknowns, c] += term
    return True


@compiled
def _make_orthogonal(rows: Floats, width: int) -> None:
    """Rotate pairs of rows until their first `width` columns are orthogonal: the one-sided Jacobi SVD."""
    for _ in range(_MAX_SWEEPS):
        settled = True
        for i in range(len(rows)):
            for j in range(i):
                first, second, both = _dot(rows, i, i, width), _dot(rows, j, j, width), _dot(rows, i, j, width)
                if abs(both) > 1e-15 * np.sqrt(first * second):
                    settled, angle = False, np.arctan(2 * both / (first - second)) / 2
                    cosine, sine = np.cos(angle), np.sin(angle)
                    for c in range(rows.shape[1]):
                        one, other = rows[i, c], rows[j, c]
                        rows[i, c], rows[j, c] = cosine * one + sine * other, cosine * other - sine * one
        if settled:
            break


@compiled
def choose_components(fractions: Floats, variance: Floats, chosen: Mask) -> None:
    """Mark the (feeds - 1) components in which the feeds differ most for their uncertainty, by pivoted Gram-Schmidt."""
    feeds, width = len(fractions) - 1, len(chosen)
    even, spread, contrast = np.zeros(feeds), np.zeros(width), np.zeros((width, feeds))
    for i in range(feeds):
        even[i] = 1 / feeds
    _find_spread(even, variance, spread)
    for c in range(width):
        mean = 0.0
        for i in range(feeds):
            mean += fractions[i, c]
        for i in range(feeds):
            contrast[c, i] = (fractions[i, c] - mean / feeds) / np.sqrt(spread[c])

    for _ in range(min(feeds - 1, width)):
        best, square = 0, -1.0
        for c in range(width):
            if not chosen[c] and _dot(contrast, c, c, feeds) > square * (1 + 1e-9):  # the first wins a tie
                best, square = c, _dot(contrast, c, c, feeds)
        chosen[best] = True
        for c in range(width):
            if not chosen[c] and square > 0:
                along = _dot(contrast, c, best, feeds) / square
                for i in range(feeds):
                    contrast[c, i] -= along * contrast[best, i]


@compiled
def _dot(rows: Floats, first: int, second: int, width: int) -> float:
    total = 0.0
    for c in range(width):
        total += rows[first, c] * rows[second, c]
    return total

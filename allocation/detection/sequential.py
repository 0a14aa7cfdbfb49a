"""Tong's sequential probability ratio tests (thesis, chapters 6 and 7), on principal component scores by day.

A round goes on until it accepts or rejects "no gross error", and the next starts on the following day.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from allocation.support.arrays import Floats

_BASE_DAYS = 3


class Round(NamedTuple):
    first: int
    last: int
    rejected: bool


def single_component(scores: Floats, alpha: float, beta: float = 0.001, delta: float = 2.6) -> list[Round]:
    """That one component's mean is zero, against its being `delta` either way (6-7)."""
    return chi_square(scores[:, None], alpha, beta, delta**2)


def chi_square(scores: Floats, alpha: float, beta: float = 0.001, distance: float = 0.817) -> list[Round]:
    """That all the means are zero, against their squares summing to `distance` (6-12)."""
    return _rounds(scores, 0, alpha, beta, distance)


def accumulation(scores: Floats, alpha: float, beta: float = 0.001, distance: float = 0.817) -> list[Round]:
    """The first of the two stages (7.4.1): that the means are those of the round before, whatever those were.

    A steady gross error passes this test and changing line pack does not. The first days are the base period. Unlike
    the thesis, it allows for the noise in the earlier mean, without which short rounds reject each other.
    """
    return _rounds(scores, _BASE_DAYS, alpha, beta, distance)


def rejecting_components(scores: Floats, alpha: float, beta: float = 0.001, delta: float = 2.6) -> list[int]:
    """The first days of those rounds of `single_component` that reject on the last day, over all the components."""
    # As log cosh x is at most |x|, few components have any span of days up to the last that could reject.
    lengths = np.arange(1, len(scores) + 1)[:, None]
    most = delta * np.abs(scores[::-1].cumsum(axis=0)) - lengths * delta**2 / 2
    possible = scores.T[(most >= math.log((1 - beta) / alpha)).any(axis=0)]
    lasts = [last for column in possible for last in single_component(column, alpha, beta, delta)[-1:]]
    return [one.first for one in lasts if one.rejected and one.last == len(scores) - 1]


def log_0f1(c: float, x: float) -> float:
    """The log of the hypergeometric function of 6-15, which itself overflows."""
    root = 2 * math.sqrt(x)
    if c == 0.5:
        return root + math.log1p(math.exp(-2 * root)) - math.log(2)
    if x > 1e8:  # Debye's expansion of the Bessel function, with a relative error of about 1 / root
        order, size = c - 1, math.hypot(c - 1, root)
        return math.lgamma(c) + size + order * math.log(2 / (order + size)) - math.log(2 * math.pi * size) / 2
    if x > 0 and (bessel := special.ive(c - 1, root)) > 1e-250:
        return math.lgamma(c) + (1 - c) / 2 * math.log(x) + math.log(bessel) + root
    term, total, exponent, k = 1.0, 1.0, 0.0, 0
    while term > 1e-17 * total:
        term, k = term * x / ((c + k) * (k + 1)), k + 1
        total += term
        if total > 1e200:
            term, total, exponent = term / total, 1.0, exponent + math.log(total)
    return exponent + math.log(total)


def _rounds(scores: Floats, base: int, alpha: float, beta: float, distance: float) -> list[Round]:
    """With `base` days, each round is tested against the mean of the one before."""
    accept, reject = math.log(beta / (1 - alpha)), math.log((1 - beta) / alpha)
    (days, width), rounds, first = scores.shape, [], base
    before, earlier = (scores[:base].sum(axis=0) / base, float(base)) if base else (0.0, math.inf)
    while first < days:
        sums = (scores[first:] - before).cumsum(axis=0)
        for length, square in enumerate(np.vecdot(sums, sums).tolist(), 1):
            ratio = log_0f1(width / 2, distance * square / (1 + length / earlier) / 4) - length * distance / 2
            if not accept < ratio < reject:
                break
        else:
            break
        rounds.append(Round(first, first + length - 1, ratio >= reject))
        first += length
        if base:
            before, earlier = before + sums[length - 1] / length, length
    return rounds

"""Tong's sequential probability ratio tests (thesis, chapters 6 and 7), on principal component scores by day.

A round goes on until it accepts or rejects "no gross error", and the next starts on the following day.
"""

import math
from typing import NamedTuple

import numpy as np

from allocation.support.arrays import Floats, Indices
from allocation.support.compiled import compiled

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
    return _as_rounds(_rounds(np.ascontiguousarray(scores), 0, alpha, beta, distance))


def accumulation(scores: Floats, alpha: float, beta: float = 0.001, distance: float = 0.817) -> list[Round]:
    """The first of the two stages (7.4.1): that the means are those of the round before, whatever those were.

    A steady gross error passes this test and changing line pack does not. The first days are the base period. Unlike
    the thesis, it allows for the noise in the earlier mean, without which short rounds reject each other.
    """
    return _as_rounds(_rounds(np.ascontiguousarray(scores), _BASE_DAYS, alpha, beta, distance))


def rejecting_components(scores: Floats, alpha: float, beta: float = 0.001, delta: float = 2.6) -> list[int]:
    """The first days of those rounds of `single_component` that reject on the last day, over all the components."""
    firsts = _rejecting(np.ascontiguousarray(scores.T)[..., None], 0, alpha, beta, delta**2)
    return [first for first in firsts.tolist() if first >= 0]


def _as_rounds(table: Indices) -> list[Round]:
    return [Round(first, last, bool(rejected)) for first, last, rejected in table.tolist()]


@compiled
def log_0f1(c: float, x: float) -> float:
    """The log of the hypergeometric function of 6-15, which itself overflows."""
    root = 2 * np.sqrt(x)
    if c == 0.5:
        return float(root + np.log1p(np.exp(-2 * root)) - np.log(2))
    if x > 1e8:  # Debye's expansion of the Bessel function, with a relative error of about 1 / root
        order, size = c - 1, np.sqrt((c - 1) ** 2 + root**2)
        return float(math.lgamma(c) + size + order * np.log(2 / (order + size)) - np.log(2 * np.pi * size) / 2)
    term, total, exponent, k = 1.0, 1.0, 0.0, 0
    while term > 1e-17 * total:
        term, k = term * x / ((c + k) * (k + 1)), k + 1
        total += term
        if total > 1e200:
            term, total, exponent = term / total, 1.0, exponent + np.log(total)
    return float(exponent + np.log(total))


@compiled
def _rounds(scores: Floats, base: int, alpha: float, beta: float, distance: float) -> Indices:
    """One row a round. With `base` days, each is tested against the mean of the one before."""
    accept, reject = np.log(beta / (1 - alpha)), np.log((1 - beta) / alpha)
    days, width = scores.shape
    rounds, sums, before = np.zeros((days, 3), np.intp), np.zeros(width), np.zeros(width)
    count, first, earlier = 0, 0, np.inf
    for day in range(days):
        length, square = day - first + 1, 0.0
        for k in range(width):
            sums[k] += scores[day, k]
            square += (sums[k] / length - before[k]) ** 2 / (1 + length / earlier)
        if day < base - 1:
            continue
        if day >= base:
            ratio = log_0f1(width / 2, length**2 * distance * square / 4) - length * distance / 2
            if accept < ratio < reject:
                continue
            rounds[count, 0], rounds[count, 1], rounds[count, 2] = first, day, ratio >= reject
            count += 1
        for k in range(width):
            before[k], sums[k] = sums[k] / length if base else 0, 0
        first, earlier = day + 1, length if base else np.inf
    return rounds[:count]


@compiled
def _rejecting(series: Floats, base: int, alpha: float, beta: float, distance: float) -> Indices:
    firsts = np.zeros(len(series), np.intp)
    for k in range(len(series)):
        rounds = _rounds(series[k], base, alpha, beta, distance)
        ends = len(rounds) > 0 and rounds[-1, 1] == series.shape[1] - 1 and rounds[-1, 2] == 1
        firsts[k] = rounds[-1, 0] if ends else -1
    return firsts

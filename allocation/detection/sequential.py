"""Tong's sequential probability ratio tests (thesis, chapters 6 and 7), on principal component scores by day.

A round goes on until it accepts or rejects "no gross error", and the next starts on the following day.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from allocation.arrays import Floats

_BASE_DAYS = 3


class Round(NamedTuple):
    first: int
    last: int
    rejected: bool


def aligned(axes: list[Floats], scores: list[Floats]) -> Floats:
    """Day by component, with each eigenvector's arbitrary sign made to follow the day before's."""
    signs = np.ones((len(scores), len(scores[0])))
    for day in range(1, len(scores)):
        signs[day] = signs[day - 1] * np.where((axes[day] * axes[day - 1]).sum(axis=0) < 0, -1, 1)
    return signs * np.array(scores)


def single_component(scores: Floats, alpha: float, beta: float = 0.001, delta: float = 2.6) -> list[Round]:
    """That one component's mean is zero, against its being `delta` either way (6-7)."""

    def log_ratio(sample: Floats, _: Floats) -> float:
        pull = delta * sample.sum()
        return float(np.logaddexp(pull, -pull) - np.log(2) - len(sample) * delta**2 / 2)

    return _rounds(scores, log_ratio, alpha, beta)


def chi_square(scores: Floats, alpha: float, beta: float = 0.001, distance: float = 0.817) -> list[Round]:
    """That all the means are zero, against their squares summing to `distance` (6-12)."""
    return _rounds(scores, lambda sample, _: _log_ratio(sample.mean(axis=0), len(sample), distance), alpha, beta)


def accumulation(scores: Floats, alpha: float, beta: float = 0.001, distance: float = 0.817) -> list[Round]:
    """The first of the two stages (7.4.1): that the means are those of the round before, whatever those were.

    A steady gross error passes this test and changing line pack does not. The first days are the base period. Unlike
    the thesis, it allows for the noise in the earlier mean, without which short rounds reject each other.
    """

    def log_ratio(sample: Floats, before: Floats) -> float:
        before = before if len(before) else scores[:_BASE_DAYS]
        difference = (sample.mean(axis=0) - before.mean(axis=0)) / np.sqrt(1 + len(sample) / len(before))
        return _log_ratio(difference, len(sample), distance)

    rounds = _rounds(scores[_BASE_DAYS:], log_ratio, alpha, beta)
    return [Round(first + _BASE_DAYS, last + _BASE_DAYS, rejected) for first, last, rejected in rounds]


def _log_ratio(mean: Floats, days: float, distance: float) -> float:
    return log_0f1(len(mean) / 2, days**2 * distance * float(mean @ mean) / 4) - days * distance / 2


def log_0f1(c: float, x: float) -> float:
    """The log of the hypergeometric function of 6-15, which itself overflows."""
    root = 2 * np.sqrt(x)
    scaled = special.ive(c - 1, root)
    if x < 1e-12 or not scaled > 1e-290:  # x is small beside c, and the series is nearly an exponential
        return x / c - x**2 / (2 * c**2 * (c + 1))
    return float(special.gammaln(c) + (1 - c) / 2 * np.log(x) + np.log(scaled) + root)


def _rounds(scores: Floats, log_ratio: Callable[[Floats, Floats], float], alpha: float, beta: float) -> list[Round]:
    accept, reject = np.log(beta / (1 - alpha)), np.log((1 - beta) / alpha)
    rounds: list[Round] = []
    first, before = 0, scores[:0]
    for day in range(len(scores)):
        ratio = log_ratio(scores[first : day + 1], before)
        if not accept < ratio < reject:
            rounds.append(Round(first, day, bool(ratio >= reject)))
            first, before = day + 1, scores[first : day + 1]
    return rounds

"""Every way in which one suspect can have been at fault over a window: each shape, span of days and prior size."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from scipy.linalg import lapack

from allocation.support.arrays import Floats, Indices, Mask

Shape = Literal["bias", "drift", "noise", "frozen", "line_pack", "glitch"]
SHAPES: tuple[Shape, ...] = ("bias", "drift", "noise", "frozen", "line_pack", "glitch")
BIAS, DRIFT, NOISE, FROZEN, LINE_PACK, GLITCH = range(6)

VARIANCES = np.array([3.0, 7.0, 16.0, 50.0, 200.0]) ** 2  # of a fault's size: small ones are the commonest
_VARIANCE_ODDS = np.log([0.35, 0.3, 0.2, 0.1, 0.05])
_ONSET_ODDS = np.array([0.02, 0.005, 0.005, 20, 0.005, 0.2])  # on a given day, as a share of the suspect's own odds
_REPAIR_ODDS = 0.005
_DRIFT_DAYS = 15  # in which a drift reaches its size
FROZEN_DAYS = 2


@dataclass(frozen=True)
class Spans:
    shape: Indices
    onset: Indices
    end: Indices
    profile: Floats  # span by day
    log_odds: Floats  # as a share of the suspect's own odds or, for a node's `swings`, of its odds of line pack
    swings: Mask

    @cached_property
    def squared(self) -> Floats:
        return self.profile**2

    @cached_property
    def steady(self) -> Mask:
        return self.shape <= DRIFT

    @cached_property
    def today(self) -> Floats:
        return self.profile[:, -1].copy()


@dataclass(frozen=True)
class Hypotheses:
    """Of one suspect. `mean` and `variance` are those of today's size."""

    spans: Spans
    log_weight: Floats  # span by prior variance, as are the next three
    size: Floats  # of a bias or a drift
    mean: Floats
    variance: Floats


@lru_cache(maxsize=48)
def _spans(days: int, node: bool, frozen_days: int, past: bool = False) -> Spans:
    """A fault on the window's first day may well be older, so that onset stands for many.

    With a `past`, the first day stands for all before the window, and only a bias can be in it.
    """
    day, first = np.arange(days), int(past)
    rows: list[tuple[int, int, int, float]] = []
    for shape, shortest, longest in ((BIAS, 3, days), (DRIFT, 5, 10**6), (NOISE, 5, days), (GLITCH, 1, 2)):
        start = 0 if shape == BIAS else first
        for onset in [-60, -30, -15, -5] * (shape == DRIFT) + list(range(start, days)):
            older = 10 if onset < 0 else 30 if onset == start and shape in (BIAS, NOISE) else 1
            least = 0 if past and onset == 0 else max(onset, 0) + shortest - 1
            # That window is longer, so one in three onsets stands for all of a drift or a noise that has ended.
            stride = 3 if past and shape in (DRIFT, NOISE) and onset > first else 1
            for end in range(least, min(onset + longest, days)):
                if end == days - 1 or shape == GLITCH:
                    rows.append((shape, onset, end, older))
                elif onset % stride == 0:
                    rows.append((shape, onset, end, older * _REPAIR_ODDS * stride))
    rows += [(LINE_PACK, onset, days, 30 if onset == first else 5) for onset in range(first, days - 4, 5) if node]
    if frozen_days:  # a rate that freezes within a day makes the first of the equal totals wrong too
        rows += [(FROZEN, max(days - frozen_days - more, first), days, odds) for more, odds in ((0, 1), (1, 1e-9))]
    shapes, onsets, ends, times = (np.array(column) for column in zip(*rows, strict=True))
    height = np.where((shapes == DRIFT)[:, None], (day - onsets[:, None] + 1) / _DRIFT_DAYS, 1)
    profile = height * ((day >= onsets[:, None]) & (day <= ends[:, None]))
    profile[shapes != BIAS, :first] = 0
    swings = np.isin(shapes, (NOISE, LINE_PACK)) & node
    return Spans(
        shapes, np.maximum(onsets, first * (shapes != BIAS)), ends, profile, np.log(_ONSET_ODDS[shapes] * times), swings
    )


def hypotheses(
    score: Floats,
    information: Floats,
    odds: float,
    swing_odds: float,
    lasting: bool,
    frozen_days: int,
    shared: Floats | None = None,
    calibrated: Sequence[int] = (),
) -> Hypotheses:
    """From the suspect's column of each part of a `persistent.Window`, and of its `pooling.Pooled` evidence.

    With errors that are `shared` between the days, the first day stands for the past. A calibration ends any bias.
    """
    node = bool(swing_odds > 0)
    frozen_days = int(frozen_days) if frozen_days >= FROZEN_DAYS else 0
    spans = _spans(len(score), node, frozen_days, shared is not None)
    summed, together = spans.profile @ score, spans.squared @ information
    if shared is not None:
        steady_spans, overlap = slice(np.count_nonzero(spans.steady)), shared @ shared.T
        profile = spans.profile[steady_spans]
        together[steady_spans] = np.maximum(together[steady_spans] - np.vecdot(profile @ overlap, profile), 0)
        score, information = _day_by_day(score, np.diag(information) - overlap, frozen_days)
    daily = spans.profile @ _daily(score, information)
    for row in (spans.shape == LINE_PACK).nonzero()[0] if node else ():
        daily[row] = _line_pack(score[spans.onset[row] :], information[spans.onset[row] :])
    log_odds = spans.log_odds + (np.where(spans.swings, np.log(swing_odds), np.log(odds)) if node else np.log(odds))
    for day in calibrated:
        log_odds[spans.steady & (spans.end == day - 1)] -= np.log(_REPAIR_ODDS)
        log_odds[spans.steady & (spans.onset == day)] += np.log(10)  # a calibration can go wrong
        log_odds[spans.steady & (spans.onset < day) & (spans.end >= day)] = -np.inf
    # A node only loses gas steadily. A stock gauge's steady bias cancels from one day to the next.
    least = np.inf if not lasting else 0.0 if node else -np.inf

    # A steady fault has one size, above `least`. Any other has a size each day, and the log-likelihood `daily`.
    steady, today = spans.steady[:, None], spans.today[:, None]
    pooled = np.where(steady, summed[:, None], score[-1])
    spread = 1 / (np.where(steady, together[:, None], information[-1]) + 1 / VARIANCES)
    size = pooled * spread
    once = np.where(size > least, (pooled * size + np.log(spread / VARIANCES)) / 2, -np.inf)
    log_weight = np.where(steady, once, daily) + log_odds[:, None] + _VARIANCE_ODDS
    return Hypotheses(spans, log_weight, size * steady, today * size, today**2 * spread)


def _day_by_day(score: Floats, between: Floats, frozen_days: int) -> tuple[Floats, Floats]:
    """Each day's score and information, given that the more extreme days have errors of their own.

    A wild day pulls the offsets after it. Every other day would then seem wrong the other way, and a sound meter noisy.
    The last `frozen_days` come first, which makes their sum exact.
    """
    matrix = between + np.eye(len(score)) / VARIANCES[-1]
    keys = -(score**2) / matrix.diagonal(), np.arange(len(score)) < len(score) - frozen_days
    order = 1 + np.lexsort([key[1:] for key in keys])  # the first day stands for the past
    lower = lapack.dpotrf(matrix[order][:, order], lower=True)[0]
    own, information = np.zeros((2, len(score)))
    own[order] = lapack.dtrtrs(lower, score[order], lower=True)[0] * lower.diagonal()
    information[order] = np.maximum(lower.diagonal() ** 2 - 1 / VARIANCES[-1], 0)
    return own, information


def most_weights(score: Floats, information: Floats) -> Floats:
    """No less than the total weight of each column's hypotheses, at odds of 1, if it is no node and is not frozen.

    Chance makes some suspect look odd on one day in six, and this clears it at a tenth of the cost of `hypotheses`.
    """
    profile, squared, steady_odds, passing_odds = _by_kind(len(score))
    pooled, precision = profile @ score, squared @ information + 1 / VARIANCES[-1]
    occam = np.exp(_VARIANCE_ODDS) @ VARIANCES**-0.5 / np.sqrt(precision)
    daily = _daily(score, information).reshape(len(score), -1)
    so_far = np.cumsum(daily, axis=0)
    if max(np.abs(so_far).max(), (exponent := pooled**2 / precision / 2).max(initial=0)) > 300:
        return np.full(score.shape[1], np.inf)
    passing = (np.exp(daily - so_far) * (passing_odds @ np.exp(so_far))).sum(axis=0).reshape(-1, len(VARIANCES))
    return np.asarray(steady_odds @ (np.exp(exponent) * np.minimum(occam, 1)) + passing @ np.exp(_VARIANCE_ODDS))


@lru_cache(maxsize=2)
def _by_kind(days: int) -> tuple[Floats, Floats, Floats, Floats]:
    """The steady spans' profiles, their squares and their odds; and the others' odds by first and last day."""
    spans, passing_odds = _spans(days, False, 0), np.zeros((days, days))
    odds, steady = np.exp(spans.log_odds), spans.steady
    np.add.at(passing_odds, (spans.onset[~steady], spans.end[~steady]), odds[~steady])
    return spans.profile[steady], spans.squared[steady], odds[steady], passing_odds


def _daily(score: Floats, information: Floats) -> Floats:
    """Each day's log-likelihood of a size of its own. The prior variances run along a new last axis."""
    precision = information[..., None] + 1 / VARIANCES
    return np.asarray((score[..., None] ** 2 / precision - np.log(precision * VARIANCES)) / 2)


def _line_pack(score: Floats, information: Floats) -> Floats:
    """The imbalance is the change of an inventory that keeps returning to its level, so gains follow losses."""
    root = _swing_root(len(score))
    precisions, axes = np.linalg.eigh(root.T * information @ root)
    return np.asarray(_daily(score @ root @ axes, np.maximum(precisions, 0)).sum(axis=0))


@lru_cache(maxsize=64)
def _swing_root(days: int) -> Floats:
    """Of the correlation between the days' imbalances."""
    apart = np.abs(np.subtract.outer(np.arange(days), np.arange(days)))
    return np.asarray(np.linalg.cholesky(np.where(apart == 0, 1, -0.35 * 0.3 ** (apart - 1.0))), dtype=float)

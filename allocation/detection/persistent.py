"""Faults that last: which, of what kind, since when and how large, from the pooled evidence of a window of days.

Each suspect's daily scores and information are summed over every span of days, under each shape that a fault can
have: a steady bias, a drift, extra noise, a frozen reading, and the bounded swings of line pack. Shapes, spans and
suspects then compete by marginal likelihood times prior, with one-day glitches and no fault at all. Spans may have
ended, so a finding stops soon after a repair. Further faults are sought in what the first leaves, and each is then
weighed again given the others.

Sizes are in standard deviations of the suspect's ordinary noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from allocation.arrays import Floats, Indices, Mask, divide

Shape = Literal["bias", "drift", "noise", "frozen", "line_pack", "glitch"]
_SHAPES: tuple[Shape, ...] = ("bias", "drift", "noise", "frozen", "line_pack", "glitch")
_BIAS, _DRIFT, _NOISE, _FROZEN, _LINE_PACK, _GLITCH = range(6)

_VARIANCES = np.array([3.0, 7.0, 16.0, 50.0, 200.0]) ** 2  # of a fault's size: small ones are the commonest
_VARIANCE_ODDS = np.log([0.35, 0.3, 0.2, 0.1, 0.05])
_ONSET_ODDS = np.array([0.02, 0.005, 0.005, 20, 0.005, 0.2])  # on a given day, as a share of the suspect's own odds
_REPAIR_ODDS = 0.005
_DRIFT_DAYS = 15  # in which a drift reaches its size
_FROZEN_DAYS = 2
_CONFIRMED = 1000  # odds against no fault or a glitch
_NAMED = 0.8
_MOST_FAULTS, _MOST_SUSPECTS = 8, 40


@dataclass(frozen=True)
class Window:
    """Day by suspect, with today last. A day that says nothing of a suspect has zeros."""

    score: Floats
    information: Floats
    cross: Callable[[int], Floats]  # the information between one suspect and each of them
    odds: Floats
    swing_odds: Floats  # of line pack; 0 for all but nodes
    lasting: Mask  # whether a steady bias would show
    frozen_days: Indices  # for how many days the reading has repeated itself


@dataclass(frozen=True)
class Persistent:
    """`suspects` has the likeliest first. `mean` and `square` are the moments of each one's size today, counting as
    zero when another is at fault; `size` and `sigma` are the first's, given that it is.
    """

    shape: Shape
    suspects: Indices
    probability: float
    onset: int
    size: float
    sigma: float
    daily: Floats  # the first's size on each day
    mean: Floats
    square: Floats


@dataclass(frozen=True)
class _Event:
    """The best hypothesis, as a known size and a free variance on each day."""

    suspect: int
    shift: Floats
    variance: Floats
    in_force: bool
    confirmed: Persistent | None


@dataclass(frozen=True)
class _Spans:
    shape: Indices
    onset: Indices
    profile: Floats  # span by day
    log_odds: Floats


def persistent_faults(window: Window) -> tuple[list[Persistent], bool]:
    """Those in force today, and whether anything at all stands out in the window."""
    events: list[_Event] = []
    while len(events) < _MOST_FAULTS and (event := _strongest(window, events)):
        events.append(event)
    for _ in range(2 * len(events) if len(events) > 1 else 0):
        if events and (event := _strongest(window, events := events[1:])):
            events.append(event)
    return [event.confirmed for event in events if event.confirmed], bool(events)


def _given(window: Window, events: list[_Event]) -> tuple[Floats, Floats]:
    score, information = window.score.copy(), window.information.copy()
    for event in events:
        score -= window.cross(event.suspect) * event.shift[:, None]
    earlier: list[tuple[Floats, Floats]] = []
    for event in events:
        column = window.cross(event.suspect) - sum(c * (c[:, event.suspect] * gain)[:, None] for c, gain in earlier)
        gain = event.variance / (1 + event.variance * information[:, event.suspect])
        score -= column * (gain * score[:, event.suspect])[:, None]
        information = np.maximum(information - column**2 * gain[:, None], 0)
        earlier.append((column, gain))
    return score, information


@cache
def _spans(days: int) -> _Spans:
    """A fault on the window's first day may well be older, so that onset stands for many."""
    day, rows = np.arange(days), []
    for shape, shortest, longest in ((_BIAS, 3, days), (_DRIFT, 5, 10**6), (_NOISE, 5, days), (_GLITCH, 1, 2)):
        for onset in [-60, -30, -15, -5] * (shape == _DRIFT) + list(range(days)):
            for end in range(max(onset, 0) + shortest - 1, min(onset + longest, days)):
                height = (day - onset + 1) / _DRIFT_DAYS if shape == _DRIFT else 1
                older = 10 if onset < 0 else 30 if onset == 0 and shape in (_BIAS, _NOISE) else 1
                ended = _REPAIR_ODDS if end < days - 1 and shape != _GLITCH else 1
                rows.append(
                    (shape, max(onset, 0), height * ((day >= onset) & (day <= end)), _ONSET_ODDS[shape] * older * ended)
                )
    shapes, onsets, profiles, odds = (np.array(column) for column in zip(*rows, strict=True))
    return _Spans(shapes, onsets, profiles.astype(float), np.log(odds))


@dataclass(frozen=True)
class _Hypotheses:
    """Of one suspect. `mean` and `variance` are those of today's size."""

    shape: Indices
    onset: Indices
    profile: Floats
    log_weight: Floats  # span by prior variance, as are the next three
    size: Floats  # of a bias or a drift
    mean: Floats
    variance: Floats


def _hypotheses(window: Window, suspect: int, score: Floats, information: Floats) -> _Hypotheses:
    days, spans, node = len(score), _spans(len(score)), window.swing_odds[suspect] > 0
    shape, onset, profile = spans.shape, spans.onset, spans.profile
    log_odds = spans.log_odds + np.log(
        np.where((shape == _NOISE) & node, window.swing_odds[suspect], window.odds[suspect])
    )
    extra = [
        (_LINE_PACK, first, window.swing_odds[suspect] * (30 if first == 0 else 5))
        for first in range(0, days - 4, 5)
        if node
    ]
    if window.frozen_days[suspect] >= _FROZEN_DAYS:
        extra.append((_FROZEN, max(days - window.frozen_days[suspect], 0), window.odds[suspect]))
    for kind, first, odds in extra:
        shape, onset = np.append(shape, kind), np.append(onset, first)
        profile, log_odds = (
            np.vstack([profile, np.arange(days) >= first]),
            np.append(log_odds, np.log(odds * _ONSET_ODDS[kind])),
        )

    steady = (shape <= _DRIFT)[:, None]
    pooled, precision = (profile @ score)[:, None], (profile**2 @ information)[:, None] + 1 / _VARIANCES
    size = pooled / precision
    daily_precision = information[:, None] + 1 / _VARIANCES
    daily = score[:, None] ** 2 / daily_precision / 2 - np.log(daily_precision * _VARIANCES) / 2
    log_likelihood = np.where(steady, pooled * size / 2 - np.log(precision * _VARIANCES) / 2, profile @ daily)
    for row in np.flatnonzero(shape == _LINE_PACK):
        log_likelihood[row] = _line_pack(score[onset[row] :], information[onset[row] :])
    # A node only loses gas steadily. A stock gauge's steady bias cancels from one day to the next.
    log_likelihood[steady & ((node & (size <= 0)) | ~window.lasting[suspect])] = -np.inf

    today = profile[:, -1:]
    mean = today * np.where(steady, size, score[-1] / daily_precision[-1])
    variance = today**2 / np.where(steady, precision, daily_precision[-1])
    return _Hypotheses(shape, onset, profile, log_likelihood + log_odds[:, None] + _VARIANCE_ODDS, size, mean, variance)


def _line_pack(score: Floats, information: Floats) -> Floats:
    """The imbalance is the change of an inventory that keeps returning to its level, so gains follow losses."""
    apart = np.abs(np.subtract.outer(np.arange(len(score)), np.arange(len(score))))
    correlation = np.where(apart == 0, 1, -0.35 * 0.3 ** (apart - 1.0))
    covariance = _VARIANCES[:, None, None] * correlation
    system = np.eye(len(score)) + covariance * information
    fitted = np.linalg.solve(system, (covariance @ score)[..., None])[..., 0]
    return np.asarray(fitted @ score / 2 - np.linalg.slogdet(system)[1] / 2)


def _screen(window: Window, score: Floats, information: Floats) -> Indices:
    """The suspects with any sign of a fault that reaches today, strongest first."""
    since = divide(np.cumsum(score[::-1], axis=0) ** 2, np.cumsum(information[::-1], axis=0) + 1e-3)
    excess = np.cumsum(np.maximum(divide(score**2, information + 1e-3) - 3, -1)[::-1], axis=0)
    strength = np.maximum(since, excess).max(axis=0) * (window.odds > 0)
    if strength.max() < 13:
        return np.arange(0)
    order = np.argsort(-strength, kind="stable")[:_MOST_SUSPECTS]
    return np.asarray(order[strength[order] > max(6, strength.max() / 2 - 10)])


def _strongest(window: Window, others: list[_Event]) -> _Event | None:
    score, information = _given(window, others)
    suspects = _screen(window, score, information)
    if not len(suspects):
        return None
    found = [_hypotheses(window, suspect, score[:, suspect], information[:, suspect]) for suspect in suspects]
    for suspect, one in zip(suspects, found, strict=True):
        # Two faults of one suspect would share the evidence, and neither would be confirmed.
        if any(other.in_force and other.suspect == suspect for other in others):
            one.log_weight[(one.shape != _GLITCH) & (one.profile[:, -1] > 0)] = -np.inf
    peak = max(float(one.log_weight.max()) for one in found)
    weights = [np.exp(one.log_weight - peak) for one in found]
    none = np.exp(min(-peak, 700))
    if sum(weight.sum() for weight in weights) < 10 * none:
        return None

    best = int(np.argmax([weight.sum() for weight in weights]))
    row, column = np.unravel_index(weights[best].argmax(), weights[best].shape)
    profile, steady = found[best].profile[row], found[best].shape[row] <= _DRIFT
    shift, variance = profile * found[best].size[row, column] * steady, profile * _VARIANCES[column] * (not steady)

    passing = none + sum(weight[one.shape == _GLITCH].sum() for one, weight in zip(found, weights, strict=True))
    lasting = [weight * (one.shape != _GLITCH)[:, None] for one, weight in zip(found, weights, strict=True)]
    active = [weight * (one.profile[:, -1:] > 0) for one, weight in zip(found, lasting, strict=True)]
    total, in_force = sum(weight.sum() for weight in lasting), np.array([weight.sum() for weight in active])
    confirmed = None
    if total > _CONFIRMED * passing and in_force.sum() > total / 2:
        confirmed = _summary(suspects, found, [weight / total for weight in active], score, information)
        # Behind a lag the error starts a day before the readings repeat, so noise can fit a frozen meter better.
        if confirmed.shape == "noise" and window.frozen_days[confirmed.suspects[0]] >= _FROZEN_DAYS:
            confirmed = replace(confirmed, shape="frozen")
    return _Event(
        int(suspects[best]), shift, variance, profile[-1] > 0 and found[best].shape[row] != _GLITCH, confirmed
    )


def _summary(
    suspects: Indices, found: list[_Hypotheses], weights: list[Floats], score: Floats, information: Floats
) -> Persistent:
    chance = np.array([weight.sum() for weight in weights])
    order = np.argsort(-(chance / chance.sum()).round(9), kind="stable")
    probability = chance[order] / chance.sum()
    order = order[: 1 if probability[0] >= _NAMED else max(int((probability > 0.02).sum()), 2)]
    mean = np.array([(weights[i] * found[i].mean).sum() for i in order])
    square = np.array([(weights[i] * (found[i].mean ** 2 + found[i].variance)).sum() for i in order])
    kept = chance.sum() / chance[order].sum()  # those not worth naming hand their part to those that are

    first, weight = found[order[0]], weights[order[0]] / chance[order[0]]
    by_span = weight.sum(axis=1)
    shape = int(np.bincount(first.shape, by_span).argmax())
    onsets = np.bincount(first.onset, by_span * (first.shape == shape)).cumsum()
    size = float((weight * first.mean).sum())
    steady = (first.shape <= _DRIFT)[:, None]
    daily = first.profile.T @ (weight * first.size * steady).sum(axis=1)
    own = suspects[order[0]]
    daily += (
        first.profile.T @ (weight * ~steady) * score[:, own, None] / (information[:, own, None] + 1 / _VARIANCES)
    ).sum(axis=1)
    return Persistent(
        shape=_SHAPES[shape],
        suspects=suspects[order],
        probability=float(min(probability[0], 1)),
        onset=int(np.searchsorted(onsets, onsets[-1] / 2)),
        size=size,
        sigma=float(np.sqrt((weight * ((first.mean - size) ** 2 + first.variance)).sum())),
        daily=daily,
        mean=mean * kept,
        square=square * kept,
    )

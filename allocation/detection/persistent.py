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

import numpy as np

from allocation.detection.hypotheses import (
    FROZEN_DAYS,
    GLITCH,
    SHAPES,
    VARIANCES,
    Hypotheses,
    Shape,
    hypotheses,
    most_weights,
)
from allocation.support.arrays import Floats, Indices, Mask

_STANDS_OUT = 10  # odds against no fault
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
    if not events:
        return window.score, window.information
    score, information = window.score.copy(), window.information.copy()
    crosses = [window.cross(event.suspect) for event in events]
    for event, cross in zip(events, crosses, strict=True):
        score -= cross * event.shift[:, None]
    earlier: list[tuple[Floats, Floats]] = []
    for event, cross in zip(events, crosses, strict=True):
        column = cross - sum(c * (c[:, event.suspect] * gain)[:, None] for c, gain in earlier)
        gain = event.variance / (1 + event.variance * information[:, event.suspect])
        score -= column * (gain * score[:, event.suspect])[:, None]
        information = np.maximum(information - column**2 * gain[:, None], 0)
        earlier.append((column, gain))
    return score, information


def _strength(score: Floats, information: Floats) -> Floats:
    """Each suspect's largest statistic for a bias, or for extra noise, over the spans that end today."""
    score, information = score[::-1], information[::-1]
    bias = score.cumsum(axis=0) ** 2 / (information.cumsum(axis=0) + 1e-3)
    noise = np.maximum(score**2 / (information + 1e-3) - 3, -1).cumsum(axis=0)
    return np.asarray(np.maximum(bias, noise).max(axis=0, initial=0))


def _screen(window: Window, score: Floats, information: Floats) -> Indices:
    """The suspects with any sign of a fault that reaches today, strongest first."""
    strength = _strength(score, information) * (window.odds > 0)
    if strength.max() < 13:
        return np.arange(0)
    order = np.argsort(-strength, kind="stable")[:_MOST_SUSPECTS]
    return np.asarray(order[strength[order] > max(6, strength.max() / 2 - 10)])


def _strongest(window: Window, others: list[_Event]) -> _Event | None:
    score, information = _given(window, others)
    suspects = _screen(window, score, information)
    if not len(suspects):
        return None
    priors = window.odds, window.swing_odds, window.lasting, window.frozen_days

    @cache
    def of(j: int) -> Hypotheses:
        return hypotheses(score[:, j], information[:, j], *(part[j] for part in priors))

    most = most_weights(score[:, suspects], information[:, suspects]) * window.odds[suspects]
    for i in np.flatnonzero((window.swing_odds[suspects] > 0) | (window.frozen_days[suspects] >= FROZEN_DAYS)):
        most[i] = np.exp(np.minimum(of(suspects[i]).log_weight, 100)).sum()
    if most.sum() < _STANDS_OUT:
        return None
    found = [of(j) for j in suspects]
    for suspect, one in zip(suspects, found, strict=True):
        # Two faults of one suspect would share the evidence, and neither would be confirmed.
        if any(other.in_force and other.suspect == suspect for other in others):
            one.log_weight[(one.spans.shape != GLITCH) & (one.spans.today > 0)] = -np.inf
    peak = max(float(one.log_weight.max()) for one in found)
    weights = [np.exp(one.log_weight - peak) for one in found]
    none = np.exp(min(-peak, 700))
    if sum(weight.sum() for weight in weights) < _STANDS_OUT * none:
        return None

    best = int(np.argmax([weight.sum() for weight in weights]))
    row, column = np.unravel_index(weights[best].argmax(), weights[best].shape)
    profile, steady = found[best].spans.profile[row], found[best].spans.steady[row]
    shift, variance = profile * found[best].size[row, column] * steady, profile * VARIANCES[column] * (not steady)

    passing = none + sum(weight[one.spans.shape == GLITCH].sum() for one, weight in zip(found, weights, strict=True))
    lasting = [weight * (one.spans.shape != GLITCH)[:, None] for one, weight in zip(found, weights, strict=True)]
    active = [weight * (one.spans.today[:, None] > 0) for one, weight in zip(found, lasting, strict=True)]
    total, in_force = sum(weight.sum() for weight in lasting), np.array([weight.sum() for weight in active])
    confirmed = None
    if total > _CONFIRMED * passing and in_force.sum() > total / 2:
        confirmed = _summary(suspects, found, [weight / total for weight in active], score, information)
        # Behind a lag the error starts a day before the readings repeat, so noise can fit a frozen meter better.
        if confirmed.shape == "noise" and window.frozen_days[confirmed.suspects[0]] >= FROZEN_DAYS:
            confirmed = replace(confirmed, shape="frozen")
    return _Event(
        int(suspects[best]), shift, variance, profile[-1] > 0 and found[best].spans.shape[row] != GLITCH, confirmed
    )


def _summary(
    suspects: Indices, found: list[Hypotheses], weights: list[Floats], score: Floats, information: Floats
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
    shape = int(np.bincount(first.spans.shape, by_span).argmax())
    onsets = np.bincount(first.spans.onset, by_span * (first.spans.shape == shape)).cumsum()
    size = float((weight * first.mean).sum())
    steady = first.spans.steady[:, None]
    daily = first.spans.profile.T @ (weight * first.size * steady).sum(axis=1)
    own = suspects[order[0]]
    daily += (
        first.spans.profile.T @ (weight * ~steady) * score[:, own, None] / (information[:, own, None] + 1 / VARIANCES)
    ).sum(axis=1)
    return Persistent(
        shape=SHAPES[shape],
        suspects=suspects[order],
        probability=float(min(probability[0], 1.0)),
        onset=int(np.searchsorted(onsets, onsets[-1] / 2)),
        size=size,
        sigma=float(np.sqrt((weight * ((first.mean - size) ** 2 + first.variance)).sum())),
        daily=daily,
        mean=mean * kept,
        square=square * kept,
    )
